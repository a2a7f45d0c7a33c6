#include "hg_link.h"

#include "hg_app_config.h"
#include "hg_math.h"

#define END 0xC0U
#define ESCAPE 0xDBU
#define ESCAPED_END 0xDCU
#define ESCAPED_ESCAPE 0xDDU
#define HEADER_BYTES 3U
#define CHECK_BYTES 4U

enum {
    HELLO = 1,
    START = 2,
    RESTART = 3,
    PUSH = 4,
    TICK = 5,
    TICK_WITH_FRAMES = 6,
    TOTALS = 7,
    TICK_WITH_AIDS = 8,
    TICK_IN_FULL = 9
};
enum { DONE = 0, DAMAGED = 1, OTHER_VERSION = 2, NOT_STARTED = 3, REFUSED = 4 };
enum {
    SAMPLE_RECORD = 1,
    FIX_RECORD = 2,
    FRAME_RECORD = 3,
    LINK_RECORD = 4,
    BYTES_RECORD = 5,
    FINISH_RECORD = 6
};

#ifdef HG_FLOAT64
typedef uint64_t real_bits;
#else
typedef uint32_t real_bits;
#endif

typedef union {
    real_bits bits;
    hg_real real;
} real_view;

/* CRC-32, as in zlib, four bits at a time. */
static uint32_t add_to_check(uint32_t check, uint8_t byte)
{
    static const uint32_t table[16] = {0x00000000U, 0x1DB71064U, 0x3B6E20C8U, 0x26D930ACU,
                                       0x76DC4190U, 0x6B6B51F4U, 0x4DB26158U, 0x5005713CU,
                                       0xEDB88320U, 0xF00F9344U, 0xD6D6A3E8U, 0xCB61B38CU,
                                       0x9B64C2B0U, 0x86D3D2D4U, 0xA00AE278U, 0xBDBDF21CU};
    uint32_t rest = ~check ^ byte;
    rest = (rest >> 4U) ^ table[rest & 0xFU];
    return ~((rest >> 4U) ^ table[rest & 0xFU]);
}

static void put(hg_link *self, size_t bytes, uint64_t value)
{
    for (size_t i = 0U; i < bytes; i++) {
        const uint8_t byte = (uint8_t)value;
        value >>= 8U;
        self->check = add_to_check(self->check, byte);
        if ((byte == END) || (byte == ESCAPE)) {
            self->write(ESCAPE);
            self->write((byte == END) ? ESCAPED_END : ESCAPED_ESCAPE);
        } else {
            self->write(byte);
        }
    }
}

static void put_words(hg_link *self, const uint32_t *words, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        put(self, 4U, words[i]);
    }
}

static void put_reals(hg_link *self, const hg_real *reals, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        real_view view;
        view.real = reals[i];
        put(self, sizeof view.bits, view.bits);
    }
}

/* Past the end it gives zero, and the request is refused. */
static uint64_t take(hg_link *self, size_t bytes)
{
    uint64_t value = 0U;
    if ((self->position + bytes) > self->length) {
        self->status = REFUSED;
        return 0U;
    }
    for (size_t i = bytes; i > 0U; i--) {
        value = (value << 8U) | self->request[self->position + i - 1U];
    }
    self->position += bytes;
    return value;
}

static int64_t take_signed(hg_link *self) { return (int64_t)take(self, 8U); }

static hg_real take_real(hg_link *self)
{
    real_view view;
    view.bits = (real_bits)take(self, sizeof view.bits);
    return view.real;
}

static uint32_t now(const hg_link *self) { return (self->clock != NULL) ? self->clock() : 0U; }

static void take_sample(hg_link *self)
{
    hg_sample sample;
    sample.time_us = take_signed(self);
    sample.channel = (uint32_t)take(self, 1U);
    sample.value = take_real(self);
    self->cost -= now(self);
    (void)hg_push_sample(hg_app_filter(), &sample);
    self->cost += now(self);
}

