/* One file, so that firmware needs to copy only this and its header. */
#define _POSIX_C_SOURCE 200809L
#include "pmd_client.h"

#include <errno.h>
#include <math.h>
#include <msgpack.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <zmq.h>

#define WIRE_VERSION 1
#define MAX_REPLY_BYTES 4096
#define KEY_BYTES 41
/* How long a TCP socket may be without a daemon before it is replaced. The time doubles up to the
 * second figure, so that a slow handshake can finish. */
#define REOPEN_AFTER_US 500000
#define LONGEST_REOPEN_AFTER_US 4000000
#define NEVER INT64_MAX

typedef struct {
    char bytes[PMD_DETAILED_MESSAGE_BYTES];
    size_t size;
    uint64_t slot;
    uint64_t tag; /* Sent before each request and echoed, so that no late reply is mistaken. */
    enum { UNKNOWN, UNANSWERED, ANSWERED } state; /* UNKNOWN: so is the daemon's last slot. */
} report;

/* What has happened since the last report. */
typedef struct {
    bool whole; /* False once the radio has done what one observation cannot tell. */
    uint32_t arrived, dropped, sent, delivered;
    int64_t awake_us;
    size_t count;
    pmd_arrival arrivals[PMD_MAX_ARRIVALS];
} backlog;

struct pmd_client {
    void *context, *socket;
    pid_t process;
    int64_t reopen_at_us, reopen_after_us;
    char *endpoint, link[PMD_LINK_BYTES];
    char public_key[KEY_BYTES], secret_key[KEY_BYTES], daemon_public_key[KEY_BYTES];
    pmd_decision fallback;
    char error[PMD_ERROR_BYTES];
    report last;
    bool uses_leases, lease_ended;
    uint64_t called_slot;
    pmd_lease granted, left; /* As of the last report, and of the last call. */
    char leased_state[PMD_NAME_BYTES];
    backlog since;
};

static const pmd_details NO_DETAILS = {0, NULL, 0};
static const pmd_air NO_AIR = {PMD_NOT_GIVEN, 0};
static const pmd_lease NO_LEASE = {0, 0};

static bool copy_text(char *to, size_t room, const char *from, size_t size) {
    if (size >= room) return false;
    if (size) memcpy(to, from, size);
    to[size] = '\0';
    return true;
}

static pmd_result fail(char error[PMD_ERROR_BYTES], pmd_result result, const char *why) {
    snprintf(error, PMD_ERROR_BYTES, "%s", why);
    return result;
}

/* Encoding */

typedef struct {
    char *bytes;
    size_t size, room;
    bool overflowed;
} sink;

static int append(void *target, const char *bytes, size_t size) {
    sink *out = target;
    if (size > out->room - out->size) {
        out->overflowed = true;
        return -1;
    }
    memcpy(out->bytes + out->size, bytes, size);
    out->size += size;
    return 0;
}

static void pack_text(msgpack_packer *packer, const char *text) {
    msgpack_pack_str(packer, strlen(text));
    msgpack_pack_str_body(packer, text, strlen(text));
}

static void pack_named_text(msgpack_packer *packer, const char *key, const char *text) {
    pack_text(packer, key);
    pack_text(packer, text);
}

static void pack_count(msgpack_packer *packer, const char *key, uint64_t count) {
    pack_text(packer, key);
    msgpack_pack_uint64(packer, count);
}

