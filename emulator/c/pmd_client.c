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
#include <zmq.h>

#define WIRE_VERSION 1
#define MAX_REPLY_BYTES 4096

struct pmd_client {
    void *context, *socket;
    uint64_t tag; /* Sent before each request and echoed, so that no late reply is mistaken. */
    char link[PMD_LINK_BYTES];
    pmd_decision fallback;
    char error[PMD_ERROR_BYTES];
};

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
    size_t size;
    bool overflowed;
} sink;

static int append(void *target, const char *bytes, size_t size) {
    sink *out = target;
    if (size > PMD_MESSAGE_BYTES - out->size) {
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

size_t pmd_encode(const char *link, const pmd_observation *seen, char bytes[PMD_MESSAGE_BYTES]) {
    sink out = {bytes, 0, false};
    msgpack_packer packer;
    if (!link || !seen->radio) return 0;
    msgpack_packer_init(&packer, &out, append);
    msgpack_pack_map(&packer, 11);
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
    return out.overflowed ? 0 : out.size;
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

pmd_result pmd_decode(const char *bytes, size_t size, pmd_decision *decision,
                      char error[PMD_ERROR_BYTES]) {
    msgpack_unpacked reply;
    size_t used = 0;
    pmd_result result;
    msgpack_unpacked_init(&reply);
    if (msgpack_unpack_next(&reply, bytes, size, &used) == MSGPACK_UNPACK_SUCCESS && used == size)
        result = read_reply(&reply.data, decision, error);
    else
        result = fail(error, PMD_INVALID, "the reply is not one msgpack value");
    msgpack_unpacked_destroy(&reply);
    return result;
}

/* The socket */

static bool set_number(void *socket, int option, int value) {
    return zmq_setsockopt(socket, option, &value, sizeof value) == 0;
}

static bool set_key(void *socket, int option, const char *key) {
    return !key || zmq_setsockopt(socket, option, key, strlen(key) + 1) == 0;
}

static bool configure(pmd_client *client, const pmd_options *options) {
    const char *link = options->link ? options->link : "default";
    const char *mode = options->fallback_mode ? options->fallback_mode : "";
    int keys = !!options->public_key + !!options->secret_key + !!options->daemon_public_key;
    client->fallback = (pmd_decision){.power_state = "on",
                                      .packets = options->fallback_packets,
                                      .tx_power_w = options->fallback_tx_power_w};
    errno = EINVAL;
    return options->endpoint && keys % 3 == 0 &&
           copy_text(client->link, PMD_LINK_BYTES, link, strlen(link)) &&
           copy_text(client->fallback.mode, PMD_NAME_BYTES, mode, strlen(mode)) &&
           (client->context = zmq_ctx_new()) &&
           (client->socket = zmq_socket(client->context, ZMQ_DEALER)) &&
           set_number(client->socket, ZMQ_LINGER, 0) &&
           /* Without this, requests made while the daemon is down reach it when it comes back. */
           set_number(client->socket, ZMQ_IMMEDIATE, 1) &&
           set_number(client->socket, ZMQ_RECONNECT_IVL, 10) &&
           set_number(client->socket, ZMQ_IPV6, strchr(options->endpoint, '[') != NULL) &&
           set_key(client->socket, ZMQ_CURVE_PUBLICKEY, options->public_key) &&
           set_key(client->socket, ZMQ_CURVE_SECRETKEY, options->secret_key) &&
           set_key(client->socket, ZMQ_CURVE_SERVERKEY, options->daemon_public_key) &&
           zmq_connect(client->socket, options->endpoint) == 0;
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
    if (client->socket) zmq_close(client->socket);
    while (client->context && zmq_ctx_term(client->context) != 0 && errno == EINTR) continue;
    free(client);
}

const char *pmd_error(const pmd_client *client) { return client->error; }

static int64_t now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static bool wait_for(pmd_client *client, short event, int64_t deadline_us) {
    zmq_pollitem_t item = {client->socket, 0, event, 0};
    int64_t left_us;
    while ((left_us = deadline_us - now_us()) > 0) {
        int ready = zmq_poll(&item, 1, (long)((left_us + 999) / 1000));
        if (ready > 0) return true;
        if (ready < 0 && errno != EINTR) break;
    }
    return false;
}

/* Takes one whole message. Returns the size of its last frame, or -1 if it is not ours. */
static int receive(pmd_client *client, char bytes[MAX_REPLY_BYTES]) {
    int size, more = 0;
    size_t more_size = sizeof more;
    bool first = true, ours = false;
    do {
        do size = zmq_recv(client->socket, bytes, MAX_REPLY_BYTES, ZMQ_DONTWAIT);
        while (size < 0 && errno == EINTR);
        if (first) ours = size == sizeof client->tag && !memcmp(bytes, &client->tag, (size_t)size);
        first = false;
    } while (size >= 0 && !zmq_getsockopt(client->socket, ZMQ_RCVMORE, &more, &more_size) && more);
    if (size > MAX_REPLY_BYTES) size = MAX_REPLY_BYTES;
    return ours ? size : -1;
}

static pmd_result exchange(pmd_client *client, const pmd_observation *seen, int64_t deadline_us,
                           pmd_decision *decision) {
    char bytes[MAX_REPLY_BYTES];
    size_t size = pmd_encode(client->link, seen, bytes);
    if (!size) return fail(client->error, PMD_INVALID, "the radio's state is missing or too long");
    client->tag++;
    if (!wait_for(client, ZMQ_POLLOUT, deadline_us) ||
        zmq_send(client->socket, &client->tag, sizeof client->tag, ZMQ_SNDMORE | ZMQ_DONTWAIT) < 0 ||
        zmq_send(client->socket, bytes, size, ZMQ_DONTWAIT) < 0)
        return fail(client->error, PMD_LATE, "no daemon is connected; is `pmd serve` running?");
    while (wait_for(client, ZMQ_POLLIN, deadline_us)) {
        int received = receive(client, bytes);
        if (received < 0) continue;
        pmd_result result = pmd_decode(bytes, (size_t)received, decision, client->error);
        if (result == PMD_OK && decision->slot != seen->slot)
            return fail(client->error, PMD_INVALID, "the decision is for another slot");
        return result;
    }
    return fail(client->error, PMD_LATE, "the decision did not come in time");
}

pmd_result pmd_decide(pmd_client *client, const pmd_observation *seen, int timeout_ms,
                      pmd_decision *decision) {
    pmd_result result = exchange(client, seen, now_us() + (int64_t)timeout_ms * 1000, decision);
    if (result == PMD_OK) return result;
    *decision = client->fallback;
    decision->slot = seen->slot;
    if (!seen->radio || strcmp(seen->radio, "on") != 0) decision->packets = 0;
    if (decision->packets > seen->buffer) decision->packets = seen->buffer;
    if (!decision->packets) {
        decision->mode[0] = '\0';
        decision->tx_power_w = 0;
    }
    return result;
}