static void take_fix(hg_link *self)
{
    hg_fix fix = {0};
    fix.epoch_us = take_signed(self);
    fix.arrival_us = take_signed(self);
    fix.latitude_ndeg = take_signed(self);
    fix.longitude_ndeg = take_signed(self);
    fix.source = (uint32_t)take(self, 1U);
    fix.present = (uint32_t)take(self, 4U);
    fix.flags = (uint32_t)take(self, 4U);
    const size_t count =
        (fix.source < hg_app_layout.source_count) ? hg_app_layout.components[fix.source] : 0U;
    for (size_t i = 0U; i < count; i++) {
        fix.value[i] = take_real(self);
    }
    for (size_t i = 0U; i < count; i++) {
        for (size_t j = 0U; j <= i; j++) {
            fix.covariance[i][j] = take_real(self);
        }
    }
    self->cost -= now(self);
    (void)hg_app_push_fix(&fix);
    self->cost += now(self);
}

static const uint8_t *take_data(hg_link *self, size_t length)
{
    const uint8_t *data = &self->request[self->position];
    for (size_t i = 0U; i < length; i++) {
        (void)take(self, 1U);
    }
    return data;
}

static void take_bytes(hg_link *self)
{
    const int64_t time_us = take_signed(self);
    const size_t source = (size_t)take(self, 1U);
    const size_t length = (size_t)take(self, 1U);
    const uint8_t *data = take_data(self, length);
    if (self->status == DONE) {
        self->cost -= now(self);
        hg_app_receive_bytes(source, data, length, time_us);
        self->cost += now(self);
    }
}

static void take_frame(hg_link *self)
{
    hg_frame_in frame;
    const int64_t time_us = take_signed(self);
    frame.id = (uint32_t)take(self, 4U);
    frame.bus = (uint8_t)take(self, 1U);
    frame.length = (uint8_t)take(self, 1U);
    frame.data = take_data(self, frame.length);
    if (self->status == DONE) {
        self->cost -= now(self);
        hg_app_receive(&frame, time_us);
        self->cost += now(self);
    }
}

static void take_records(hg_link *self)
{
    while ((self->status == DONE) && (self->position < self->length)) {
        const uint64_t kind = take(self, 1U);
        if (kind == SAMPLE_RECORD) {
            take_sample(self);
        } else if (kind == FIX_RECORD) {
            take_fix(self);
        } else if (kind == FRAME_RECORD) {
            take_frame(self);
        } else if (kind == BYTES_RECORD) {
            take_bytes(self);
        } else if (kind == FINISH_RECORD) {
            const int64_t time_us = take_signed(self);
            hg_app_finish((size_t)take(self, 1U), time_us);
        } else if (kind == LINK_RECORD) {
            const size_t link = (size_t)take(self, 1U);
            hg_app_set_link(link, take(self, 1U) != 0U);
        } else {
            self->status = REFUSED;
        }
    }
}

static void obey(hg_link *self, uint8_t command)
{
    self->status = DONE;
    if (command == START) {
        self->started = hg_app_start_raw(take_signed(self)) == HG_DONE;
        self->output = NULL;
        self->cost = 0U;
    }
    if ((command < HELLO) || (command > TICK_IN_FULL)) {
        self->status = REFUSED;
    } else if ((command != HELLO) && !self->started) {
        self->status = NOT_STARTED;
    } else if (command == RESTART) {
        self->status = (hg_restart(hg_app_filter(), take_signed(self)) == HG_DONE) ? DONE : REFUSED;
    } else if ((command >= PUSH) && (command != TOTALS)) {
        if (self->output != NULL) {
            self->output = NULL;
            self->cost = 0U;
        }
        take_records(self);
        if ((command != PUSH) && (self->status == DONE)) {
            self->cost -= now(self);
            self->output = hg_app_tick();
            self->cost += now(self);
        }
    } else {
        /* The others only ask. */
    }
}

