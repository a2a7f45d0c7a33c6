/* From frames to whole, checked messages: by id, by PGN and source address, in fast packets, or as
 * DroneCAN's transfers. */
#ifndef HG_ROUTE_H
#define HG_ROUTE_H

#include "hg_check.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { HG_SINGLE_FRAME, HG_FAST_PACKET, HG_DRONECAN } hg_transport;

/* Two senders of one message must never mix. */
typedef enum {
    HG_ONLY_THIS,
    HG_FIRST_HEARD,
    HG_THIS_OR_OTHER /* Another is taken if it alone has been heard for two seconds. */
} hg_choice;

/* It takes frames whose id, under the mask, is `id`. The low bits of an id are its sender. */
typedef struct {
    uint32_t id;
    uint32_t mask;
    uint32_t key; /* What its messages are known by. */
    uint8_t bus;
    uint8_t sender_mask;
    uint8_t sender;
    hg_choice choice;
    hg_transport transport;
    uint16_t crc_seed; /* DroneCAN's, after the type's signature. */
    uint8_t room;      /* Of a message in several frames, only so many bytes are kept. */
    const hg_check *check;
} hg_route;

/* It starts as zero. */
typedef struct {
    bool has_sender;
    uint8_t sender;

    /* The rest is not for the caller. */
    bool has_waited;
    bool has_counter;
    bool has_begun;
    bool is_open;
    uint8_t counter;
    uint8_t sequence; /* Of the latest frame. */
    uint16_t length;
    uint16_t expected; /* A fast packet's length, or a transfer's CRC. */
    uint16_t crc;
    int64_t waiting_since_us;
    int64_t began_us;
} hg_routing;

typedef enum {
    HG_NOT_ITS,
    HG_OTHER_SENDER,
    HG_PART,
    HG_WHOLE,
    /* The message is known to be spoilt. */
    HG_WRONG_CHECKSUM,
    HG_FROZEN_COUNTER,
    /* The frame, or its message, is dropped. */
    HG_EMPTY_FRAME,
    HG_REPEATED_FRAME,
    HG_WRONG_TOGGLE,
    HG_OUT_OF_SEQUENCE,
    HG_WRONG_CRC,
    HG_ROUTE_OUTCOMES
} hg_routed;

typedef struct {
    const uint8_t *data;
    size_t size;
    bool has_lost_one; /* A message that had begun will never be whole. */
} hg_payload;

bool hg_route_takes(const hg_route *route, uint32_t id);

/* `payload` has the frame's data, and after HG_WHOLE the message's, which may be in `room`. */
hg_routed hg_route_frame(const hg_route *route, hg_routing *state, uint8_t *room, uint32_t id,
                         int64_t time_us, hg_payload *payload);

#ifdef __cplusplus
}
#endif

#endif
