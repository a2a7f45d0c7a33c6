#include "hg_math.h"

/* The leading part of a split constant has trailing zeros, so small multiples of it are exact. */
#ifdef HG_FLOAT64
typedef uint64_t real_bits;
#define MANTISSA_BITS 52U
#define EXPONENT_BIAS 1023
#define EXP_LIMIT 708.0
#define EXP_TERMS 14U
#define LOG_TERMS 11U
#define SINE_TERMS 9U
#define ATAN_TERMS 21U
#define LN2_HIGH 0.693147180369123816490
#define LN2_LOW 1.90821492927058770002e-10
#define QUARTER_TURN_HIGH 1.57079632673412561417
#define QUARTER_TURN_MIDDLE 6.07710050630396597660e-11
#define QUARTER_TURN_LOW 2.02226624879595063154e-21
#else
typedef uint32_t real_bits;
#define MANTISSA_BITS 23U
#define EXPONENT_BIAS 127
#define EXP_LIMIT 87.0F
#define EXP_TERMS 8U
#define LOG_TERMS 5U
#define SINE_TERMS 5U
#define ATAN_TERMS 9U
#define LN2_HIGH 0.693359375F
#define LN2_LOW (-2.12194440e-4F)
#define QUARTER_TURN_HIGH 1.5703125F
#define QUARTER_TURN_MIDDLE 4.837512969970703125e-4F
#define QUARTER_TURN_LOW 7.54978995489188216e-8F
#endif

#define PART 536870912 /* 2^29 */

typedef union {
    hg_real real;
    real_bits bits;
} real_view;

HG_INLINE hg_real power_of_two(int32_t exponent)
{
    const int32_t biased = exponent + EXPONENT_BIAS;
    real_view view;
    view.bits = (real_bits)biased << MANTISSA_BITS;
    return view.real;
}

/* Callers keep x small, and NaN gives 0, so the conversion is always defined. */
HG_INLINE int32_t nearest(hg_real x)
{
    if (!(hg_abs(x) < HG_R(1e9))) {
        return 0;
    }
    return (int32_t)(x + ((x < HG_ZERO) ? -HG_HALF : HG_HALF));
}

/* x^3/3 + x^5/5 + ... over x, given square = x^2; with square = -x^2 the signs alternate. */
HG_INLINE hg_real odd_series_tail(hg_real square, uint32_t terms)
{
    static const hg_real reciprocal[] = {
        HG_R(1.0 / 3.0),  HG_R(1.0 / 5.0),  HG_R(1.0 / 7.0),  HG_R(1.0 / 9.0),  HG_R(1.0 / 11.0),
        HG_R(1.0 / 13.0), HG_R(1.0 / 15.0), HG_R(1.0 / 17.0), HG_R(1.0 / 19.0),
#ifdef HG_FLOAT64
        HG_R(1.0 / 21.0), HG_R(1.0 / 23.0), HG_R(1.0 / 25.0), HG_R(1.0 / 27.0), HG_R(1.0 / 29.0),
        HG_R(1.0 / 31.0), HG_R(1.0 / 33.0), HG_R(1.0 / 35.0), HG_R(1.0 / 37.0), HG_R(1.0 / 39.0),
        HG_R(1.0 / 41.0), HG_R(1.0 / 43.0),
#endif
    };
    hg_real sum = HG_ZERO;
    HG_UNROLLED for (uint32_t term = terms; term > 0U; term--)
    {
        sum = square * (sum + reciprocal[term - 1U]);
    }
    return sum;
}

/* These are unrolled by hand, since a build for size would spend as long on the loop as in it. */
void hg_clear(hg_real *values, size_t n)
{
    hg_real *value = values;
    for (const hg_real *end = &values[n & ~(size_t)3U]; value != end; value = &value[4]) {
        value[0] = HG_ZERO;
        value[1] = HG_ZERO;
        value[2] = HG_ZERO;
        value[3] = HG_ZERO;
    }
    for (const hg_real *end = &values[n]; value != end; value++) {
        *value = HG_ZERO;
    }
}

void hg_accumulate(hg_real *restrict to, const hg_real *restrict from, hg_real scale, size_t n)
{
    hg_real *sum = to;
    const hg_real *term = from;
    for (const hg_real *end = &from[n & ~(size_t)7U]; term != end; term = &term[8]) {
        sum[0] += scale * term[0];
        sum[1] += scale * term[1];
        sum[2] += scale * term[2];
        sum[3] += scale * term[3];
        sum[4] += scale * term[4];
        sum[5] += scale * term[5];
        sum[6] += scale * term[6];
        sum[7] += scale * term[7];
        sum = &sum[8];
    }
    for (const hg_real *end = &from[n]; term != end; term++) {
        *sum += scale * *term;
        sum++;
    }
}

