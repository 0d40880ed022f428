/* Runs the recorded calls of calls.h on a bare Cortex-M0, and reports by semihosting: each
 * decision, and then the most bytes of stack that a call took. */
#include "pmd_policy.h"

static const pmd_policy_observation observations[] = {
#include "calls.h"
};

enum { WRITE_TEXT = 0x04, EXIT = 0x18, ENDED_WELL = 0x20026, FAULT = 0x20023 };
enum { PAINTED_WORDS = 256, PAINT = 0x5aa55aa5 };

static void tell_host(uint32_t operation, uint32_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uint32_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static void print_hex(uint16_t value, char end) {
    char text[6];
    int at;
    for (at = 0; at < 4; at++) text[at] = "0123456789abcdef"[(value >> (12 - 4 * at)) & 15];
    text[4] = end;
    text[5] = 0;
    tell_host(WRITE_TEXT, (uint32_t)text);
}

void reset(void) {
    pmd_policy policy;
    pmd_policy_decision decision;
    volatile uint32_t *painted;
    uint32_t at;
    __asm__ volatile("mov %0, sp" : "=r"(painted));
    painted -= PAINTED_WORDS;
    for (at = 0; at < PAINTED_WORDS; at++) painted[at] = PAINT;
    pmd_policy_init(&policy);
    pmd_policy_seed(&policy, 4000000000u);
    for (at = 0; at < sizeof observations / sizeof observations[0]; at++) {
        pmd_policy_decide(&policy, &observations[at], &decision);
        print_hex(decision.packets, ' ');
        print_hex(decision.power_state, ' ');
        print_hex(decision.mode, ' ');
        print_hex((uint16_t)decision.tx_power_dbm, ' ');
        print_hex(decision.lease_slots, ' ');
        print_hex(decision.lease_packets, '\n');
    }
    for (at = 0; painted[at] == PAINT; at++) continue;
    print_hex((uint16_t)(4 * (PAINTED_WORDS - at)), '\n');
    tell_host(EXIT, ENDED_WELL);
}

static void fault(void) { tell_host(EXIT, FAULT); }

__attribute__((section(".handlers"), used)) static void (*const handlers[])(void) = {reset, fault,
                                                                                     fault};
