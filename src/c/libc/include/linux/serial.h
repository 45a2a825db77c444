/* What Linux's serial ports have beyond termios. A board's refuse TIOCGSERIAL and TIOCGICOUNT, as many adapters do. */
#ifndef __QPLUS_LINUX_SERIAL_H
#define __QPLUS_LINUX_SERIAL_H

#include <linux/types.h>

#define SER_RS485_ENABLED        0x1
#define SER_RS485_RTS_ON_SEND    0x2
#define SER_RS485_RTS_AFTER_SEND 0x4
#define SER_RS485_RX_DURING_TX   0x10
#define SER_RS485_TERMINATE_BUS  0x20

/* The delays are in milliseconds. */
struct serial_rs485 {
  __u32 flags, delay_rts_before_send, delay_rts_after_send, padding[5];
};

#define ASYNC_SPD_CUST    0x30
#define ASYNC_SPD_MASK    0x1030
#define ASYNC_LOW_LATENCY 0x2000

struct serial_struct {
  int type, line;
  unsigned port;
  int irq, flags, xmit_fifo_size, custom_divisor, baud_base;
  unsigned short close_delay;
  char io_type, reserved_char[1];
  int hub6;
  unsigned short closing_wait, closing_wait2;
  unsigned char *iomem_base;
  unsigned short iomem_reg_shift;
  unsigned port_high;
  unsigned long iomap_base;
};

struct serial_icounter_struct {
  int cts, dsr, rng, dcd, rx, tx, frame, overrun, parity, brk, buf_overrun, reserved[9];
};

#endif
