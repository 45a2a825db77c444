# What CMake must know of the system that toolchain.cmake names.

set(UNIX 1)
set(QPLUS 1)
set(CMAKE_DL_LIBS "")
set_property(GLOBAL PROPERTY TARGET_SUPPORTS_SHARED_LIBS FALSE)
set(CMAKE_FIND_LIBRARY_SUFFIXES .a)

# A board loads no shared libraries, so each is built as an archive. It has a suffix of its own, since many
# projects give their shared and their static library one name. A function can be replaced only once.
if(NOT COMMAND _add_library)
  function(add_library name)
    set(arguments ${ARGN})
    set(is_shared ${BUILD_SHARED_LIBS})
    if(";${ARGN};" MATCHES ";(STATIC|OBJECT|INTERFACE|IMPORTED|ALIAS);")
      set(is_shared FALSE)
    elseif(";${ARGN};" MATCHES ";(SHARED|MODULE);")
      set(is_shared TRUE)
    endif()
    if(is_shared)
      list(REMOVE_ITEM arguments SHARED MODULE)
      _add_library(${name} STATIC ${arguments})
      set_target_properties(${name} PROPERTIES SUFFIX .shared.a)
    else()
      _add_library(${name} ${arguments})
    endif()
  endfunction()
endif()
