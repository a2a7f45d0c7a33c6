#include "hg_app_config.h"
#include "hg_arena.h"

#if HG_APP_STREAMS
#define GUARD_BYTES                                                                                \
    HG_INTEGRITY_BYTES(HG_APP_STEPS, HG_APP_ESTIMATES, HG_APP_SUSPECTS, HG_APP_COLUMNS,            \
                       (size_t)HG_MAX_STATES, HG_APP_STREAMS, HG_APP_STREAM_ROWS, HG_APP_MOVED)
#else
#define GUARD_BYTES 0U
#endif
#define MEMORY_BYTES                                                                               \
    (HG_MEMORY_BYTES(HG_APP_STEPS, HG_APP_ESTIMATES, HG_APP_PAST, HG_APP_FIX_CAPACITY) +           \
     GUARD_BYTES)

/* SocketCAN's flags of errors and requests. The keys of routes have them too. */
#define NO_DATA_FRAME UINT32_C(0x60000000)

static int64_t memory[MEMORY_BYTES / sizeof(int64_t)];
static hg_filter *filter;
static hg_unpacking unpacking[HG_MAX_CHANNELS];
static hg_packing packing;
static hg_output output;
static hg_frame_out sent[HG_APP_FRAMES];
static size_t sent_count;

/* Only a raw start names the readers, so that the linker can leave them out of other firmware. */
static void (*pass_to_sources)(const hg_frame_in *message, bool is_spoilt, int64_t time_us);
static void (*flush_sources)(int64_t time_us);
static bool is_raw;

#if HG_APP_ROUTES
static hg_routing routing[HG_APP_ROUTES];
static uint8_t room[HG_APP_ROUTE_BYTES + 1U];
#endif

static hg_result start(int64_t time_us)
{
    const hg_unpacking unheard = {0};
    const hg_packing unsent = {0};
    hg_config config;
    for (size_t i = 0U; i < (size_t)HG_MAX_CHANNELS; i++) {
        unpacking[i] = unheard;
    }
#if HG_APP_ROUTES
    for (size_t i = 0U; i < HG_APP_ROUTES; i++) {
        const hg_routing unused = {0};
        routing[i] = unused;
    }
#endif
    pass_to_sources = NULL;
    flush_sources = NULL;
    is_raw = false;
    packing = unsent;
    sent_count = 0U;
    hg_app_configure(&config);
    config.start_us = time_us - hg_remainder(time_us, config.step_us);
    return hg_init(memory, sizeof memory, &config, &filter);
}

hg_result hg_app_start_raw(int64_t time_us)
{
    const hg_result result = start(time_us);
    is_raw = true;
#if HG_APP_SOURCES
    hg_sources_start();
    pass_to_sources = hg_sources_receive;
    flush_sources = hg_sources_flush;
#endif
    return result;
}

/* Fixes in signals have no other way in. */
hg_result hg_app_start(int64_t time_us)
{
    return (HG_APP_FIELDS != 0U) ? hg_app_start_raw(time_us) : start(time_us);
}

hg_filter *hg_app_filter(void) { return filter; }

static void take_sample(const hg_can_sensor *sensor, const hg_frame_in *message, bool is_spoilt,
                        int64_t time_us)
{
    float nearest;
    hg_sample sample;
    if (!is_spoilt && hg_unpack_shortcut(sensor, message, &nearest)) {
        sample.value = (hg_real)nearest;
    } else {
        double value = 0.0;
        if ((is_spoilt ? hg_unpack_spoilt : hg_unpack_double)(sensor, &unpacking[sensor->channel],
                                                              message, &value) != HG_UNPACKED) {
            return;
        }
        sample.value = (hg_real)value;
    }
    sample.time_us = time_us;
    sample.channel = sensor->channel;
    (void)hg_push_sample(filter, &sample);
}

void hg_app_sample(const hg_frame_in *message, bool is_spoilt, int64_t time_us)
{
    for (const hg_can_sensor *sensor = hg_app_sensors; sensor->part_count > 0U; sensor++) {
        if (hg_may_read(sensor, message)) {
            take_sample(sensor, message, is_spoilt, time_us);
        }
    }
}

static void deliver(const hg_frame_in *message, bool is_spoilt, int64_t time_us)
{
    hg_app_sample(message, is_spoilt, time_us);
    if (pass_to_sources != NULL) {
        pass_to_sources(message, is_spoilt, time_us);
    }
}

void hg_app_receive(const hg_frame_in *frame, int64_t time_us)
{
    bool is_plain = (frame->id & NO_DATA_FRAME) == 0U;
#if HG_APP_ROUTES
    uint8_t *its_room = room;
    for (size_t i = 0U; i < HG_APP_ROUTES; i++) {
        const hg_route *route = &hg_app_routes[i];
        if ((route->bus == frame->bus) && (is_raw || (route->transport != HG_DRONECAN))) {
            hg_payload payload = {frame->data, frame->length, false};
            const hg_routed outcome =
                hg_route_frame(route, &routing[i], its_room, frame->id, time_us, &payload);
            const hg_frame_in message = {route->key, frame->bus, (uint8_t)payload.size,
                                         payload.data};
            if ((outcome >= HG_WHOLE) && (outcome <= HG_FROZEN_COUNTER)) {
                deliver(&message, outcome != HG_WHOLE, time_us);
            }
            is_plain = is_plain && (route->key != frame->id);
        }
        its_room += route->room;
    }
#endif
    if (is_plain) {
        deliver(frame, false, time_us);
    }
}

void hg_app_set_link(size_t link, bool up)
{
    if (link < 32U) {
        packing.links_down = (packing.links_down & ~hg_bit(link)) | (up ? 0U : hg_bit(link));
    }
}

const hg_output *hg_app_tick(void)
{
    if (flush_sources != NULL) {
        flush_sources(hg_next_tick_us(filter));
    }
    hg_tick(filter, &output);
    for (size_t i = 0U; hg_fix_report(filter, i) != NULL; i++) {
        hg_pack_note(&packing, hg_fix_report(filter, i));
    }
    sent_count = hg_pack(&hg_app_layout, &packing, &output, hg_get_protection(filter), sent);
    return &output;
}

size_t hg_app_frames(const hg_frame_out **frames)
{
    *frames = sent;
    return sent_count;
}
