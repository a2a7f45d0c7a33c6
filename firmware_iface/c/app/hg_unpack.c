#include "hg_unpack.h"

#include "hg_double.h"
#include "hg_math.h"

typedef enum { FOUND, ABSENT, LOST, OUT_OF_RANGE } outcome;

static double infinity(void) { return hg_double_from_bits(UINT64_C(0x7F800000), 32U); }

/* A small target takes tens of instructions to compare two doubles, or to add nothing to one. */
HG_INLINE uint64_t bits_of(double value)
{
    union {
        double value;
        uint64_t bits;
    } view;
    view.value = value;
    return view.bits;
}

HG_INLINE bool is_zero(double value) { return (bits_of(value) << 1U) == 0U; }
/* Numbers are in the order of these. */
HG_INLINE int64_t rank(double value)
{
    const int64_t size = (int64_t)(bits_of(value) & (uint64_t)INT64_MAX);
    return ((bits_of(value) >> 63U) != 0U) ? -size : size;
}

HG_INLINE double plus(double a, double b) { return is_zero(b) ? a : (a + b); }
HG_INLINE double times(double a, double b) { return (bits_of(b) == bits_of(1.0)) ? a : (a * b); }

static bool holds(hg_raw_set set, double raw)
{
    bool found = false;
    for (size_t i = 0U; i < set.count; i++) {
        found = found || (set.values[i] == raw);
    }
    return found;
}

/* Of a whole number that lies within four bytes, as most do. */
HG_INLINE int32_t extract_short(const hg_can_signal *signal, const uint8_t *data)
{
    const uint32_t top = hg_bit(signal->bits - 1U);
    uint32_t bits = 0U;
    for (size_t left = ((signal->shift + signal->bits) + 7U) / 8U; left > (signal->shift / 8U);
         left--) {
        bits = (bits << 8U) | data[signal->big_endian ? (signal->bytes - left) : (left - 1U)];
    }
    bits = (bits >> (signal->shift % 8U)) & (top | (top - 1U));
    return (signal->coding == HG_SIGNED) ? ((int32_t)(bits ^ top) - (int32_t)top) : (int32_t)bits;
}

static double extract(const hg_can_signal *signal, const uint8_t *data)
{
    if ((signal->bits <= 24U) && (signal->coding != HG_FLOATING)) {
        return (double)extract_short(signal, data);
    }
    const uint64_t top = (uint64_t)1U << (signal->bits - 1U);
    const uint32_t skipped = signal->shift % 8U;
    uint64_t bits = 0U;
    for (uint32_t i = 0U; (8U * i) < (skipped + signal->bits); i++) {
        const size_t place = (signal->shift / 8U) + i;
        const uint64_t byte = data[signal->big_endian ? (signal->bytes - 1U - place) : place];
        bits |= (i == 0U) ? (byte >> skipped) : (byte << ((8U * i) - skipped));
    }
    bits &= top | (top - 1U);
#if HG_APP_FLOAT_SIGNALS
    if (signal->coding == HG_FLOATING) {
        return hg_double_from_bits(bits, signal->bits);
    }
#endif
    if ((signal->coding == HG_SIGNED) && (bits >= top)) {
        return -(double)(top - (bits - top));
    }
    return (double)bits;
}

/* The outermost selector first, since it decides whether the others are there at all. */
static outcome read_raw(const hg_can_signal *signal, const hg_frame_in *frame, double *raw)
{
    const hg_can_signal *read = NULL;
    if ((signal == NULL) || (signal->id != frame->id)) {
        return ABSENT;
    }
    while (read != signal) {
        const hg_can_signal *next = signal;
        while (next->selector != read) {
            next = next->selector;
        }
        if ((read != NULL) && !holds(next->pages, *raw)) {
            return ABSENT;
        }
        if (frame->length < next->bytes) {
            return LOST;
        }
        *raw = extract(next, frame->data);
        read = next;
    }
#if HG_APP_FLOAT_SIGNALS
    if (signal->sum != NULL) {
        double interval = extract(signal->interval, frame->data);
        /* No IMU sums over ten seconds. Until 2026, PX4's nodes gave microseconds. */
        interval *= (interval > 10.0) ? 1e-6 : 1.0;
        if (interval > 0.0) {
            if (frame->length < signal->sum->bytes) {
                return LOST;
            }
            *raw = extract(signal->sum, frame->data) / interval;
        }
    }
#endif
    return FOUND;
}

/* False if the frame is too short. */
static bool follow(const hg_can_condition *condition, const hg_frame_in *frame, bool *state)
{
    if (condition->signal == NULL) {
        return true;
    }
    double raw = 0.0;
    const outcome found = read_raw(condition->signal, frame, &raw);
    if (found == FOUND) {
        *state = (condition->values.count > 0U) ? holds(condition->values, raw) : !is_zero(raw);
    }
    return found != LOST;
}