static size_t encode(const char *link, const pmd_observation *seen, const pmd_details *details,
                     const pmd_air *air, char *bytes, size_t room) {
    sink out = {bytes, 0, room, false};
    msgpack_packer packer;
    if (!link || !seen->radio) return 0;
    msgpack_packer_init(&packer, &out, append);
    msgpack_pack_map(&packer, 11u + !!details->gain_age_slots + !!details->arrivals +
                                  (air->awake_us >= 0) + !!air->other_packets);
    pack_count(&packer, "v", WIRE_VERSION);
    pack_named_text(&packer, "type", "observe");
    pack_named_text(&packer, "link", link);
    pack_count(&packer, "slot", seen->slot);
    pack_count(&packer, "buffer", seen->buffer);
    pack_text(&packer, "gain_db");
    msgpack_pack_double(&packer, seen->gain_db);
    pack_named_text(&packer, "radio", seen->radio);
    pack_count(&packer, "arrived", seen->arrived);
    pack_count(&packer, "dropped", seen->dropped);
    pack_count(&packer, "sent", seen->sent);
    pack_count(&packer, "delivered", seen->delivered);
    if (details->gain_age_slots) pack_count(&packer, "gain_age_slots", details->gain_age_slots);
    if (details->arrivals) {
        pack_text(&packer, "arrivals");
        msgpack_pack_array(&packer, details->arrival_count);
        for (size_t index = 0; index < details->arrival_count && !out.overflowed; index++) {
            msgpack_pack_array(&packer, 2);
            msgpack_pack_uint64(&packer, details->arrivals[index].slot);
            msgpack_pack_uint32(&packer, details->arrivals[index].packets);
        }
    }
    if (air->awake_us >= 0) pack_count(&packer, "awake_us", (uint64_t)air->awake_us);
    if (air->other_packets) pack_count(&packer, "other_packets", air->other_packets);
    return out.overflowed ? 0 : out.size;
}

size_t pmd_encode(const char *link, const pmd_observation *seen, char bytes[PMD_MESSAGE_BYTES]) {
    return encode(link, seen, &NO_DETAILS, &NO_AIR, bytes, PMD_MESSAGE_BYTES);
}

size_t pmd_encode_with(const char *link, const pmd_observation *seen, const pmd_details *details,
                       char bytes[PMD_DETAILED_MESSAGE_BYTES]) {
    return pmd_encode_air(link, seen, details, &NO_AIR, bytes);
}

size_t pmd_encode_air(const char *link, const pmd_observation *seen, const pmd_details *details,
                      const pmd_air *air, char bytes[PMD_DETAILED_MESSAGE_BYTES]) {
    if (!details) details = &NO_DETAILS;
    return encode(link, seen, details, air ? air : &NO_AIR, bytes, PMD_DETAILED_MESSAGE_BYTES);
}

/* Decoding. Keys may come in any order, and unknown ones are passed over. */

static bool is_text(const msgpack_object *value, const char *text) {
    return value && value->type == MSGPACK_OBJECT_STR && value->via.str.size == strlen(text) &&
           memcmp(value->via.str.ptr, text, value->via.str.size) == 0;
}

static const msgpack_object *find(const msgpack_object *map, const char *key) {
    for (uint32_t index = 0; map->type == MSGPACK_OBJECT_MAP && index < map->via.map.size; index++)
        if (is_text(&map->via.map.ptr[index].key, key)) return &map->via.map.ptr[index].val;
    return NULL;
}

static bool read_count(const msgpack_object *value, uint64_t *count) {
    if (!value || value->type != MSGPACK_OBJECT_POSITIVE_INTEGER) return false;
    *count = value->via.u64;
    return true;
}

static bool read_amount(const msgpack_object *value, double *amount) {
    if (!value) return false;
    if (value->type == MSGPACK_OBJECT_POSITIVE_INTEGER)
        *amount = (double)value->via.u64;
    else if (value->type == MSGPACK_OBJECT_FLOAT32 || value->type == MSGPACK_OBJECT_FLOAT64)
        *amount = value->via.f64;
    else
        return false;
    return isfinite(*amount) && *amount >= 0;
}

static bool read_name(const msgpack_object *value, char name[PMD_NAME_BYTES]) {
    return value && value->type == MSGPACK_OBJECT_STR &&
           copy_text(name, PMD_NAME_BYTES, value->via.str.ptr, value->via.str.size);
}

/* Reporting sooner is always allowed, so a lease that cannot be read is no lease. */
static pmd_lease read_lease(const msgpack_object *reply) {
    uint64_t slots, packets;
    if (!read_count(find(reply, "lease_slots"), &slots) || !slots ||
        !read_count(find(reply, "lease_packets"), &packets))
        return NO_LEASE;
    return (pmd_lease){slots, packets > UINT32_MAX ? UINT32_MAX : (uint32_t)packets};
}

