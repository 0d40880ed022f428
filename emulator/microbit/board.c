/* Starts the nRF51822, and drives UART0 at 115,200 baud and TIMER0 at 1 MHz. Interrupts stay
 * masked: a pending one only ends a WFI. */
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CLOCK(offset) REGISTER(0x40000000u + (offset))
#define UART(offset) REGISTER(0x40002000u + (offset))
#define TIMER(offset) REGISTER(0x40008000u + (offset))
#define PINS_SET REGISTER(0x50000508u)
#define PINS_TO_OUTPUT REGISTER(0x50000518u)
#define NVIC_ENABLE REGISTER(0xe000e100u)
#define NVIC_DISABLE REGISTER(0xe000e180u)
#define NVIC_CLEAR_PENDING REGISTER(0xe000e280u)

enum { START = 0x000, INTENSET = 0x304 };
enum { STARTTX = 0x008, RXDRDY = 0x108, TXDRDY = 0x11c, ENABLE = 0x500, PSELTXD = 0x50c };
enum { PSELRXD = 0x514, RXD = 0x518, TXD = 0x51c, BAUDRATE = 0x524 };
enum { CAPTURE1 = 0x044, COMPARE0 = 0x140, BITMODE = 0x508, PRESCALER = 0x510 };
enum { CC0 = 0x540, CC1 = 0x544 };
enum { TX_PIN = 24, RX_PIN = 25, UART_IRQ = 1 << 2, TIMER_IRQ = 1 << 8 };

uint32_t board_now_us(void) {
    TIMER(CAPTURE1) = 1;
    return TIMER(CC1);
}

void board_put(uint8_t byte) {
    UART(TXDRDY) = 0;
    UART(TXD) = byte;
    while (!UART(TXDRDY)) continue;
}

/* Returns 0 once the time has come. The alarm is set before the check, so none is missed. */
static int doze(uint32_t until_us) {
    TIMER(CC0) = until_us;
    TIMER(COMPARE0) = 0;
    NVIC_CLEAR_PENDING = UART_IRQ | TIMER_IRQ;
    if ((int32_t)(until_us - board_now_us()) <= 0) return 0;
    __asm__ volatile("wfi");
    return 1;
}

int board_get(uint32_t until_us) {
    NVIC_ENABLE = UART_IRQ;
    while (!UART(RXDRDY))
        if (!doze(until_us)) return -1;
    /* Reading RXD raises the event for the next byte, so it is cleared first. */
    UART(RXDRDY) = 0;
    return (int)(UART(RXD) & 0xff);
}

void board_sleep(uint32_t until_us) {
    NVIC_DISABLE = UART_IRQ;
    while (doze(until_us)) continue;
}

extern uint32_t bss_start[], bss_end[];
int main(void);

void reset(void) {
    volatile uint32_t *word;
    __asm__ volatile("cpsid i");
    for (word = bss_start; word < bss_end; word++) *word = 0;
    CLOCK(START) = 1; /* The crystal, which a baud rate needs. */
    PINS_SET = PINS_TO_OUTPUT = 1u << TX_PIN;
    UART(PSELTXD) = TX_PIN;
    UART(PSELRXD) = RX_PIN;
    UART(BAUDRATE) = 0x01d7e000;
    UART(ENABLE) = 4;
    UART(INTENSET) = 1u << 2;
    UART(START) = UART(STARTTX) = 1;
    TIMER(BITMODE) = 3;
    TIMER(PRESCALER) = 4;
    TIMER(INTENSET) = 1u << 16;
    TIMER(START) = 1;
    NVIC_ENABLE = TIMER_IRQ;
    main();
    for (;;) board_sleep(board_now_us() + 1000000);
}

static void fault(void) {
    for (;;) continue;
}

__attribute__((section(".handlers"), used)) static void (*const handlers[])(void) = {reset, fault,
                                                                                     fault};
