/* A client of pmd's wire version 1, for one radio. Link with -lzmq -lmsgpackc.
 * Use each client from one thread. It reconnects by itself, and never waits past a deadline.
 * Programs initialise these structs by position, or field by field, so none of them ever changes. */
#ifndef PMD_CLIENT_H
#define PMD_CLIENT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PMD_NAME_BYTES 64     /* A power state or a mode, with its NUL. */
#define PMD_LINK_BYTES 257    /* 64 characters of UTF-8, with the NUL. */
#define PMD_ERROR_BYTES 256
#define PMD_MESSAGE_BYTES 512 /* Enough for any observation without details. */
#define PMD_DETAILED_MESSAGE_BYTES 4096
#define PMD_MAX_ARRIVALS 200  /* So many always fit a message. */
#define PMD_NOT_GIVEN (-1)    /* For awake_us. */

typedef struct pmd_client pmd_client;

typedef struct {
    const char *endpoint; /* Such as "ipc:///run/pmd/pmd.sock". */
    const char *link;     /* NULL means "default". */
    /* With no decision the radio is to be on, and to send up to this many packets like this. */
    uint32_t fallback_packets;
    const char *fallback_mode;
    double fallback_tx_power_w;
    /* For CURVE: the three values in a key file from `pmd keys`. Otherwise NULL. */
    const char *public_key, *secret_key, *daemon_public_key;
} pmd_options;

typedef struct {
    uint64_t slot;
    uint32_t buffer;
    double gain_db;
    const char *radio;
    uint32_t arrived, dropped, sent, delivered; /* In the previous slot. */
} pmd_observation;

typedef struct {
    uint64_t slot;
    char power_state[PMD_NAME_BYTES]; /* "switch" on the wire. */
    uint32_t packets;
    char mode[PMD_NAME_BYTES];
    double tx_power_w;
    double bep;
} pmd_decision;

typedef struct {
    uint64_t slot;
    uint32_t packets;
} pmd_arrival;

/* What a radio may add to an observation. All zero adds nothing. */
typedef struct {
    uint64_t gain_age_slots; /* How many slots ago gain_db was measured. */
    /* After skipping slots: one entry for each with arrivals, in order. `arrived` and `dropped` are
     * then totals since the last call, and `sent` and `delivered` are of the slot that it began. */
    const pmd_arrival *arrivals;
    size_t arrival_count;
} pmd_details;

/* What happened on the air. */
typedef struct {
    int64_t awake_us;       /* In the slot that `sent` counts, or PMD_NOT_GIVEN. */
    uint32_t other_packets; /* Of a radio with a tail: those of the previous slot that never queued. */
} pmd_air;

/* A sleeping radio need not call before the decision's slot + lease_slots, unless a slot starts
 * with lease_packets queued. Both are 0 if there is no lease. */
typedef struct {
    uint64_t lease_slots;
    uint32_t lease_packets;
} pmd_lease;

typedef enum {
    PMD_OK,
    PMD_LATE,    /* No reply came in time. */
    PMD_REFUSED, /* The daemon answered with an error. */
    PMD_INVALID  /* The observation cannot be encoded, or the reply is not its decision. */
} pmd_result;

/* Returns NULL, with errno set, if the options are unusable. The daemon need not run yet. */
pmd_client *pmd_open(const pmd_options *options);

/* Always fills `decision`: with the daemon's if the result is PMD_OK, else with the fallback. */
pmd_result pmd_decide(pmd_client *client, const pmd_observation *seen, int timeout_ms,
                      pmd_decision *decision);

/* The same, with details. They may be NULL. */
pmd_result pmd_decide_with(pmd_client *client, const pmd_observation *seen,
                           const pmd_details *details, int timeout_ms, pmd_decision *decision);

/* The same, with what happened on the air. That may be NULL too. */
pmd_result pmd_decide_air(pmd_client *client, const pmd_observation *seen,
                          const pmd_details *details, const pmd_air *air, int timeout_ms,
                          pmd_decision *decision);

/* From now on ask for leases. While one holds, the three above answer PMD_OK without a message. */
void pmd_use_leases(pmd_client *client);

/* The lease that goes with the last decision. */
pmd_lease pmd_last_lease(const pmd_client *client);

/* Make the next call report to the daemon, as before a planned stop. */
void pmd_end_lease(pmd_client *client);

/* Why the last result was not PMD_OK. For PMD_REFUSED it reads "code: message". */
const char *pmd_error(const pmd_client *client);

void pmd_close(pmd_client *client);

/* The two halves without the socket. Encoding returns the size, or 0 if it does not fit. */
size_t pmd_encode(const char *link, const pmd_observation *seen, char bytes[PMD_MESSAGE_BYTES]);
pmd_result pmd_decode(const char *bytes, size_t size, pmd_decision *decision,
                      char error[PMD_ERROR_BYTES]);
size_t pmd_encode_with(const char *link, const pmd_observation *seen, const pmd_details *details,
                       char bytes[PMD_DETAILED_MESSAGE_BYTES]);
size_t pmd_encode_air(const char *link, const pmd_observation *seen, const pmd_details *details,
                      const pmd_air *air, char bytes[PMD_DETAILED_MESSAGE_BYTES]);
pmd_result pmd_decode_with(const char *bytes, size_t size, pmd_decision *decision, pmd_lease *lease,
                           char error[PMD_ERROR_BYTES]);

#ifdef __cplusplus
}
#endif
#endif