static pmd_result read_reply(const msgpack_object *reply, pmd_decision *decision,
                             char error[PMD_ERROR_BYTES]) {
    const msgpack_object *type = find(reply, "type"), *message = find(reply, "message");
    char code[PMD_NAME_BYTES];
    uint64_t version, packets;
    pmd_decision read;
    if (!read_count(find(reply, "v"), &version) || version != WIRE_VERSION)
        return fail(error, PMD_INVALID, "the reply is not of wire version 1");
    if (is_text(type, "error") && read_name(find(reply, "code"), code) && message &&
        message->type == MSGPACK_OBJECT_STR) {
        snprintf(error, PMD_ERROR_BYTES, "%s: %.*s", code, (int)message->via.str.size,
                 message->via.str.size ? message->via.str.ptr : "");
        return PMD_REFUSED;
    }
    if (!is_text(type, "decision") || !read_count(find(reply, "slot"), &read.slot) ||
        !read_count(find(reply, "packets"), &packets) || packets > UINT32_MAX ||
        !read_name(find(reply, "switch"), read.power_state) ||
        !read_name(find(reply, "mode"), read.mode) ||
        !read_amount(find(reply, "tx_power_w"), &read.tx_power_w) ||
        !read_amount(find(reply, "bep"), &read.bep))
        return fail(error, PMD_INVALID, "the reply is not a whole decision");
    read.packets = (uint32_t)packets;
    *decision = read;
    return PMD_OK;
}

pmd_result pmd_decode_with(const char *bytes, size_t size, pmd_decision *decision, pmd_lease *lease,
                           char error[PMD_ERROR_BYTES]) {
    msgpack_unpacked reply;
    size_t used = 0;
    pmd_result result;
    msgpack_unpacked_init(&reply);
    if (msgpack_unpack_next(&reply, bytes, size, &used) == MSGPACK_UNPACK_SUCCESS && used == size)
        result = read_reply(&reply.data, decision, error);
    else
        result = fail(error, PMD_INVALID, "the reply is not one msgpack value");
    *lease = result == PMD_OK ? read_lease(&reply.data) : NO_LEASE;
    msgpack_unpacked_destroy(&reply);
    return result;
}

pmd_result pmd_decode(const char *bytes, size_t size, pmd_decision *decision,
                      char error[PMD_ERROR_BYTES]) {
    pmd_lease unused;
    return pmd_decode_with(bytes, size, decision, &unused, error);
}

/* The socket */

static bool set_number(void *socket, int option, int value) {
    return zmq_setsockopt(socket, option, &value, sizeof value) == 0;
}

static bool set_key(void *socket, int option, const char *key) {
    return !*key || zmq_setsockopt(socket, option, key, strlen(key) + 1) == 0;
}

/* What a child inherits has no I/O thread behind it, and even closing it would hang. */
static void forget_inherited(pmd_client *client) {
    pid_t process = getpid();
    if (client->process != process) client->context = client->socket = NULL;
    client->process = process;
}

static void close_socket(pmd_client *client) {
    int cause = errno;
    if (client->socket) zmq_close(client->socket);
    client->socket = NULL;
    errno = cause;
}

static bool have_socket(pmd_client *client) {
    forget_inherited(client);
    if (client->socket) return true;
    if ((client->context || (client->context = zmq_ctx_new())) &&
        (client->socket = zmq_socket(client->context, ZMQ_DEALER)) &&
        set_number(client->socket, ZMQ_LINGER, 0) &&
        /* Without this, requests made while the daemon is down reach it when it comes back. */
        set_number(client->socket, ZMQ_IMMEDIATE, 1) &&
        set_number(client->socket, ZMQ_RECONNECT_IVL, 10) &&
        set_number(client->socket, ZMQ_IPV6, strchr(client->endpoint, '[') != NULL) &&
        set_key(client->socket, ZMQ_CURVE_PUBLICKEY, client->public_key) &&
        set_key(client->socket, ZMQ_CURVE_SECRETKEY, client->secret_key) &&
        set_key(client->socket, ZMQ_CURVE_SERVERKEY, client->daemon_public_key) &&
        zmq_connect(client->socket, client->endpoint) == 0)
        return true;
    close_socket(client);
    return false;
}