static void put_output(hg_link *self, const hg_output *output)
{
    const uint32_t words[] = {
        (uint32_t)output->status,      output->has_estimate,          output->stale_channels,
        output->stuck_channels,        output->out_of_range_channels, output->noisy_channels,
        output->inconsistent_channels, output->silent_sources,        output->resets};
    put(self, 8U, (uint64_t)output->time_us);
    put(self, 8U, (uint64_t)output->latitude_ndeg);
    put(self, 8U, (uint64_t)output->longitude_ndeg);
    put_words(self, words, sizeof words / sizeof words[0]);
    put_words(self, output->excluded, hg_app_layout.source_count);
    put_words(self, output->faulty, hg_app_layout.source_count);
    put_reals(self, output->value, HG_APP_OUTPUTS);
    put_reals(self, output->sigma, HG_APP_OUTPUTS);
    put_reals(self, output->noise, HG_APP_CHANNELS);
}

static void put_report(hg_link *self, const hg_report *report)
{
    const uint32_t words[] = {report->source,
                              report->flags,
                              (uint32_t)report->decision,
                              report->tested,
                              report->excluded,
                              report->withheld,
                              report->faulty,
                              (uint32_t)report->hypothesis};
    const hg_real reals[] = {report->log_ratio,
                             report->p_value,
                             report->divergence_faulty,
                             report->divergence_nominal,
                             report->fault_probability,
                             report->jump,
                             report->nis};
    put(self, 8U, (uint64_t)report->epoch_us);
    put(self, 8U, (uint64_t)report->arrival_us);
    put(self, 8U, (uint64_t)report->onset_us);
    put_words(self, words, sizeof words / sizeof words[0]);
    put_reals(self, reals, sizeof reals / sizeof reals[0]);
    put_reals(self, report->innovation, HG_MAX_COMPONENTS);
    put_reals(self, report->innovation_sigma, HG_MAX_COMPONENTS);
    put_reals(self, report->anomaly, HG_MAX_COMPONENTS);
}

static void put_protection(hg_link *self, const hg_protection *protection)
{
    const uint32_t words[] = {protection->within_limits, protection->degraded_sources,
                              protection->biased_channels, protection->scaled_channels,
                              protection->outvoted_channels};
    put_words(self, words, sizeof words / sizeof words[0]);
    put_reals(self, protection->level, HG_APP_LEVELS);
    put_reals(self, protection->offset, HG_APP_CHANNELS);
    for (size_t i = 0U; i < (size_t)HG_MAX_VERDICTS; i++) {
        const hg_verdict *verdict = &protection->verdict[i];
        const hg_real reals[] = {verdict->size, verdict->size_sigma, verdict->probability};
        put(self, 8U, (uint64_t)verdict->onset_us);
        put(self, 4U, (uint64_t)verdict->kind);
        put(self, 4U, verdict->channel);
        put_reals(self, reals, sizeof reals / sizeof reals[0]);
    }
}

static void put_tick(hg_link *self, uint8_t command)
{
    const bool with_frames = (command == TICK_WITH_FRAMES) || (command == TICK_IN_FULL);
    const hg_protection *protection = hg_get_protection(hg_app_filter());
    const hg_frame_out *frames;
    const size_t frame_count = hg_app_frames(&frames);
    size_t reports = 0U;
    while (hg_fix_report(hg_app_filter(), reports) != NULL) {
        reports++;
    }
    put(self, 4U, self->cost);
    put_output(self, self->output);
    if (hg_with(HG_FEATURE_INTEGRITY) && (protection != NULL) && (command >= TICK_WITH_AIDS)) {
        put_protection(self, protection);
    }
    put(self, 2U, reports);
    for (size_t i = 0U; i < reports; i++) {
        put_report(self, hg_fix_report(hg_app_filter(), i));
    }
    for (size_t i = 0U; with_frames && (i < frame_count); i++) {
        put(self, 4U, frames[i].id);
        for (size_t j = 0U; j < sizeof frames[i].data; j++) {
            put(self, 1U, frames[i].data[j]);
        }
    }
}

