#include "hg_pack.h"

#include "hg_double.h"
#include "hg_math.h"

#define SENSORS_ID 0x01U
#define PROTECTION_ID 0x05U
#define BLAME_ID 0x06U
#define VERDICT_ID 0x07U
#define SOURCE_ID 0x08U
#define FAULT_ID 0x10U
#define STATIONS_ID 0x18U
#define STATE_ID 0x20U
#define SENSORS_IN_A_FRAME 10U
#define COUNTER_AT 52U
#define NO_DECISION 7U
#define NO_SENSOR 63U
#define NDEG_IN_A_STEP 100
#define LEVEL_BITS 18U
#define DAY_US INT64_C(86400000000)

/* As a share: twice what three roundings to float can make. */
#define FLOAT_DOUBT 4e-7F

typedef struct {
    hg_frame_out *next;
    uint32_t base_id;
    uint32_t counter;
    uint64_t bits;
    uint32_t used;
    bool saturated;
} writer;

int64_t hg_remainder(int64_t time_us, int64_t period_us)
{
    const int64_t rest = time_us % period_us;
    return (rest < 0) ? (rest + period_us) : rest;
}

void hg_pack_note(hg_packing *self, const hg_report *report)
{
    hg_source_news *news = &self->sources[report->source];
    news->heard = true;
    news->decision = report->decision;
    news->fixes++;
    news->excluded |= report->excluded | report->withheld;
#if HG_APP_RADARS
    news->rejected |= report->flags;
    news->latest_rejected = report->flags;
#endif
    news->fault_probability = report->fault_probability;
    if ((report->faulty == 0U) || (report->tested != 0U)) {
        news->has_onset = report->faulty != 0U;
        news->onset_us = report->onset_us;
    }
    if (report->decision == HG_FIX_RESET) {
        news->jump = report->jump;
    }
}

static void put(writer *out, uint32_t width, uint32_t raw)
{
    out->bits |= (uint64_t)(raw & hg_first_bits(width)) << out->used;
    out->used += width;
}

static void put_flag(writer *out, bool flag) { put(out, 1U, flag ? 1U : 0U); }

static int32_t nearest(writer *out, double steps, int32_t low, int32_t high)
{
    const int64_t whole = hg_double_is_within(steps, 1e15) ? hg_double_round(steps) : INT64_MAX;
    if ((whole >= low) && (whole <= high)) {
        return (int32_t)whole;
    }
    out->saturated = true;
    return (steps < 0.0) ? low : high;
}

static uint32_t unsigned_raw(writer *out, uint32_t width, double steps)
{
    return (uint32_t)nearest(out, steps, 0, (int32_t)hg_first_bits(width));
}

/* These three are nearly always zero. */
static void put_probability(writer *out, hg_real probability)
{
    put(out, 10U,
        (probability < HG_R(4e-4)) ? 0U : unsigned_raw(out, 10U, (double)probability / 0.001));
}

static void put_age(writer *out, uint32_t width, int64_t age_us)
{
    put(out, width, (age_us == 0) ? 0U : unsigned_raw(out, width, ((double)age_us / 1e6) / 0.1));
}

static void put_jump(writer *out, hg_real metres)
{
    put(out, 26U, (metres == HG_ZERO) ? 0U : unsigned_raw(out, 26U, (double)metres / 0.01));
}

/* The table of CRC-8/SAE-J1850 is linear, so it is built from the entries of single bits. */
#define CRC_2(x) (x), ((x) ^ 0x1DU)
#define CRC_4(x) CRC_2(x), CRC_2((x) ^ 0x3AU)
#define CRC_8(x) CRC_4(x), CRC_4((x) ^ 0x74U)
#define CRC_16(x) CRC_8(x), CRC_8((x) ^ 0xE8U)
#define CRC_32(x) CRC_16(x), CRC_16((x) ^ 0xCDU)
#define CRC_64(x) CRC_32(x), CRC_32((x) ^ 0x87U)
#define CRC_128(x) CRC_64(x), CRC_64((x) ^ 0x13U)

static void finish(writer *out, size_t offset)
{
    static const uint8_t table[256] = {CRC_128(0U), CRC_128(0x26U)};
    hg_frame_out *frame = out->next;
    const uint64_t bits = out->bits | ((uint64_t)(out->counter & 0xFU) << COUNTER_AT);
    uint8_t crc = 0xFFU;
    frame->id = out->base_id + (uint32_t)offset;
    HG_UNROLLED for (uint32_t shift = 0U; shift < 32U; shift += 8U)
    {
        crc = table[(uint8_t)(crc ^ ((frame->id & ~HG_EXTENDED) >> shift))];
    }
    uint32_t word = (uint32_t)bits;
    HG_UNROLLED for (size_t i = 0U; i < 7U; i++)
    {
        frame->data[i] = (uint8_t)word;
        crc = table[(uint8_t)(crc ^ word)];
        word = (i == 3U) ? (uint32_t)(bits >> 32U) : (word >> 8U);
    }
    frame->data[7] = (uint8_t)~crc;
    out->bits = 0U;
    out->used = 0U;
    out->saturated = false;
    out->next++;
}