static bool copy_option(char *to, size_t room, const char *option, const char *otherwise) {
    const char *text = option ? option : otherwise;
    return copy_text(to, room, text, strlen(text));
}

static bool copy_key(char to[KEY_BYTES], const char *key) {
    return !key || (*key && copy_option(to, KEY_BYTES, key, ""));
}

static bool configure(pmd_client *client, const pmd_options *options) {
    int keys = !!options->public_key + !!options->secret_key + !!options->daemon_public_key;
    client->fallback = (pmd_decision){.power_state = "on",
                                      .packets = options->fallback_packets,
                                      .tx_power_w = options->fallback_tx_power_w};
    client->reopen_at_us = NEVER;
    client->reopen_after_us = REOPEN_AFTER_US;
    errno = EINVAL;
    return options->endpoint && keys % 3 == 0 &&
           copy_option(client->link, PMD_LINK_BYTES, options->link, "default") &&
           copy_option(client->fallback.mode, PMD_NAME_BYTES, options->fallback_mode, "") &&
           copy_key(client->public_key, options->public_key) &&
           copy_key(client->secret_key, options->secret_key) &&
           copy_key(client->daemon_public_key, options->daemon_public_key) &&
           (client->endpoint = strdup(options->endpoint)) && have_socket(client);
}

pmd_client *pmd_open(const pmd_options *options) {
    pmd_client *client = calloc(1, sizeof *client);
    if (client && !configure(client, options)) {
        int cause = errno;
        pmd_close(client);
        errno = cause;
        return NULL;
    }
    return client;
}

void pmd_close(pmd_client *client) {
    if (!client) return;
    forget_inherited(client);
    close_socket(client);
    while (client->context && zmq_ctx_term(client->context) != 0 && errno == EINTR) continue;
    free(client->endpoint);
    free(client);
}

const char *pmd_error(const pmd_client *client) { return client->error; }

static int64_t now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

/* Looks once even if the deadline has passed. */
static bool wait_for(pmd_client *client, short event, int64_t deadline_us) {
    zmq_pollitem_t item = {client->socket, 0, event, 0};
    do {
        int64_t left_us = deadline_us - now_us();
        int ready = zmq_poll(&item, 1, left_us > 0 ? (long)((left_us + 999) / 1000) : 0);
        if (ready > 0) return true;
        if (ready < 0 && errno != EINTR) break;
    } while (now_us() < deadline_us);
    return false;
}

/* libzmq gives up for good after a refused handshake, so a TCP socket is replaced now and then. */
static bool await_daemon(pmd_client *client, int64_t deadline_us) {
    if (client->reopen_at_us == NEVER && !strncmp(client->endpoint, "tcp:", 4))
        client->reopen_at_us = now_us() + client->reopen_after_us;
    while (have_socket(client)) {
        int64_t reopen_at_us = client->reopen_at_us;
        if (wait_for(client, ZMQ_POLLOUT, reopen_at_us < deadline_us ? reopen_at_us : deadline_us)) {
            client->reopen_at_us = NEVER;
            client->reopen_after_us = REOPEN_AFTER_US;
            return true;
        }
        if (now_us() < reopen_at_us) break;
        close_socket(client);
        if (client->reopen_after_us < LONGEST_REOPEN_AFTER_US) client->reopen_after_us *= 2;
        client->reopen_at_us = now_us() + client->reopen_after_us;
    }
    return false;
}

/* Takes one whole message. Returns the size of its last frame, or -1 if it is not ours. */
static int receive(pmd_client *client, char bytes[MAX_REPLY_BYTES]) {
    const uint64_t *tag = &client->last.tag;
    int size, more = 0;
    size_t more_size = sizeof more;
    bool first = true, ours = false;
    do {
        do size = zmq_recv(client->socket, bytes, MAX_REPLY_BYTES, ZMQ_DONTWAIT);
        while (size < 0 && errno == EINTR);
        if (first) ours = size == sizeof *tag && !memcmp(bytes, tag, sizeof *tag);
        first = false;
    } while (size >= 0 && !zmq_getsockopt(client->socket, ZMQ_RCVMORE, &more, &more_size) && more);
    if (size > MAX_REPLY_BYTES) size = MAX_REPLY_BYTES;
    return ours ? size : -1;
}

