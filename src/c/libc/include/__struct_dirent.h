/* WASI's layout, with room for the name as programs expect. */
#ifndef __QPLUS_STRUCT_DIRENT_H
#define __QPLUS_STRUCT_DIRENT_H

#include <__typedef_ino_t.h>

#define _DIRENT_HAVE_D_TYPE

struct dirent {
  ino_t d_ino;
  unsigned char d_type;
  char d_name[256];
};

#endif