static uint32_t blamed_channels(const hg_protection *protection)
{
    return protection->biased_channels | protection->scaled_channels |
           protection->outvoted_channels;
}

/* In centimetres, and never less than it is. */
static uint32_t level_raw(const hg_output *output, hg_real level)
{
    const double steps = (double)level * 100.0;
    if ((output->has_estimate == 0U) || !(steps < (double)hg_first_bits(LEVEL_BITS))) {
        return hg_first_bits(LEVEL_BITS);
    }
    return (uint32_t)steps + 1U;
}

/* The declared faults take turns. */
static void pack_verdict(writer *out, const hg_layout *layout, int64_t time_us,
                         const hg_protection *protection)
{
    uint32_t count = 0U;
    while ((count < (uint32_t)HG_MAX_VERDICTS) &&
           (protection->verdict[count].kind != HG_FAULT_NONE)) {
        count++;
    }
    const hg_verdict *verdict = &protection->verdict[(count > 0U) ? (out->counter % count) : 0U];
    uint32_t sensor = NO_SENSOR;
    double size = 0.0;
    for (size_t i = 0U; (count > 0U) && (i < layout->sensor_count); i++) {
        if (layout->channels[i] == verdict->channel) {
            const double left = 1.0 - (double)verdict->size;
            sensor = (uint32_t)i;
            size = (verdict->kind == HG_FAULT_SCALE) ? (1.0 / ((left > 1e-3) ? left : 1e-3))
                                                     : ((double)verdict->size / layout->factors[i]);
        }
    }
    const int64_t age_us = (count > 0U) ? (time_us - verdict->onset_us) : 0;
    put(out, 6U, sensor);
    put(out, 2U, (uint32_t)verdict->kind);
    put_probability(out, verdict->probability);
    put_age(out, 12U, age_us);
    put(out, 22U, (count == 0U) ? 0U : (uint32_t)nearest(out, size / 0.001, -0x200000, 0x1FFFFF));
    finish(out, VERDICT_ID);
}

static void pack_protection(writer *out, const hg_layout *layout, const hg_output *output,
                            const hg_protection *protection)
{
    put(out, 1U, protection->within_limits);
    for (size_t i = 0U; layout->navigates && (i < HG_APP_LEVELS); i++) {
        put(out, LEVEL_BITS, level_raw(output, protection->level[i]));
    }
    put(out, (uint32_t)layout->source_count, protection->degraded_sources);
    finish(out, PROTECTION_ID);
    const uint32_t blamed = blamed_channels(protection);
    for (size_t i = 0U; (blamed != 0U) && (i < layout->sensor_count); i++) {
        put_flag(out, hg_has(blamed, layout->channels[i]));
    }
    finish(out, BLAME_ID);
    pack_verdict(out, layout, output->time_us, protection);
}

static void pack_flags(writer *out, const hg_layout *layout, hg_packing *self,
                       const hg_output *output, const hg_protection *protection)
{
    /* A node that knows only the sensors' frames must still learn of a blamed one. */
    const uint32_t blamed = (protection != NULL) ? blamed_channels(protection) : 0U;
    const uint32_t masks[] = {output->stale_channels, output->stuck_channels,
                              output->out_of_range_channels, output->noisy_channels,
                              output->inconsistent_channels | blamed};
    const uint32_t flagged = masks[0] | masks[1] | masks[2] | masks[3] | masks[4];
    uint32_t faults = self->links_down | output->silent_sources | flagged;
    for (size_t s = 0U; s < layout->source_count; s++) {
        self->sources[s].excluded |= output->excluded[s];
        faults |= output->faulty[s] | self->sources[s].excluded;
    }
    put(out, 2U, (uint32_t)output->status);
    put_flag(out, (output->status == HG_STATUS_OK) || (output->status == HG_STATUS_COASTING));
    put_flag(out, faults != 0U);
    put_flag(out, (self->links_down & hg_first_bits(layout->bus_count)) != 0U);
    put(out, 8U, output->resets);
    put(out, 27U, (uint32_t)(hg_remainder(output->time_us, DAY_US) / 1000));
    finish(out, 0U);

    for (size_t i = 0U; i < layout->sensor_count; i++) {
        uint32_t flags = 0U;
        for (size_t m = 0U; hg_has(flagged, layout->channels[i]) && (m < 5U); m++) {
            flags |= hg_has(masks[m], layout->channels[i]) ? hg_bit(m) : 0U;
        }
        if (flagged != 0U) {
            put(out, 5U, flags);
        }
        if ((((i + 1U) % SENSORS_IN_A_FRAME) == 0U) || ((i + 1U) == layout->sensor_count)) {
            finish(out, SENSORS_ID + (i / SENSORS_IN_A_FRAME));
        }
    }
    if (hg_with(HG_FEATURE_INTEGRITY) && (protection != NULL)) {
        pack_protection(out, layout, output, protection);
    }
    for (size_t s = 0U; s < layout->source_count; s++) {
        hg_source_news *news = &self->sources[s];
        put(out, 3U, news->heard ? (uint32_t)news->decision : NO_DECISION);
        put(out, 4U, news->fixes);
        put_flag(out, output->faulty[s] != 0U);
        put_flag(out, hg_has(output->silent_sources, s));
        put_flag(out, hg_has(self->links_down, layout->bus_count + s));
        put(out, layout->components[s], news->excluded);
        news->excluded = 0U;
        finish(out, SOURCE_ID + s);
    }
}