static outcome read_parts(const hg_can_sensor *sensor, hg_unpacking *state,
                          const hg_frame_in *frame)
{
    for (size_t i = 0U; i < sensor->part_count; i++) {
        const hg_can_part *part = &sensor->parts[i];
        double raw = 0.0;
        const outcome found = read_raw(part->signal, frame, &raw);
        if (found == LOST) {
            return LOST;
        }
        if (found == FOUND) {
            const double value = plus(raw * part->scale, part->offset);
            if (((sensor->valid.signal != NULL) && !state->valid) || holds(part->missing, raw) ||
                (!is_zero(part->missing_from) && (raw >= part->missing_from)) ||
                !hg_double_is_finite(value)) {
                return LOST;
            }
            const int64_t low = rank(part->low);
            const int64_t high = rank(part->high);
            if ((low < high) && ((rank(value) < low) || (rank(value) > high))) {
                return OUT_OF_RANGE;
            }
            state->part[i] = times(value, part->factor);
            state->have |= hg_bit(i);
        }
    }
    return (state->have == hg_first_bits(sensor->part_count)) ? FOUND : ABSENT;
}

bool hg_unpack_shortcut(const hg_can_sensor *sensor, const hg_frame_in *frame, float *value)
{
    if (sensor->doubt == 0) {
        return false;
    }
    int64_t sum = sensor->intercept;
    for (const hg_can_part *part = sensor->parts; part != &sensor->parts[sensor->part_count];
         part++) {
        if (frame->length < part->signal->bytes) {
            return false;
        }
        const int32_t raw = extract_short(part->signal, frame->data);
        if ((raw < part->least) || (raw > part->most)) {
            return false;
        }
        sum += raw * part->slope;
    }
    /* Both parts are exact as floats, so their sum is rounded once. */
    const int32_t low = (int32_t)(((uint64_t)sum >> 15U) & 0x7FFFFFU);
    const int32_t high = (int32_t)(((uint64_t)sum >> 38U) ^ 0x2000000U) - 0x2000000;
    const float whole = (float)high * 8388608.0F;
    const float least = whole + (float)(low - sensor->doubt);
    *value = least * sensor->unit;
    return least == (whole + (float)(low + sensor->doubt));
}

hg_unpacked hg_unpack_double(const hg_can_sensor *sensor, hg_unpacking *state,
                             const hg_frame_in *frame, double *value)
{
    if (!hg_may_read(sensor, frame)) {
        return HG_NOT_YET;
    }
    const outcome found = (follow(&sensor->valid, frame, &state->valid) &&
                           follow(&sensor->reverse, frame, &state->reversing))
                              ? read_parts(sensor, state, frame)
                              : LOST;
    if (found != ABSENT) {
        state->have = 0U;
    }
    if (found == OUT_OF_RANGE) {
        *value = infinity();
    }
    if (found == FOUND) {
        double sum = state->part[0];
        for (size_t i = 1U; i < sensor->part_count; i++) {
            sum += state->part[i];
        }
        if (sensor->part_count > 1U) {
            sum = (sensor->part_count == 2U) ? (sum * 0.5) : (sum / (double)sensor->part_count);
        }
        double mean = plus(sum, sensor->offset);
        mean = is_zero(mean) ? 0.0 : mean; /* Not -0, as on the host. */
        *value = state->reversing ? -mean : mean;
    }
    return (found == ABSENT) ? HG_NOT_YET : ((found == LOST) ? HG_LOST : HG_UNPACKED);
}

bool hg_unpack(const hg_can_sensor *sensor, hg_unpacking *state, const hg_frame_in *frame,
               hg_real *value)
{
    double precise = 0.0;
    const bool found = hg_unpack_double(sensor, state, frame, &precise) == HG_UNPACKED;
    if (found) {
        *value = (hg_real)precise;
    }
    return found;
}

static bool is_in(const hg_can_signal *signal, const hg_frame_in *frame)
{
    return (signal != NULL) && (signal->id == frame->id);
}

hg_unpacked hg_unpack_spoilt(const hg_can_sensor *sensor, hg_unpacking *state,
                             const hg_frame_in *frame, double *value)
{
    bool reads = is_in(sensor->valid.signal, frame) || is_in(sensor->reverse.signal, frame);
    for (size_t i = 0U; i < sensor->part_count; i++) {
        reads = reads || is_in(sensor->parts[i].signal, frame);
    }
    if (!reads || (frame->bus != sensor->bus)) {
        return HG_NOT_YET;
    }
    state->have = 0U;
    *value = infinity();
    return HG_UNPACKED;
}
