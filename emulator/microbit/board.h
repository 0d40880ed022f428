/* The micro:bit's UART and timer. Waiting is done asleep. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

uint32_t board_now_us(void);
void board_put(uint8_t byte);
/* The next byte from the line, or -1 once that time has come. */
int board_get(uint32_t until_us);
void board_sleep(uint32_t until_us);

#endif