/* The reply to the last report. */
static pmd_result await_reply(pmd_client *client, int64_t deadline_us, pmd_decision *decision,
                              pmd_lease *lease) {
    char bytes[MAX_REPLY_BYTES];
    while (have_socket(client) && wait_for(client, ZMQ_POLLIN, deadline_us)) {
        int size = receive(client, bytes);
        if (size < 0) continue;
        pmd_result result = pmd_decode_with(bytes, (size_t)size, decision, lease, client->error);
        if (result == PMD_OK && decision->slot != client->last.slot)
            result = fail(client->error, PMD_INVALID, "the decision is for another slot");
        client->last.state = result == PMD_OK ? ANSWERED : UNKNOWN;
        return result;
    }
    return fail(client->error, PMD_LATE, "the decision did not come in time");
}

static pmd_result ask(pmd_client *client, int64_t deadline_us, pmd_decision *decision,
                      pmd_lease *lease) {
    const report *last = &client->last;
    if (!await_daemon(client, deadline_us) ||
        zmq_send(client->socket, &last->tag, sizeof last->tag, ZMQ_SNDMORE | ZMQ_DONTWAIT) < 0 ||
        zmq_send(client->socket, last->bytes, last->size, ZMQ_DONTWAIT) < 0)
        return fail(client->error, PMD_LATE, "no daemon is connected; is `pmd serve` running?");
    return await_reply(client, deadline_us, decision, lease);
}

static bool make_report(pmd_client *client, const pmd_observation *seen, const pmd_details *details,
                        const pmd_air *air) {
    report *last = &client->last;
    last->size = pmd_encode_air(client->link, seen, details, air, last->bytes);
    last->slot = seen->slot;
    last->tag++;
    last->state = last->size ? UNANSWERED : UNKNOWN;
    if (!last->size) fail(client->error, PMD_INVALID, "the radio's state is missing, or the observation too long");
    return last->size;
}

/* Leases, by the rules in docs/protocol.md */

void pmd_use_leases(pmd_client *client) {
    if (!client->uses_leases) client->last.state = UNKNOWN;
    client->uses_leases = true;
}

pmd_lease pmd_last_lease(const pmd_client *client) { return client->left; }

void pmd_end_lease(pmd_client *client) { client->lease_ended = true; }

/* Adds the counts since the last call to the backlog. A slot that is given again adds nothing. */
static void note(pmd_client *client, const pmd_observation *seen, const pmd_details *details,
                 const pmd_air *air) {
    backlog *since = &client->since;
    uint64_t called_slot = client->called_slot;
    bool leased = client->granted.lease_slots;
    client->called_slot = seen->slot;
    if (seen->slot < called_slot) client->last.state = UNKNOWN;
    if (client->last.state == UNKNOWN) since->whole = false;
    if (seen->slot == called_slot || !since->whole) return;
    if (called_slot == client->last.slot) {
        since->sent = seen->sent;
        since->delivered = seen->delivered;
        since->awake_us = air->awake_us;
        since->whole = leased || details->arrivals || seen->slot == called_slot + 1;
    } else {
        since->whole = leased && !seen->sent;
    }
    since->arrived += seen->arrived;
    since->dropped += seen->dropped;
    const pmd_arrival latest = {seen->slot - 1, seen->arrived};
    const pmd_arrival *entries = details->arrivals ? details->arrivals : &latest;
    size_t count = details->arrivals ? details->arrival_count : seen->arrived > 0;
    if (count > PMD_MAX_ARRIVALS - since->count) since->whole = false;
    for (size_t index = 0; since->whole && index < count; index++)
        since->arrivals[since->count++] = entries[index];
}

static bool lease_holds(const pmd_client *client, const pmd_observation *seen) {
    return client->since.whole && client->since.count < PMD_MAX_ARRIVALS && !client->lease_ended &&
           seen->slot > client->last.slot &&
           seen->slot - client->last.slot < client->granted.lease_slots &&
           seen->buffer < client->granted.lease_packets && seen->radio &&
           /* Only a radio with a tail is leased while it is on, and it falls asleep by itself. */
           (!strcmp(seen->radio, client->leased_state) || !strcmp(client->leased_state, "on"));
}

