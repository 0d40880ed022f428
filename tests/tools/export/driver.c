/* Reads one observation a line, and prints each decision. First it prints the names and a size. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "pmd_policy.h"

int main(void) {
    pmd_policy policy;
    pmd_policy_observation s;
    pmd_policy_decision d;
    const char *letter;
    for (letter = pmd_policy_modes[0]; *letter; letter++) printf("%02x", (unsigned char)*letter);
    printf(" %u\n", (unsigned)sizeof policy);
    memset(&policy, 0xa5, sizeof policy);
    pmd_policy_init(&policy);
    pmd_policy_seed(&policy, 4000000000u);
    while (scanf("%" SCNu32 "%" SCNu32 "%" SCNd32 "%" SCNu32 "%" SCNu32 "%" SCNu32 "%" SCNu32
                 "%" SCNu32 "%" SCNu32,
                 &s.slot, &s.buffer, &s.gain_db, &s.gain_age_slots, &s.radio, &s.arrived,
                 &s.dropped, &s.sent, &s.delivered) == 9) {
        memset(&d, 0xa5, sizeof d);
        pmd_policy_decide(&policy, &s, &d);
        printf("%d %d %d %d %d %d\n", d.packets, d.power_state, d.mode, d.tx_power_dbm,
               d.lease_slots, d.lease_packets);
    }
    return 0;
}