static void pack_faults(writer *out, const hg_layout *layout, hg_packing *self, int64_t time_us)
{
    for (size_t s = 0U; s < layout->source_count; s++) {
        const hg_source_news *news = &self->sources[s];
        const int64_t age_us = news->has_onset ? (time_us - news->onset_us) : 0;
        put_probability(out, news->fault_probability);
        put_age(out, 16U, age_us);
        put_jump(out, news->jump);
        finish(out, FAULT_ID + s);
    }
#if HG_APP_RADARS
    for (size_t s = 0U; s < layout->source_count; s++) {
        if (layout->station_bits[s] > 0U) {
            put(out, layout->station_bits[s],
                self->sources[s].rejected | self->sources[s].latest_rejected);
            finish(out, STATIONS_ID + s);
        }
        self->sources[s].rejected = 0U;
    }
#endif
}

/* A small target divides doubles slowly. Floats mostly leave no doubt of the nearest whole number,
 * if that is between 0 and `most` in size. */
HG_INLINE bool round_quickly(hg_real value, float steps_in_one, float most, int32_t *raw)
{
    const float steps = (float)value * steps_in_one;
    const float size = (steps < 0.0F) ? -steps : steps;
    if (!(size < most) || (steps_in_one == 0.0F)) {
        return false;
    }
    const int32_t whole = (int32_t)(size + 0.5F);
    const float rest = size - (float)whole;
    *raw = (steps < 0.0F) ? -whole : whole;
    return ((rest < 0.0F) ? -rest : rest) < (0.5F - (FLOAT_DOUBT * size));
}

/* Likewise a latitude or a longitude, but for a tie. */
static bool round_place(int64_t ndeg, int32_t *raw)
{
    const int64_t half_up = ((ndeg < 0) ? -ndeg : ndeg) + (NDEG_IN_A_STEP / 2);
    const int64_t size = half_up / NDEG_IN_A_STEP;
    *raw = (int32_t)((ndeg < 0) ? -size : size);
    return half_up != (size * NDEG_IN_A_STEP);
}

static void pack_state(writer *out, const hg_layout *layout, size_t place, const hg_output *output)
{
    const hg_sent_state *state = &layout->states[place];
    const uint32_t i = layout->state_indices[place];
    int32_t raw = 0;
    int32_t sigma = (int32_t)hg_first_bits(17U);
    if ((output->has_estimate != 0U) &&
        !round_quickly(output->sigma[i], state->sigma_steps, 1e5F, &sigma)) {
        sigma = (int32_t)unsigned_raw(
            out, 17U, ((double)output->sigma[i] * state->factor) / state->sigma_step);
    }
    const bool is_place = layout->navigates && (i < 2U);
    const int64_t ndeg = (i == 0U) ? output->latitude_ndeg : output->longitude_ndeg;
    if (!(is_place ? ((state->steps == 1e7F) && round_place(ndeg, &raw))
                   : round_quickly(output->value[i], state->steps, 1e6F, &raw))) {
        const double value =
            is_place ? hg_double_divide((double)ndeg, 1e9) : (double)output->value[i];
        raw = nearest(out, hg_double_divide(value * state->factor, state->step), INT32_MIN,
                      INT32_MAX);
    }
    /* A deviation of 0 would claim certainty. */
    const uint32_t rest = ((sigma > 0) ? (uint32_t)sigma : 1U) | ((uint32_t)output->status << 17U) |
                          (out->saturated ? hg_bit(19U) : 0U);
    out->bits = ((uint64_t)rest << 32U) | (uint32_t)raw;
    finish(out, STATE_ID + i);
}

size_t hg_pack(const hg_layout *layout, hg_packing *self, const hg_output *output,
               const hg_protection *protection, hg_frame_out *frames)
{
    writer out = {frames, layout->base_id, self->cycles, 0U, 0U, false};
    if (hg_remainder(output->time_us, layout->period_us) < layout->step_us) {
        pack_flags(&out, layout, self, output, protection);
        pack_faults(&out, layout, self, output->time_us);
        for (size_t i = 0U; i < layout->state_count; i++) {
            pack_state(&out, layout, i, output);
        }
        self->cycles++;
    }
    return (size_t)(out.next - frames);
}
