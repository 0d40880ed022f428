/* Feeds standard input to the library, and calls it with wild observations in between. A zero byte
 * starts a slot. It prints how many decisions it took, and fails on one that is out of range.
 *
 * Chance would never guess a checksum. So a byte of 1 has the next bytes made into a decision
 * for the last frame, with the library's own writer. */
#include <stdio.h>
#include <stdlib.h>

#include "pmd_serial.c"

static pmd_serial link, host;
static pmd_policy_observation seen;
static pmd_policy_decision told;
static unsigned long decisions;

static uint32_t wild(void) {
    uint32_t byte = (uint8_t)getchar();
    return byte < 240 ? byte % 3 : byte < 250 ? byte : UINT32_MAX >> (4 * (255 - byte));
}

static void discard(void *context, uint8_t byte) {
    if (context || byte < DIGIT) abort();
}

static void feed(void *context, uint8_t byte) {
    (void)context;
    if (!pmd_serial_receive(&link, byte, &told)) return;
    decisions++;
    if (told.packets > seen.buffer || told.mode >= PMD_PROFILE_MODES ||
        told.power_state >= PMD_PROFILE_POWER_STATES)
        abort();
}

static void answer(void) {
    uint16_t crc = put_byte(&host, 0xffff, WELCOME);
    int at;
    crc = put_number(&host, crc, link.report[SLOT] - link.report[SPAN]);
    for (at = 0; at < COUNTED; at++) crc = put_number(&host, crc, wild());
    put_end(&host, crc);
    crc = put_number(&host, put_byte(&host, 0xffff, DECISION), link.report[SLOT] & SLOT_MASK);
    crc = put_number(&host, crc, link.sent_crc);
    for (at = PACKETS; at <= POWER; at++) crc = put_number(&host, crc, wild() / 2);
    crc = put_number(&host, crc, 100 * wild());
    put_end(&host, put_number(&host, crc, 100 * wild()));
}

static void start_slot(void) {
    pmd_serial_air air;
    uint32_t slots = wild();
    air.awake_us = wild();
    air.other_packets = wild() / 3;
    seen.slot += slots;
    if (slots) seen.buffer = wild();
    seen.gain_db = (int32_t)(wild() << 30 | wild());
    seen.radio = told.power_state + wild() / 3;
    seen.arrived = wild();
    seen.sent = seen.delivered = wild() / 3;
    pmd_serial_observe(&link, &seen, &air, &told);
    if (link.entries > PMD_SERIAL_ARRIVALS || told.packets > seen.buffer) abort();
}

int main(void) {
    int byte;
    pmd_serial_init(&link, discard, 0, 0);
    pmd_serial_init(&host, feed, 0, 0);
    while ((byte = getchar()) != EOF) {
        if (byte == 0) start_slot();
        else if (byte == 1) answer();
        else feed(0, (uint8_t)byte);
    }
    printf("%lu\n", decisions);
    return 0;
}
