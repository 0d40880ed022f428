/* Checks the C client against the test vectors on standard input, and prints how many it checked. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pmd_client.h"

static uint32_t count(const char *text) { return (uint32_t)strtoul(text, NULL, 10); }

static int encodes(const char *bytes, size_t size, char **field) {
    pmd_observation seen = {strtoull(field[1], NULL, 10), count(field[2]), atof(field[3]), field[4],
                            count(field[5]), count(field[6]), count(field[7]), count(field[8])};
    char encoded[PMD_DETAILED_MESSAGE_BYTES];
    if (!field[9]) return pmd_encode(field[0], &seen, encoded) == size && !memcmp(encoded, bytes, size);
    pmd_arrival arrivals[PMD_MAX_ARRIVALS];
    pmd_details details = {count(field[9]), strcmp(field[10], "-") ? arrivals : NULL, 0};
    for (char *slot = strtok(field[10], "[]-:,"); slot; slot = strtok(NULL, ":"))
        arrivals[details.arrival_count++] = (pmd_arrival){strtoull(slot, NULL, 10), count(strtok(NULL, ","))};
    if (field[11]) {
        pmd_air air = {strcmp(field[11], "-") ? atoll(field[11]) : PMD_NOT_GIVEN, count(field[12])};
        return pmd_encode_air(field[0], &seen, &details, &air, encoded) == size &&
               !memcmp(encoded, bytes, size);
    }
    return pmd_encode_with(field[0], &seen, &details, encoded) == size && !memcmp(encoded, bytes, size);
}

static int holds(const char *kind, const char *bytes, size_t size, char **field) {
    pmd_decision decision;
    char error[PMD_ERROR_BYTES], expected[PMD_ERROR_BYTES];
    /* No part of a message may pass for a decision, or be read beyond its end. */
    for (size_t cut = 1; cut < size - 1; cut++) {
        char *part = memcpy(malloc(cut), bytes, cut);
        pmd_result result = pmd_decode(part, cut, &decision, error);
        free(part);
        if (result != PMD_INVALID) return 0;
    }
    pmd_lease lease;
    pmd_result result = pmd_decode_with(bytes, size, &decision, &lease, error);
    int leased = !strcmp(kind, "leased");
    if (lease.lease_slots != (leased ? count(field[7]) : 0) ||
        lease.lease_packets != (leased ? count(field[8]) : 0))
        return 0;
    if (!strcmp(kind, "observe") || !strcmp(kind, "detailed") || !strcmp(kind, "air"))
        return encodes(bytes, size, field);
    if (!strcmp(kind, "error")) {
        snprintf(expected, sizeof expected, "%s: %s", field[0], field[1]);
        return result == PMD_REFUSED && !strcmp(error, expected);
    }
    if (!leased && strcmp(kind, "decision") && strcmp(kind, "readable")) return result == PMD_INVALID;
    return result == PMD_OK && decision.slot == strtoull(field[1], NULL, 10) &&
           decision.bep == atof(field[2]) && !strcmp(decision.power_state, field[3]) &&
           decision.packets == count(field[4]) && decision.tx_power_w == atof(field[5]) &&
           !strcmp(decision.mode, strcmp(field[6], "-") ? field[6] : "");
}

int main(void) {
    char line[2048], bytes[1024], *field[13];
    int checked = 0;
    while (fgets(line, sizeof line, stdin)) {
        if (line[0] == '#') continue;
        char *kind = strtok(line, "\t"), *hex = strtok(NULL, "\t");
        for (int index = 0; index < 13; index++) field[index] = strtok(NULL, "\t\n");
        size_t size = strlen(hex) / 2;
        for (size_t index = 0; index < size; index++)
            sscanf(hex + 2 * index, "%2hhx", (unsigned char *)&bytes[index]);
        if (!holds(kind, bytes, size, field)) {
            fprintf(stderr, "wrong: %s %s\n", kind, hex);
            return 1;
        }
        checked++;
    }
    printf("%d\n", checked);
    return 0;
}
