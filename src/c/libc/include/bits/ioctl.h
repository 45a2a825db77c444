/* Requests, with Linux's numbers. */
#ifndef __QPLUS_BITS_IOCTL_H
#define __QPLUS_BITS_IOCTL_H

#define _IOC_NONE                     0U
#define _IOC_WRITE                    1U
#define _IOC_READ                     2U
#define _IOC(way, type, number, size) ((way) << 30 | (size) << 16 | (type) << 8 | (number))
#define _IO(type, number)             _IOC(_IOC_NONE, type, number, 0)
#define _IOW(type, number, argument)  _IOC(_IOC_WRITE, type, number, sizeof(argument))
#define _IOR(type, number, argument)  _IOC(_IOC_READ, type, number, sizeof(argument))
#define _IOWR(type, number, argument) _IOC(_IOC_READ | _IOC_WRITE, type, number, sizeof(argument))

#define TCGETS     0x5401
#define TCSETS     0x5402
#define TCSETSW    0x5403
#define TCSETSF    0x5404
#define TCSBRK     0x5409
#define TCXONC     0x540a
#define TCFLSH     0x540b
#define TIOCEXCL   0x540c
#define TIOCNXCL   0x540d
#define TIOCOUTQ   0x5411
#define TIOCGWINSZ 0x5413
#define TIOCMGET   0x5415
#define TIOCMBIS   0x5416
#define TIOCMBIC   0x5417
#define TIOCMSET   0x5418
#define FIONREAD   0x541b
#define TIOCINQ    0x541b
#define TIOCGSERIAL 0x541e
#define TIOCSSERIAL 0x541f
#define FIONBIO    0x5421
#define TCSBRKP    0x5425
#define TIOCSBRK   0x5427
#define TIOCCBRK   0x5428
#define TIOCGRS485 0x542e
#define TIOCSRS485 0x542f
#define FIONCLEX   0x5450
#define FIOCLEX    0x5451
#define TIOCGICOUNT 0x545d
#define TIOCGPTN   0x80045430
#define TIOCSPTLCK 0x40045431

#ifndef TIOCM_DTR
#define TIOCM_LE  0x1
#define TIOCM_DTR 0x2
#define TIOCM_RTS 0x4
#define TIOCM_ST  0x8
#define TIOCM_SR  0x10
#define TIOCM_CTS 0x20
#define TIOCM_CAR 0x40
#define TIOCM_CD  0x40
#define TIOCM_RNG 0x80
#define TIOCM_RI  0x80
#define TIOCM_DSR 0x100
#endif

#endif
