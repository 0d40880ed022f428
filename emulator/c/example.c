/* A radio loop. Its radio is make-believe: two packets a slot, a steady channel and no loss.
 * usage: example ENDPOINT [SLOTS [TIMEOUT_MS]], with `pmd serve --no-calibrate` at that endpoint */
#define _POSIX_C_SOURCE 200809L
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "pmd_client.h"

enum { BUFFER_PACKETS = 25, ARRIVALS = 2, SLOT_NS = 10000000, SECOND_NS = 1000000000 };

static void run_slot(const pmd_decision *decision, pmd_observation *next) {
    next->sent = next->delivered = decision->packets;
    next->radio = strcmp(decision->power_state, "on") == 0 ? "on" : "off";
    next->arrived = ARRIVALS;
    next->buffer += ARRIVALS - next->delivered;
    next->dropped = next->buffer > BUFFER_PACKETS ? next->buffer - BUFFER_PACKETS : 0;
    next->buffer -= next->dropped;
    next->slot++;
}

int main(int argc, char **argv) {
    pmd_options options = {.endpoint = argc > 1 ? argv[1] : "ipc:///run/pmd/pmd.sock",
                           .link = "example",
                           .fallback_packets = 4,
                           .fallback_mode = "16-QAM",
                           .fallback_tx_power_w = 0.01};
    uint64_t slots = argc > 2 ? strtoull(argv[2], NULL, 10) : 100;
    int timeout_ms = argc > 3 ? atoi(argv[3]) : 8;
    pmd_client *client = pmd_open(&options);
    if (!client) {
        perror(options.endpoint);
        return 2;
    }
    pmd_observation seen = {.gain_db = -7.8, .radio = "on"};
    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    while (seen.slot < slots) {
        pmd_decision decision;
        pmd_result result = pmd_decide(client, &seen, timeout_ms, &decision);
        printf("slot %" PRIu64 ": %s, %" PRIu32 " of %" PRIu32 " packets (%s)\n", decision.slot,
               decision.power_state, decision.packets, seen.buffer,
               result == PMD_OK ? "decided" : pmd_error(client));
        fflush(stdout);
        run_slot(&decision, &seen);
        due.tv_sec += (due.tv_nsec + SLOT_NS) / SECOND_NS;
        due.tv_nsec = (due.tv_nsec + SLOT_NS) % SECOND_NS;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    }
    pmd_close(client);
    return 0;
}