hg_real hg_dot_product(const hg_real *a, const hg_real *b, size_t n)
{
    hg_real sum = HG_ZERO;
    const hg_real *left = a;
    const hg_real *right = b;
    for (const hg_real *end = &a[n & ~(size_t)3U]; left != end; left = &left[4]) {
        sum += left[0] * right[0];
        sum += left[1] * right[1];
        sum += left[2] * right[2];
        sum += left[3] * right[3];
        right = &right[4];
    }
    for (const hg_real *end = &a[n]; left != end; left++) {
        sum += *left * *right;
        right++;
    }
    return sum;
}

/* Zero times anything else is NaN. */
bool hg_all_finite(const hg_real *values, size_t count)
{
    hg_real nothing = HG_ZERO;
    const hg_real *value = values;
    for (const hg_real *end = &values[count & ~(size_t)3U]; value != end; value = &value[4]) {
        nothing += value[0] * HG_ZERO;
        nothing += value[1] * HG_ZERO;
        nothing += value[2] * HG_ZERO;
        nothing += value[3] * HG_ZERO;
    }
    for (const hg_real *end = &values[count]; value != end; value++) {
        nothing += *value * HG_ZERO;
    }
    return nothing == HG_ZERO;
}

/* A small target converts 32 bits in one instruction, and 64 in a hundred. */
hg_real hg_from_integer(int64_t whole)
{
    if ((whole >= INT32_MIN) && (whole <= INT32_MAX)) {
        return (hg_real)(int32_t)whole;
    }
    const uint64_t size = (whole < 0) ? (0U - (uint64_t)whole) : (uint64_t)whole;
    const hg_real real =
        ((hg_real)(uint32_t)(size >> 32U) * HG_R(4294967296.0)) + (hg_real)(uint32_t)size;
    return (whole < 0) ? -real : real;
}

int64_t hg_round(hg_real x)
{
    if (!(hg_abs(x) < HG_R(1e18))) {
        return 0;
    }
    /* In two exact parts, for the same reason. */
    const int32_t high = (int32_t)(x / (hg_real)PART);
    return ((int64_t)high * PART) + nearest(x - ((hg_real)high * (hg_real)PART));
}

/* Halving the exponent is right to 6 %, and each round doubles the digits. */
HG_INLINE hg_real normal_root(hg_real x)
{
    real_view guess;
    guess.real = x;
    guess.bits = (guess.bits >> 1U) + ((real_bits)EXPONENT_BIAS << (MANTISSA_BITS - 1U));
    hg_real root = HG_HALF * (guess.real + (x / guess.real));
    root = HG_HALF * (root + (x / root));
    root = HG_HALF * (root + (x / root));
#ifdef HG_FLOAT64
    root = HG_HALF * (root + (x / root));
#endif
    return root;
}

hg_real hg_sqrt(hg_real x)
{
    real_view view;
    view.real = x;
    /* With the sign above it, so one test finds all that is negative, tiny or not finite. */
    const real_bits exponent = view.bits >> MANTISSA_BITS;
    if ((exponent - 1U) < (2U * (real_bits)EXPONENT_BIAS)) {
        return normal_root(x);
    }
    if (!hg_positive(x)) {
        return (x < HG_ZERO) ? HG_ZERO : x;
    }
    return normal_root(x * power_of_two(64)) * power_of_two(-32);
}

hg_real hg_exp(hg_real x)
{
    static const hg_real over_factorial[EXP_TERMS + 1U] = {
        HG_ONE,
        HG_ONE,
        HG_HALF,
        HG_R(1.0 / 6.0),
        HG_R(1.0 / 24.0),
        HG_R(1.0 / 120.0),
        HG_R(1.0 / 720.0),
        HG_R(1.0 / 5040.0),
        HG_R(1.0 / 40320.0),
#ifdef HG_FLOAT64
        HG_R(1.0 / 362880.0),
        HG_R(1.0 / 3628800.0),
        HG_R(1.0 / 39916800.0),
        HG_R(1.0 / 479001600.0),
        HG_R(1.0 / 6227020800.0),
        HG_R(1.0 / 87178291200.0),
#endif
    };
    if (x < -EXP_LIMIT) {
        return HG_ZERO;
    }
    const hg_real bounded = (x > EXP_LIMIT) ? EXP_LIMIT : x;
    const int32_t doublings = nearest(bounded * HG_R(1.44269504088896340736));
    const hg_real whole = (hg_real)doublings;
    const hg_real rest = (bounded - (whole * LN2_HIGH)) - (whole * LN2_LOW);
    hg_real sum = over_factorial[EXP_TERMS];
    HG_UNROLLED for (uint32_t term = EXP_TERMS; term > 0U; term -= 2U)
    {
        sum = over_factorial[term - 2U] + (rest * (over_factorial[term - 1U] + (rest * sum)));
    }
    return sum * power_of_two(doublings);
}

