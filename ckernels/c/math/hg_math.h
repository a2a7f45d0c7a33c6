/* The kernel's constants and small arithmetic. */
#ifndef HG_MATH_H
#define HG_MATH_H

#include <float.h>

#include "../hg_elementary.h"

#define HG_ZERO HG_R(0.0)
#define HG_HALF HG_R(0.5)
#define HG_ONE HG_R(1.0)
#define HG_TWO HG_R(2.0)
#define HG_PI HG_R(3.14159265358979323846)

#ifdef HG_FLOAT64
#define HG_EPSILON DBL_EPSILON
#define HG_TINY DBL_MIN
#define HG_HUGE DBL_MAX
#else
#define HG_EPSILON FLT_EPSILON
#define HG_TINY FLT_MIN
#define HG_HUGE FLT_MAX
#endif

/* For the few helpers that must melt into their callers, also when optimising for size. */
#ifdef __GNUC__
#define HG_INLINE static inline __attribute__((always_inline))
#define HG_UNROLLED _Pragma("GCC unroll 9") /* Before a short loop of a constant length. */
#else
#define HG_INLINE static inline
#define HG_UNROLLED
#endif

typedef struct {
    hg_real at[3];
} hg_vector;

#if defined(__GNUC__) && !defined(HG_FLOAT64)
HG_INLINE hg_real hg_abs(hg_real x) { return __builtin_fabsf(x); }
#else
HG_INLINE hg_real hg_abs(hg_real x) { return (x <= HG_ZERO) ? (HG_ZERO - x) : x; }
#endif
HG_INLINE hg_real hg_min(hg_real a, hg_real b) { return (a < b) ? a : b; }
HG_INLINE hg_real hg_max(hg_real a, hg_real b) { return (a > b) ? a : b; }
HG_INLINE int64_t hg_longer(int64_t a, int64_t b) { return (a > b) ? a : b; }
HG_INLINE hg_real hg_square(hg_real x) { return x * x; }
HG_INLINE bool hg_finite(hg_real x) { return hg_abs(x) <= HG_HUGE; }
static inline bool hg_positive(hg_real x) { return (x > HG_ZERO) && (x <= HG_HUGE); }
static inline bool hg_not_negative(hg_real x) { return (x >= HG_ZERO) && (x <= HG_HUGE); }

hg_real hg_from_integer(int64_t whole);

/* A small target is far quicker with 32 bits, and they hold the time between any usual samples. */
HG_INLINE int32_t hg_brief(int64_t us)
{
    if ((us >= INT32_MIN) && (us <= INT32_MAX)) {
        return (int32_t)us;
    }
    return (us < 0) ? INT32_MIN : INT32_MAX;
}

static inline hg_real hg_seconds(int64_t us) { return hg_from_integer(us) / HG_R(1e6); }

/* Keeps sums and small multiples of times far from overflow: about 9,000 years. */
#define HG_MAX_TIME_US (INT64_C(1) << 58)
HG_INLINE bool hg_sane_time(int64_t us)
{
    return (us >= -HG_MAX_TIME_US) && (us <= HG_MAX_TIME_US);
}

HG_INLINE uint32_t hg_bit(size_t index) { return (uint32_t)1U << index; }
HG_INLINE bool hg_has(uint32_t mask, size_t index) { return (mask & hg_bit(index)) != 0U; }
HG_INLINE uint32_t hg_first_bits(size_t count)
{
    return (count >= 32U) ? UINT32_MAX : (hg_bit(count) - 1U);
}

/* Constant conditions, by which the compiler drops what a build has no use for. */
HG_INLINE bool hg_with(uint32_t feature) { return (HG_FEATURES & feature) != 0U; }
HG_INLINE bool hg_uses(size_t channel) { return hg_has(HG_USED_CHANNELS, channel); }

void hg_clear(hg_real *values, size_t n);

/* to += scale from. The two do not overlap. */
void hg_accumulate(hg_real *to, const hg_real *from, hg_real scale, size_t n);
hg_real hg_dot_product(const hg_real *a, const hg_real *b, size_t n);
bool hg_all_finite(const hg_real *values, size_t count);

/* No less than the logarithm of a positive number, and within 0.7 of it. */
hg_real hg_log_at_most(hg_real x);
hg_real hg_log_sum(hg_real log_a, hg_real log_b);
int64_t hg_round(hg_real x); /* 0 if |x| >= 1e18 or NaN. */

#endif
