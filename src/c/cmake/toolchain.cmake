# Builds a CMake project for a board, and has CTest run each test on one.
# `qplus cc --print-cmake-toolchain` prints this file's path.

if(CMAKE_VERSION VERSION_LESS 3.21)
  message(FATAL_ERROR "building for a board needs CMake 3.21 or later")
endif()

list(APPEND CMAKE_MODULE_PATH "${CMAKE_CURRENT_LIST_DIR}")
set(CMAKE_SYSTEM_NAME Qplus)
set(CMAKE_SYSTEM_PROCESSOR wasm32)

get_filename_component(QPLUS_CLI "${CMAKE_CURRENT_LIST_DIR}/../../cli" ABSOLUTE)
set(CMAKE_C_COMPILER "${QPLUS_CLI}/tools/qplus-cc.cjs")
set(CMAKE_CXX_COMPILER "${QPLUS_CLI}/tools/qplus-c++.cjs")
set(CMAKE_AR "${QPLUS_CLI}/tools/qplus-ar.cjs" CACHE FILEPATH "The archiver")
set(CMAKE_RANLIB "${QPLUS_CLI}/tools/qplus-ranlib.cjs" CACHE FILEPATH "The indexer of archives")
set(CMAKE_CROSSCOMPILING_EMULATOR "${QPLUS_CLI}/main.js;run;--inherit-env;--host-files;--" CACHE STRING "What runs a program on a board")

# Nothing that is installed for the host fits a board. Packages are looked for only where the user says.
list(APPEND CMAKE_FIND_ROOT_PATH "${CMAKE_CURRENT_LIST_DIR}" ${CMAKE_PREFIX_PATH})
list(APPEND CMAKE_SYSTEM_PREFIX_PATH /)
set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_INCLUDE ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_PACKAGE ONLY)
if(NOT DEFINED ENV{PKG_CONFIG_LIBDIR})
  set(ENV{PKG_CONFIG_LIBDIR} "${CMAKE_CURRENT_LIST_DIR}/lib")
endif()