hg_real hg_log(hg_real x)
{
    real_view view;
    view.real = hg_min(hg_max(x, HG_TINY), HG_HUGE);
    int32_t exponent = (int32_t)(view.bits >> MANTISSA_BITS) - EXPONENT_BIAS;
    view.bits &= ((real_bits)1U << MANTISSA_BITS) - 1U;
    view.bits |= (real_bits)EXPONENT_BIAS << MANTISSA_BITS;
    hg_real mantissa = view.real;
    if (mantissa > HG_R(1.41421356237309504880)) {
        mantissa *= HG_HALF;
        exponent++;
    }
    const hg_real ratio = (mantissa - HG_ONE) / (mantissa + HG_ONE);
    const hg_real twice = HG_TWO * ratio;
    const hg_real whole = (hg_real)exponent;
    const hg_real small = (twice * odd_series_tail(ratio * ratio, LOG_TERMS)) + (whole * LN2_LOW);
    return (whole * LN2_HIGH) + (twice + small);
}

hg_real hg_log_at_most(hg_real x)
{
    real_view view;
    view.real = x;
    const int32_t exponent = (int32_t)(view.bits >> MANTISSA_BITS) - EXPONENT_BIAS;
    return ((hg_real)exponent + HG_ONE) * HG_R(0.6932);
}

hg_real hg_log_sum(hg_real log_a, hg_real log_b)
{
    const hg_real more = HG_ONE + hg_exp(-hg_abs(log_a - log_b));
    return hg_max(log_a, log_b) + ((more == HG_ONE) ? HG_ZERO : hg_log(more));
}

HG_INLINE hg_real less_quarter_turns(hg_real angle, hg_real quarters)
{
    return ((angle - (quarters * QUARTER_TURN_HIGH)) - (quarters * QUARTER_TURN_MIDDLE)) -
           (quarters * QUARTER_TURN_LOW);
}

void hg_sin_cos(hg_real angle, hg_real *sine, hg_real *cosine)
{
    /* Each term of the two series over the one before: 1 / (1 2), 1 / (2 3), ... */
    static const hg_real falling[] = {
        HG_R(1.0 / 2.0),   HG_R(1.0 / 6.0),   HG_R(1.0 / 12.0),  HG_R(1.0 / 20.0),
        HG_R(1.0 / 30.0),  HG_R(1.0 / 42.0),  HG_R(1.0 / 56.0),  HG_R(1.0 / 72.0),
        HG_R(1.0 / 90.0),  HG_R(1.0 / 110.0),
#ifdef HG_FLOAT64
        HG_R(1.0 / 132.0), HG_R(1.0 / 156.0), HG_R(1.0 / 182.0), HG_R(1.0 / 210.0),
        HG_R(1.0 / 240.0), HG_R(1.0 / 272.0), HG_R(1.0 / 306.0), HG_R(1.0 / 342.0),
#endif
    };
    const int32_t quarters = nearest(angle * (HG_TWO / HG_PI));
    const hg_real rest = less_quarter_turns(angle, (hg_real)quarters);
    const hg_real square = rest * rest;
    hg_real odd = HG_ONE;
    hg_real even = HG_ONE;
    HG_UNROLLED for (uint32_t power = 2U * SINE_TERMS; power > 0U; power -= 2U)
    {
        odd = HG_ONE - (odd * (square * falling[power - 1U]));
        even = HG_ONE - (even * (square * falling[power - 2U]));
    }
    odd *= rest;
    const uint32_t quadrant = (uint32_t)quarters;
    const hg_real sign = hg_has(quadrant, 1U) ? -HG_ONE : HG_ONE;
    *sine = sign * (hg_has(quadrant, 0U) ? even : odd);
    *cosine = sign * (hg_has(quadrant, 0U) ? -odd : even);
}

hg_real hg_atan2(hg_real y, hg_real x)
{
    const hg_real run = hg_abs(x);
    const hg_real rise = hg_abs(y);
    if ((run == HG_ZERO) && (rise == HG_ZERO)) {
        return HG_ZERO;
    }
    hg_real slope = (rise > run) ? (run / rise) : (rise / run);
    hg_real angle = HG_ZERO;
    if (slope > HG_R(0.41421356237309504880)) {
        slope = (slope - HG_ONE) / (slope + HG_ONE);
        angle = HG_PI / HG_R(4.0);
    }
    angle += slope + (slope * odd_series_tail(-slope * slope, ATAN_TERMS));
    if (rise > run) {
        angle = (HG_PI / HG_TWO) - angle;
    }
    if (x < HG_ZERO) {
        angle = HG_PI - angle;
    }
    return (y < HG_ZERO) ? -angle : angle;
}

hg_real hg_wrap_angle(hg_real angle)
{
    if (hg_abs(angle) < HG_R(3.14)) {
        return angle;
    }
    const hg_real turns = (hg_real)nearest(angle / (HG_TWO * HG_PI));
    return less_quarter_turns(angle, HG_R(4.0) * turns);
}
