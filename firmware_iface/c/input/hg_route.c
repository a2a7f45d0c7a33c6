#include "hg_route.h"

#define PATIENCE_US INT64_C(2000000)
#define TRANSFER_TIMEOUT_US INT64_C(2000000)
#define FAST_PACKET_TIMEOUT_US INT64_C(750000)
#define LONGEST_FAST_PACKET 223U

/* DroneCAN's tail byte. */
#define START 0x80U
#define END 0x40U
#define TOGGLE 0x20U
#define TRANSFER_ID 0x1FU

bool hg_route_takes(const hg_route *route, uint32_t id)
{
    const bool is_anonymous =
        (route->transport == HG_DRONECAN) && ((id & route->sender_mask) == 0U);
    return ((id & route->mask) == route->id) && !is_anonymous;
}

static bool is_its_sender(const hg_route *route, hg_routing *state, uint8_t sender, int64_t time_us)
{
    const bool is_named = (route->choice != HG_FIRST_HEARD) && (sender == route->sender);
    if (!state->has_waited) {
        state->has_waited = true;
        state->waiting_since_us = time_us;
    }
    const bool will_do =
        (route->choice == HG_FIRST_HEARD) || ((route->choice == HG_THIS_OR_OTHER) &&
                                              ((time_us - state->waiting_since_us) >= PATIENCE_US));
    if (state->has_sender ? (is_named && (sender != state->sender)) : (is_named || will_do)) {
        state->has_sender = true;
        state->sender = sender;
        state->has_counter = false;
        state->is_open = false;
    }
    return state->has_sender && (sender == state->sender);
}

static void keep(const hg_route *route, hg_routing *state, uint8_t *room, uint8_t byte)
{
    if (state->length < route->room) {
        room[state->length] = byte;
    }
    state->length = (uint16_t)(state->length + ((state->length < UINT16_MAX) ? 1U : 0U));
}

static void open_with(hg_routing *state, hg_payload *payload, int64_t time_us)
{
    payload->has_lost_one = state->is_open;
    state->is_open = true;
    state->has_begun = true;
    state->began_us = time_us;
    state->length = 0U;
}

static hg_routed finish(const hg_route *route, hg_routing *state, const uint8_t *room,
                        hg_payload *payload)
{
    state->is_open = false;
    payload->data = room;
    payload->size = (state->length < route->room) ? state->length : route->room;
    return HG_WHOLE;
}

/* The first byte numbers the message and the frame. The first frame also has the length. */
static hg_routed add_to_fast_packet(const hg_route *route, hg_routing *state, uint8_t *room,
                                    int64_t time_us, hg_payload *payload)
{
    const uint8_t *data = payload->data;
    const bool is_first = (data[0] & 0x1FU) == 0U;
    const bool is_fresh = state->is_open && ((time_us - state->began_us) <= FAST_PACKET_TIMEOUT_US);
    if (is_first) {
        if ((payload->size < 2U) || (data[1] > LONGEST_FAST_PACKET)) {
            return HG_OUT_OF_SEQUENCE;
        }
        open_with(state, payload, time_us);
        state->expected = data[1];
    } else if (!is_fresh || (data[0] != (state->sequence + 1U))) {
        return (is_fresh && (data[0] == state->sequence)) ? HG_REPEATED_FRAME : HG_OUT_OF_SEQUENCE;
    }
    state->sequence = data[0];
    for (size_t i = is_first ? 2U : 1U; (i < payload->size) && (state->length < state->expected);
         i++) {
        keep(route, state, room, data[i]);
    }
    if (state->length == state->expected) {
        return finish(route, state, room, payload);
    }
    /* After a short frame, the rest would be in the wrong places. */
    state->is_open = payload->size == 8U;
    return state->is_open ? HG_PART : HG_OUT_OF_SEQUENCE;
}

