#include <float.h>

#include "hg_app_config.h"
#include "hg_double.h"
#include "hg_receiver.h"

#if HG_APP_SOURCES

#define FIELDS_PER_SOURCE 32U
#define AT_LEAST_ONE(count) (((count) > 0U) ? (count) : 1U)
/* Fixes wait until the tick, so that those of several sources go in by their arrival. */
#define WAITING ((HG_MAX_SOURCES > 1) ? (2U * (size_t)HG_MAX_SOURCES) : 1U)

static struct {
    hg_epochs epochs[HG_APP_SOURCES];
    hg_clock clocks[HG_APP_SOURCES];
    hg_receiver receivers[AT_LEAST_ONE(HG_APP_PORTS)];
    hg_unpacking fields[AT_LEAST_ONE(HG_APP_FIELDS)];
    hg_fix waiting[WAITING];
    size_t waiting_count;
} all;

void hg_sources_start(void)
{
    uint8_t *bytes = (uint8_t *)&all;
    for (size_t i = 0U; i < sizeof all; i++) {
        bytes[i] = 0U;
    }
    for (size_t i = 0U; i < HG_APP_SOURCES; i++) {
        hg_clock_init(&all.clocks[i], hg_app_sources[i].longest_delay_us, hg_app_sources[i].jitter);
    }
}

static bool is_before(const hg_fix *fix, int64_t arrival_us, uint32_t source)
{
    return (fix->arrival_us < arrival_us) ||
           ((fix->arrival_us == arrival_us) && (fix->source <= source));
}

static void push_first(void)
{
    (void)hg_push_fix(hg_app_filter(), &all.waiting[0]);
    all.waiting_count--;
    for (size_t i = 0U; (i < all.waiting_count) && ((i + 1U) < WAITING); i++) {
        all.waiting[i] = all.waiting[i + 1U];
    }
}

static hg_fix *place_in_turn(int64_t arrival_us, uint32_t source)
{
    static const hg_fix empty = {0};
    if (all.waiting_count == WAITING) {
        push_first();
    }
    size_t at = all.waiting_count++ % WAITING;
    for (; (at > 0U) && !is_before(&all.waiting[at - 1U], arrival_us, source); at--) {
        all.waiting[at] = all.waiting[at - 1U];
    }
    all.waiting[at] = empty;
    all.waiting[at].arrival_us = arrival_us;
    all.waiting[at].source = source;
    return &all.waiting[at];
}

static int64_t nanodegrees(double degrees)
{
    return hg_double_round(((degrees > 1e3) ? 1e3 : ((degrees < -1e3) ? -1e3 : degrees)) * 1e9);
}

static void take_epoch(size_t index, const hg_epoch *epoch)
{
    const hg_app_source *source = &hg_app_sources[index];
    const size_t count = hg_app_layout.components[source->source];
    hg_measurement measured;
    if (!hg_gnss_measure(&epoch->fix, &source->accuracy, &measured)) {
        return;
    }
    hg_fix *fix = place_in_turn(epoch->arrival_us, source->source);
    fix->epoch_us = hg_gnss_has(&epoch->fix, HG_GNSS_TIME_US)
                        ? hg_clock_place(&all.clocks[index], epoch->stamp_us, epoch->began_us)
                        : epoch->began_us;
    fix->epoch_us -= source->latency_us;
    fix->latitude_ndeg = nanodegrees(measured.value[0]);
    fix->longitude_ndeg = nanodegrees(measured.value[1]);
    fix->covariance[1][0] = (hg_real)measured.covariance;
    for (size_t i = 0U; i < count; i++) {
        /* The planar model's four have no height between them. */
        const size_t row = ((count == 4U) && (i >= 2U)) ? (i + 1U) : i;
        fix->present |= ((measured.present >> row) & 1U) << i;
        fix->value[i] = (hg_real)((i < 2U) ? 0.0 : measured.value[row]);
        fix->covariance[i][i] = (hg_real)measured.variance[row];
    }
}

static void take_closed(size_t index)
{
    hg_epochs *epochs = &all.epochs[index];
    for (size_t i = 0U; i < epochs->closed_count; i++) {
        take_epoch(index, &epochs->closed[i]);
    }
    epochs->closed_count = 0U;
}

