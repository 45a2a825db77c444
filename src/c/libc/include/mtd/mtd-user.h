/* Raw flash, with Linux's layouts. */
#ifndef __QPLUS_MTD_MTD_USER_H
#define __QPLUS_MTD_MTD_USER_H

#include <stdint.h>
#include <sys/ioctl.h>

typedef struct mtd_info_user {
  uint8_t type;
  uint32_t flags, size, erasesize, writesize, oobsize;
  uint64_t padding;
} mtd_info_t;

typedef struct erase_info_user {
  uint32_t start, length;
} erase_info_t;

#define MTD_ABSENT        0
#define MTD_RAM           1
#define MTD_ROM           2
#define MTD_NORFLASH      3
#define MTD_NANDFLASH     4
#define MTD_WRITEABLE     0x400
#define MTD_BIT_WRITEABLE 0x800
#define MTD_CAP_NORFLASH  (MTD_WRITEABLE | MTD_BIT_WRITEABLE)

#define MEMGETINFO     _IOR('M', 1, struct mtd_info_user)
#define MEMERASE       _IOW('M', 2, struct erase_info_user)
#define MEMLOCK        _IOW('M', 5, struct erase_info_user)
#define MEMUNLOCK      _IOW('M', 6, struct erase_info_user)
#define MEMGETBADBLOCK _IOW('M', 11, long long)

#endif