/* CRC-16-CCITT */
static uint16_t add_to_crc(uint16_t crc, uint8_t byte)
{
    uint32_t mixed = ((uint32_t)crc >> 8U) ^ byte;
    mixed ^= mixed >> 4U;
    return (uint16_t)(((uint32_t)crc << 8U) ^ (mixed << 12U) ^ (mixed << 5U) ^ mixed);
}

static hg_routed add_to_transfer(const hg_route *route, hg_routing *state, uint8_t *room,
                                 int64_t time_us, hg_payload *payload)
{
    const uint8_t *data = payload->data;
    const size_t size = payload->size - 1U;
    const uint8_t tail = data[size];
    const bool is_fresh = state->has_begun && ((time_us - state->began_us) <= TRANSFER_TIMEOUT_US);
    const bool is_single = (tail & (START | END)) == (START | END);
    size_t first = 0U;
    /* CAN repeats a frame whose last bit was disturbed. */
    if (is_fresh && (tail == state->sequence)) {
        return HG_REPEATED_FRAME;
    }
    if ((tail & START) != 0U) {
        if (((tail & TOGGLE) != 0U) || (!is_single && (size < 2U))) {
            return ((tail & TOGGLE) != 0U) ? HG_WRONG_TOGGLE : HG_EMPTY_FRAME;
        }
        open_with(state, payload, time_us);
        first = is_single ? 0U : 2U;
        state->expected = (uint16_t)(is_single ? 0 : (data[0] | (data[1] << 8U)));
        state->crc = route->crc_seed;
    } else if (!is_fresh || !state->is_open ||
               (((tail ^ state->sequence) & (TOGGLE | TRANSFER_ID)) != TOGGLE)) {
        return HG_OUT_OF_SEQUENCE;
    }
    state->sequence = tail;
    for (size_t i = first; i < size; i++) {
        keep(route, state, room, data[i]);
        state->crc = add_to_crc(state->crc, data[i]);
    }
    if ((tail & END) == 0U) {
        return HG_PART;
    }
    (void)finish(route, state, room, payload);
    return (is_single || (state->crc == state->expected)) ? HG_WHOLE : HG_WRONG_CRC;
}

/* A counter that leaps only tells of lost frames, which does not make this one wrong. */
static hg_routed judge(const hg_check *check, hg_routing *state, const hg_payload *payload)
{
    if (!hg_check_fits(check, payload->size) ||
        ((check->algorithm != HG_NO_CHECKSUM) &&
         (hg_check_sum(check, payload->data, payload->size) !=
          hg_check_read(&check->checksum, payload->data)))) {
        return HG_WRONG_CHECKSUM;
    }
    const uint8_t counter = (uint8_t)hg_check_read(&check->counter, payload->data);
    const bool is_frozen = state->has_counter && (counter == state->counter);
    state->has_counter = check->counter.bits > 0U;
    state->counter = counter;
    return is_frozen ? HG_FROZEN_COUNTER : HG_WHOLE;
}

hg_routed hg_route_frame(const hg_route *route, hg_routing *state, uint8_t *room, uint32_t id,
                         int64_t time_us, hg_payload *payload)
{
    hg_routed outcome = HG_WHOLE;
    payload->has_lost_one = false;
    if (!hg_route_takes(route, id)) {
        return HG_NOT_ITS;
    }
    if (!is_its_sender(route, state, (uint8_t)(id & route->sender_mask), time_us)) {
        return HG_OTHER_SENDER;
    }
    if (route->transport != HG_SINGLE_FRAME) {
        outcome = (payload->size == 0U) ? HG_EMPTY_FRAME
                  : (route->transport == HG_DRONECAN)
                      ? add_to_transfer(route, state, room, time_us, payload)
                      : add_to_fast_packet(route, state, room, time_us, payload);
    }
    return ((outcome == HG_WHOLE) && (route->check != NULL)) ? judge(route->check, state, payload)
                                                             : outcome;
}