static void poll_all(int64_t time_us)
{
    for (size_t i = 0U; i < HG_APP_SOURCES; i++) {
        hg_epochs_poll(&all.epochs[i], time_us);
        take_closed(i);
    }
}

/* HG_APP_SOURCES if it is not one that is read here. */
static size_t index_of(size_t source)
{
    size_t index = 0U;
    while ((index < HG_APP_SOURCES) && (hg_app_sources[index].source != source)) {
        index++;
    }
    return index;
}

void hg_sources_receive(const hg_frame_in *message, bool is_spoilt, int64_t time_us)
{
#if HG_APP_FIELDS
    for (size_t i = 0U; i < HG_APP_FIELDS; i++) {
        const hg_can_sensor *field = &hg_app_fields[i];
        double value = 0.0;
        const hg_unpacked found = (is_spoilt ? hg_unpack_spoilt : hg_unpack_double)(
            field, &all.fields[i], message, &value);
        if (found != HG_NOT_YET) {
            const size_t index = index_of(field->channel / FIELDS_PER_SOURCE) % HG_APP_SOURCES;
            hg_epochs_add_field(&all.epochs[index],
                                (hg_gnss_field)(field->channel % FIELDS_PER_SOURCE),
                                (found == HG_LOST) ? DBL_MAX : value, time_us);
            take_closed(index);
        }
    }
#endif
#if HG_APP_FIX2
    for (size_t i = 0U; i < HG_APP_SOURCES; i++) {
        const hg_app_source *source = &hg_app_sources[i];
        hg_epoch *epoch = &all.epochs[i].closed[0];
        if ((source->origin == HG_FROM_FIX2) && (source->key == message->id) &&
            (source->bus == message->bus) &&
            hg_read_fix2(message->data, message->length, epoch, time_us)) {
            take_epoch(i, epoch);
        }
    }
#endif
    (void)message;
    (void)is_spoilt;
    (void)time_us;
}

void hg_app_receive_bytes(size_t source, const uint8_t *data, size_t size, int64_t time_us)
{
    const size_t index = index_of(source);
    if ((HG_APP_PORTS == 0U) || (index == HG_APP_SOURCES) ||
        (hg_app_sources[index].origin != HG_FROM_PORT)) {
        return;
    }
    const hg_app_source *port = &hg_app_sources[index];
    hg_receiver *receiver = &all.receivers[port->port];
    poll_all(time_us);
    for (size_t done = 0U; done < size;) {
        done += hg_receiver_feed(receiver, &all.epochs[index], &data[done], size - done, time_us);
        take_closed(index);
        if (receiver->reading == HG_OF_A_HEADING) {
            uint8_t bytes[8];
            const hg_frame_in heading = {port->key, port->bus, sizeof bytes, bytes};
            hg_double_to_bytes(receiver->read.heading, bytes);
            hg_app_sample(&heading, false, time_us);
        }
    }
}

void hg_app_finish(size_t source, int64_t time_us)
{
    const size_t index = index_of(source);
    poll_all(time_us);
    if (index < HG_APP_SOURCES) {
        if ((HG_APP_PORTS > 0U) && (hg_app_sources[index].origin == HG_FROM_PORT)) {
            hg_framer_finish(&all.receivers[hg_app_sources[index].port].framer);
        }
        hg_epochs_close(&all.epochs[index], time_us);
        take_closed(index);
    }
}

static void flush_up_to(int64_t time_us, uint32_t source)
{
    poll_all(time_us);
    while ((all.waiting_count > 0U) && is_before(&all.waiting[0], time_us, source)) {
        push_first();
    }
}

void hg_sources_flush(int64_t time_us) { flush_up_to(time_us, UINT32_MAX); }

hg_result hg_app_push_fix(const hg_fix *fix)
{
    flush_up_to(fix->arrival_us, fix->source);
    return hg_push_fix(hg_app_filter(), fix);
}

#else

void hg_app_receive_bytes(size_t source, const uint8_t *data, size_t size, int64_t time_us)
{
    (void)data;
    (void)size;
    hg_app_finish(source, time_us);
}

void hg_app_finish(size_t source, int64_t time_us)
{
    (void)source;
    (void)time_us;
}

hg_result hg_app_push_fix(const hg_fix *fix) { return hg_push_fix(hg_app_filter(), fix); }

#endif