static void put_aids(hg_link *self)
{
    for (size_t i = 0U; hg_get_aid_report(hg_app_filter(), i) != NULL; i++) {
        const hg_aid_report *report = hg_get_aid_report(hg_app_filter(), i);
        put(self, 4U, (uint64_t)report->decision);
        put_reals(self, report->innovation, HG_MAX_AID_ROWS);
        put_reals(self, report->innovation_sigma, HG_MAX_AID_ROWS);
    }
}

static void put_totals(hg_link *self)
{
    const hg_counters counters = hg_get_counters(hg_app_filter());
    const uint64_t counts[] = {
        counters.ticks, counters.ticks_rerun,   counters.samples, counters.samples_refused,
        counters.fixes, counters.fixes_refused, counters.restarts};
    put(self, 4U, (self->stack_used != NULL) ? self->stack_used() : 0U);
    for (size_t i = 0U; i < (sizeof counts / sizeof counts[0]); i++) {
        put(self, 8U, counts[i]);
    }
}

/* A reply is written from the state, so that a repeated request gets it again without a buffer. */
static void reply(hg_link *self, uint8_t status)
{
    const uint8_t command = (status == DONE) ? self->request[2] : 0U;
    self->write(END);
    self->check = 0U;
    put(self, 1U, HG_LINK_VERSION);
    put(self, 1U, self->request[1]);
    put(self, 1U, status);
    if (command == HELLO) {
        put(self, 2U, HG_LINK_ROOM);
        for (size_t i = 0U; i < sizeof hg_app_identity; i++) {
            put(self, 1U, hg_app_identity[i]);
        }
    } else if ((command == TICK) || (command == TICK_WITH_FRAMES) || (command == TICK_IN_FULL)) {
        put_tick(self, command);
    } else if (command == TICK_WITH_AIDS) {
        put_tick(self, command);
        put_aids(self);
    } else if (command == TOTALS) {
        put_totals(self);
    } else {
        /* The status says all. */
    }
    self->reply_check = self->check;
    put(self, CHECK_BYTES, self->reply_check);
    self->write(END);
}

static void answer(hg_link *self)
{
    uint32_t check = 0U;
    bool sound = (self->length >= (HEADER_BYTES + CHECK_BYTES)) && (self->length <= HG_LINK_ROOM);
    if (sound) {
        for (self->position = 0U; self->position < (self->length - CHECK_BYTES); self->position++) {
            check = add_to_check(check, self->request[self->position]);
        }
        sound = take(self, CHECK_BYTES) == check;
    }
    if (!sound || (self->request[0] != HG_LINK_VERSION)) {
        reply(self, sound ? OTHER_VERSION : DAMAGED);
        return;
    }
    /* A repeat, whose reply was lost, must not be obeyed twice. */
    if ((check != self->last_check) || (self->request[1] != self->last_sequence)) {
        self->last_sequence = self->request[1];
        self->last_check = check;
        self->length -= CHECK_BYTES;
        self->position = HEADER_BYTES;
        obey(self, self->request[2]);
    }
    reply(self, self->status);
}

void hg_link_feed(hg_link *self, uint8_t byte)
{
    if (byte == END) {
        if (self->length > 0U) {
            answer(self);
        }
        self->length = 0U;
    } else if (byte != ESCAPE) {
        if (self->length < HG_LINK_ROOM) {
            const uint8_t meant = (byte == ESCAPED_END) ? END : ESCAPE;
            self->request[self->length] = self->escaped ? meant : byte;
        }
        self->length += (self->length <= HG_LINK_ROOM) ? 1U : 0U;
    } else {
        /* The next byte says what it stands for. */
    }
    self->escaped = byte == ESCAPE;
}
