/* The C client, steered by lines on standard input, so that it can take the Python client's tests.
 * usage: driver ENDPOINT LEASES [PUBLIC_KEY SECRET_KEY DAEMON_PUBLIC_KEY] */
#define _POSIX_C_SOURCE 200809L
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "pmd_client.h"

enum { MOST_ARRIVALS = 1000 };

static const char *word(void) { return strtok(NULL, " \n"); }
static uint64_t number(void) { return strtoull(word(), NULL, 10); }

static void observe(pmd_client *client) {
    int timeout_ms = (int)number();
    pmd_observation seen;
    /* As on the stack of a program that sets only the fields that were released. */
    memset(&seen, 0xa5, sizeof seen);
    seen.slot = number();
    seen.buffer = (uint32_t)number();
    seen.gain_db = atof(word());
    seen.radio = word();
    uint32_t *counts[] = {&seen.arrived, &seen.dropped, &seen.sent, &seen.delivered};
    for (int index = 0; index < 4; index++) *counts[index] = (uint32_t)number();
    pmd_arrival arrivals[MOST_ARRIVALS];
    pmd_details details = {number(), NULL, 0};
    pmd_air air = {atoll(word()), 0};
    air.other_packets = (uint32_t)number();
    const char *entries = word();
    if (entries) details.arrivals = arrivals;
    for (; entries && details.arrival_count < (size_t)atoi(entries); details.arrival_count++) {
        arrivals[details.arrival_count].slot = number();
        arrivals[details.arrival_count].packets = (uint32_t)number();
    }
    pmd_decision made = {0, "", 0, "", 0, 0};
    pmd_result result;
    if (air.awake_us != PMD_NOT_GIVEN || air.other_packets)
        result = pmd_decide_air(client, &seen, &details, &air, timeout_ms, &made);
    else if (entries || details.gain_age_slots)
        result = pmd_decide_with(client, &seen, &details, timeout_ms, &made);
    else
        result = pmd_decide(client, &seen, timeout_ms, &made);
    pmd_lease lease = pmd_last_lease(client);
    printf("%d\t%" PRIu64 "\t%s\t%" PRIu32 "\t%" PRIu64 "\t%" PRIu32 "\t%s\t%.17g\t%s\n", result,
           made.slot, made.power_state, made.packets, lease.lease_slots, lease.lease_packets,
           made.mode, made.tx_power_w, pmd_error(client));
    fflush(stdout);
}

int main(int argc, char **argv) {
    char **key = argc > 5 ? argv + 3 : (char *[]){NULL, NULL, NULL};
    /* By position: this does not compile if a released struct changes. */
    pmd_options options = {argv[1], NULL, 0, NULL, 0, key[0], key[1], key[2]};
    pmd_client *client = pmd_open(&options);
    if (!client) return 2;
    if (atoi(argv[2])) pmd_use_leases(client);
    static char line[32 * MOST_ARRIVALS];
    while (fgets(line, sizeof line, stdin)) {
        const char *command = strtok(line, " \n");
        int status;
        if (!strcmp(command, "end_lease")) {
            pmd_end_lease(client);
        } else if (!strcmp(command, "observe")) {
            observe(client);
        } else if (fork() == 0) {
            observe(client);
            pmd_close(client);
            _exit(0);
        } else if (wait(&status) < 0 || status) {
            return 1;
        }
    }
    pmd_close(client);
    return 0;
}
