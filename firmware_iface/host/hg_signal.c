#include "hg_signal.h"

#include <math.h>

#include "../c/input/hg_double.h"

#define TOP_BIT (UINT64_C(1) << 63U)

bool hg_among(hg_raws set, hg_raw raw)
{
    for (size_t i = 0U; i < set.count; i++) {
        if ((set.raws[i].value == raw.value) && (set.raws[i].low_bits == raw.low_bits)) {
            return true;
        }
    }
    return false;
}

static uint64_t first_bits(size_t count)
{
    return (count < 64U) ? ((UINT64_C(1) << count) - 1U) : UINT64_MAX;
}

/* At most 64 of its bits, from bit `first` up. */
static uint64_t bits_at(const hg_signal *signal, const uint8_t *data, size_t first, size_t count)
{
    const size_t lowest = signal->shift + first;
    const size_t skipped = lowest % 8U;
    uint64_t bits = 0U;
    for (size_t i = 0U; (8U * i) < (skipped + count); i++) {
        const size_t place = (lowest / 8U) + i;
        const uint64_t byte = data[signal->big_endian ? (signal->bytes - 1U - place) : place];
        bits |= (i == 0U) ? (byte >> skipped) : (byte << ((8U * i) - skipped));
    }
    return bits & first_bits(count);
}

/* The nearest double to the size of a number of over 64 bits. */
static double wide_size(const hg_signal *signal, const uint8_t *data, bool negative)
{
    size_t lowest_set = 0U;
    uint64_t leading = 0U;
    int exponent = 0;
    while (negative && (bits_at(signal, data, lowest_set, 1U) == 0U)) {
        lowest_set++;
    }
    for (size_t i = signal->bits; i-- > 0U;) {
        /* Negating flips the bits above the lowest that is set. */
        const uint64_t bit = bits_at(signal, data, i, 1U) ^ (negative && (i > lowest_set));
        if (leading < TOP_BIT) {
            leading <<= 1U;
        } else {
            exponent++;
        }
        leading |= bit;
    }
    return ldexp((double)leading, exponent);
}

static hg_raw extract(const hg_signal *signal, const uint8_t *data)
{
    const size_t count = (signal->bits < 64U) ? signal->bits : 64U;
    uint64_t bits = bits_at(signal, data, 0U, count);
    if (signal->coding == HG_FLOATING) {
        return (hg_raw){hg_double_from_bits(bits, count), 0U};
    }
    const bool negative =
        (signal->coding == HG_SIGNED) && (bits_at(signal, data, signal->bits - 1U, 1U) != 0U);
    bits |= negative ? ~first_bits(count) : 0U;
    const double size = (signal->bits > 64U) ? wide_size(signal, data, negative)
                                             : (double)(negative ? (0U - bits) : bits);
    return (hg_raw){negative ? -size : size, bits};
}

hg_outcome hg_read_signal(const hg_signal *signal, const uint8_t *data, size_t size, hg_raw *raw)
{
    if (signal->selector != NULL) {
        const hg_outcome found = hg_read_signal(signal->selector, data, size, raw);
        if (found != HG_FOUND) {
            return found;
        }
        if (!hg_among(signal->pages, *raw)) {
            return hg_among(signal->known_pages, *raw) ? HG_ABSENT : HG_UNKNOWN_SELECTOR;
        }
    }
    double interval = 0.0;
    if (signal->sum != NULL) {
        if (size < signal->interval->bytes) {
            return HG_SHORT_FRAME;
        }
        interval = extract(signal->interval, data).value;
        /* No IMU sums over ten seconds. Until 2026, PX4's nodes gave microseconds. */
        interval *= (interval > 10.0) ? 1e-6 : 1.0;
        signal = (interval > 0.0) ? signal->sum : signal;
    }
    if (size < signal->bytes) {
        return HG_SHORT_FRAME;
    }
    *raw = extract(signal, data);
    raw->value /= (interval > 0.0) ? interval : 1.0;
    return HG_FOUND;
}
