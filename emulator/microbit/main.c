/* Firmware for the BBC micro:bit, as QEMU emulates it. Its radio is simulated.
 *
 * It asks the daemon in each slot, and logs its totals on the same line. These macros change that:
 *
 *   POLICY         the exported policy decides, and no host is needed
 *   LOCK_STEP_US   a slot starts as soon as the last is decided, and waits this long for a decision
 *   PATIENT        in lock-step, ask until a decision comes
 *   SLOTS          stop after so many */
#include "board.h"
#include "radio.h"

#ifndef SLOTS
#define SLOTS UINT32_MAX
#endif

enum { LOG_EVERY_SLOTS = 500 };

static radio cc2420;

#ifdef POLICY
#include "pmd_policy.h"

static pmd_policy policy;

static void start(void) { pmd_policy_init(&policy); }

static void decide(pmd_policy_decision *decision) {
    pmd_policy_decide(&policy, &cc2420.seen, decision);
}
#else
static pmd_serial link;
static uint32_t deadline_us;

static void put(void *context, uint8_t byte) {
    (void)context;
    board_put(byte);
}

static int get(void *context) {
    (void)context;
    return board_get(deadline_us);
}

static void start(void) { pmd_serial_init(&link, put, get, 0); }

static int ask(pmd_policy_decision *decision) {
#ifdef LOCK_STEP_US
    deadline_us = board_now_us() + LOCK_STEP_US;
#else
    deadline_us = board_now_us() + PMD_PROFILE_SLOT_US / 4 * 3;
#endif
    return pmd_serial_decide(&link, &cc2420.seen, &cc2420.air, decision);
}

static void decide(pmd_policy_decision *decision) {
    if (cc2420.seen.slot == SLOTS) pmd_serial_end_lease(&link);
    while (!ask(decision)) {
#ifndef PATIENT
        if (cc2420.seen.slot != SLOTS) break;
#endif
    }
}
#endif

static void print(const char *label, uint32_t number) {
    uint32_t unit = 1;
    while (*label) board_put((uint8_t)*label++);
    while (number / unit >= 10) unit *= 10;
    for (; unit; unit /= 10) board_put((uint8_t)('0' + number / unit % 10));
}

static void log_totals(void) {
    print("slots=", cc2420.seen.slot);
    print(" arrived=", cc2420.arrived);
    print(" delivered=", cc2420.delivered);
    print(" dropped=", cc2420.dropped);
    print(" waited_slots=", cc2420.waited_slots);
    print(" energy_uj=", cc2420.energy_uj);
    board_put('\n');
}

int main(void) {
    pmd_policy_decision decision;
#ifndef LOCK_STEP_US
    uint32_t slot_began_us = board_now_us();
#endif
    radio_init(&cc2420);
    start();
    for (;;) {
        decide(&decision);
        if (cc2420.seen.slot % LOG_EVERY_SLOTS == 0 || cc2420.seen.slot == SLOTS) log_totals();
        if (cc2420.seen.slot == SLOTS) return 0;
        radio_run_slot(&cc2420, &decision);
#ifndef LOCK_STEP_US
        board_sleep(slot_began_us += PMD_PROFILE_SLOT_US);
#endif
    }
}
