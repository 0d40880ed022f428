/* A simulated CC2420 with its traffic and its channel, as in the profile cc2420-within-slot. */
#ifndef RADIO_H
#define RADIO_H

#include "pmd_serial.h"

typedef struct radio {
    /* As of the start of the next slot. */
    pmd_policy_observation seen;
    pmd_serial_air air;
    /* Totals. `waited_slots` sums the queue over the slots. */
    uint32_t arrived, delivered, dropped, waited_slots, energy_uj;
    uint32_t energy_rest_nj, draw;
    int32_t drift, fade;
} radio;

/* `r` must be all zeros. */
void radio_init(radio *r);
void radio_run_slot(radio *r, const pmd_policy_decision *decision);

#endif
