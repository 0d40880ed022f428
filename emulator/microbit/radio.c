/* Packets come at random, in two slots of five. The gain wanders about its mean, as noise that is
 * smoothed twice, and the radio reads it only from acknowledgements. A packet is lost by its SNR.
 *
 * Every slot takes the same draws whatever is decided, so two policies meet the same traffic and
 * channel. It uses integers only, so a host computes the same as the board. */
#include "radio.h"

enum { MEAN_GAIN_DB = -82, NOISE_DBM = -100, PER_DB = 256, ARRIVALS_IN_1000 = 400 };
enum { MOST_PACKETS = 3, WAKE_US = 194, AIR_US = 2144, GAP_US = 544 };
enum { ON_UW = 62000, ASLEEP_UW = 1400 };

static const struct level {
    int32_t dbm;
    uint32_t draw_uw;
} levels[] = {{-25, 29040}, {-15, 32670}, {-10, 36300}, {-7, 42240},
              {-5, 46200},  {-3, 50690},  {-1, 55180},  {0, 57420}};

/* Of 1000 packets, for an SNR from 2 dB up, in steps of half a dB. */
static const uint16_t lost[] = {1000, 970, 685, 290, 100, 32, 10, 3, 1, 0};

/* Xorshift. */
static uint32_t draw(radio *r, uint32_t below) {
    r->draw ^= r->draw << 13;
    r->draw ^= r->draw >> 17;
    r->draw ^= r->draw << 5;
    return (r->draw >> 8) % below;
}

static uint32_t lost_in_1000(int32_t snr) {
    const int32_t last = sizeof lost / sizeof lost[0] - 1;
    int32_t step = (snr - 2 * PER_DB + PER_DB / 4) / (PER_DB / 2);
    return lost[step < 0 ? 0 : step > last ? last : step];
}

static void spend(radio *r, uint32_t power_uw, uint32_t time_us) {
    r->energy_rest_nj += power_uw * time_us / 1000;
    r->energy_uj += r->energy_rest_nj / 1000;
    r->energy_rest_nj %= 1000;
}

void radio_init(radio *r) {
    r->draw = 2463534242u;
    r->seen.gain_db = MEAN_GAIN_DB;
    r->seen.gain_age_slots = 1000000;
    r->air.awake_us = PMD_SERIAL_UNKNOWN_US;
}

static void send(radio *r, const pmd_policy_decision *decision) {
    pmd_policy_observation *seen = &r->seen;
    const struct level *level = levels;
    int32_t gain = MEAN_GAIN_DB * PER_DB + r->fade;
    uint32_t packet, awake_us = PMD_PROFILE_SLOT_US;
    while (level->dbm < decision->tx_power_dbm && level->dbm < 0) level++;
    seen->sent = decision->packets < MOST_PACKETS ? decision->packets : MOST_PACKETS;
    seen->delivered = 0;
    for (packet = 0; packet < MOST_PACKETS; packet++)
        if (draw(r, 1000) >= lost_in_1000(gain + (level->dbm - NOISE_DBM) * PER_DB))
            seen->delivered += packet < seen->sent;
    seen->gain_age_slots = seen->delivered ? 1 : seen->gain_age_slots + 1;
    if (seen->delivered) seen->gain_db = (gain - PER_DB / 2) / PER_DB;

    if (decision->power_state == PMD_STATE_OFF) {
        awake_us = seen->sent * (AIR_US + GAP_US);
        if (seen->sent && seen->radio == PMD_STATE_OFF) awake_us += WAKE_US;
    }
    spend(r, level->draw_uw, seen->sent * AIR_US);
    spend(r, ON_UW, awake_us - seen->sent * AIR_US);
    spend(r, ASLEEP_UW, PMD_PROFILE_SLOT_US - awake_us);
    r->air.awake_us = awake_us;
    seen->radio = decision->power_state;
}

void radio_run_slot(radio *r, const pmd_policy_decision *decision) {
    pmd_policy_observation *seen = &r->seen;
    r->waited_slots += seen->buffer;
    send(r, decision);
    seen->buffer -= seen->delivered;
    seen->arrived = draw(r, 1000) < ARRIVALS_IN_1000;
    seen->dropped = seen->buffer == PMD_PROFILE_BUFFER_PACKETS ? seen->arrived : 0;
    seen->buffer += seen->arrived - seen->dropped;
    seen->slot++;
    r->arrived += seen->arrived;
    r->delivered += seen->delivered;
    r->dropped += seen->dropped;
    r->drift += (int32_t)draw(r, 1281) - 640 - r->drift / 16;
    r->fade += (r->drift - r->fade) / 16;
}