/* Without `arrivals`, the daemon takes a jump in the slot for a gap. */
static bool report_backlog(pmd_client *client, pmd_observation seen, uint64_t gain_age_slots,
                           pmd_air air) {
    backlog *since = &client->since;
    pmd_details details = {gain_age_slots, NULL, 0};
    if (since->whole && client->last.state == ANSWERED) {
        seen.arrived = since->arrived;
        seen.dropped = since->dropped;
        seen.sent = since->sent;
        seen.delivered = since->delivered;
        air.awake_us = since->awake_us;
        details.arrivals = since->arrivals;
        details.arrival_count = since->count;
    }
    since->whole = true;
    since->count = since->arrived = since->dropped = 0;
    client->granted = NO_LEASE;
    client->lease_ended = false;
    return make_report(client, &seen, &details, &air);
}

static pmd_result decide_with_leases(pmd_client *client, const pmd_observation *seen,
                                     const pmd_details *details, const pmd_air *air,
                                     int64_t deadline_us, pmd_decision *decision) {
    const report *last = &client->last;
    note(client, seen, details, air);
    if (!air->other_packets && lease_holds(client, seen)) {
        *decision = (pmd_decision){.slot = seen->slot};
        strncat(decision->power_state, seen->radio, PMD_NAME_BYTES - 1);
        client->left = client->granted;
        client->left.lease_slots -= seen->slot - last->slot;
        return PMD_OK;
    }
    /* The daemon may or may not have seen the last report. Its answer, late or repeated, settles that. */
    if (last->state == UNANSWERED && last->slot != seen->slot &&
        await_reply(client, 0, decision, &client->left) == PMD_LATE &&
        ask(client, deadline_us, decision, &client->left) == PMD_LATE)
        return PMD_LATE;
    if ((last->state == UNKNOWN || last->slot != seen->slot) &&
        !report_backlog(client, *seen, details->gain_age_slots, *air))
        return PMD_INVALID;
    pmd_result result = ask(client, deadline_us, decision, &client->left);
    if (result == PMD_OK) {
        client->granted = client->left;
        strcpy(client->leased_state, decision->power_state);
    }
    return result;
}

/* Deciding */

static void fall_back(const pmd_client *client, const pmd_observation *seen, pmd_decision *decision) {
    *decision = client->fallback;
    decision->slot = seen->slot;
    if (!seen->radio || strcmp(seen->radio, "on") != 0) decision->packets = 0;
    if (decision->packets > seen->buffer) decision->packets = seen->buffer;
    if (!decision->packets) {
        decision->mode[0] = '\0';
        decision->tx_power_w = 0;
    }
}

pmd_result pmd_decide_air(pmd_client *client, const pmd_observation *seen,
                          const pmd_details *details, const pmd_air *air, int timeout_ms,
                          pmd_decision *decision) {
    int64_t deadline_us = now_us() + (int64_t)timeout_ms * 1000;
    pmd_result result = PMD_INVALID;
    if (!details) details = &NO_DETAILS;
    if (!air) air = &NO_AIR;
    if (client->uses_leases)
        result = decide_with_leases(client, seen, details, air, deadline_us, decision);
    else if (make_report(client, seen, details, air))
        result = ask(client, deadline_us, decision, &client->left);
    if (result != PMD_OK) {
        fall_back(client, seen, decision);
        client->left = NO_LEASE;
    }
    return result;
}

pmd_result pmd_decide_with(pmd_client *client, const pmd_observation *seen,
                           const pmd_details *details, int timeout_ms, pmd_decision *decision) {
    return pmd_decide_air(client, seen, details, &NO_AIR, timeout_ms, decision);
}

pmd_result pmd_decide(pmd_client *client, const pmd_observation *seen, int timeout_ms,
                      pmd_decision *decision) {
    return pmd_decide_with(client, seen, NULL, timeout_ms, decision);
}
