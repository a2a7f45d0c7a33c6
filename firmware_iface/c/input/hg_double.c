#include "hg_double.h"

#define LEADING_ONE (UINT64_C(1) << 52U)
#define RADIANS_PER_DEGREE 0.017453292519943295
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52, beside which no fraction is left. */

typedef union {
    uint64_t bits;
    double value;
} double_view;

/* A small target takes tens of instructions to compare two doubles. */
bool hg_double_is_finite(double x)
{
    double_view view;
    view.value = x;
    return ((view.bits >> 52U) & 0x7FFU) != 0x7FFU;
}

int64_t hg_double_round(double x)
{
    double_view sum;
    double_view zero;
    sum.value = x + ROUNDER;
    zero.value = ROUNDER;
    return (int64_t)sum.bits - (int64_t)zero.bits;
}

int64_t hg_double_truncate(double x)
{
    double_view view;
    view.value = x;
    const uint32_t exponent = (uint32_t)(view.bits >> 52U) & 0x7FFU;
    const uint64_t digits = (view.bits << 11U) | (UINT64_C(1) << 63U);
    const int64_t size = ((exponent - 1023U) < 63U) ? (int64_t)(digits >> (1086U - exponent)) : 0;
    return ((view.bits >> 63U) != 0U) ? -size : size;
}

bool hg_double_is_within(double x, double limit)
{
    double_view view;
    double_view most;
    view.value = x;
    most.value = limit;
    return (view.bits & (uint64_t)INT64_MAX) < most.bits;
}

double hg_double_divide(double x, double by)
{
    double_view top;
    double_view bottom;
    top.value = x;
    bottom.value = by;
    const uint32_t above = (uint32_t)(top.bits >> 52U) & 0x7FFU;
    const uint32_t below = (uint32_t)(bottom.bits >> 52U) & 0x7FFU;
    if (((above - 523U) > 1000U) || ((below - 523U) > 1000U)) {
        return x / by; /* It might not be a normal number. */
    }
    const uint64_t divisor = (bottom.bits & (LEADING_ONE - 1U)) | LEADING_ONE;
    uint64_t rest = (top.bits & (LEADING_ONE - 1U)) | LEADING_ONE;
    const uint32_t halved = (rest < divisor) ? 1U : 0U;
    rest = (halved != 0U) ? (2U * rest) : rest;
    /* Long division, 13 bits at a time. A digit may come out one short, which the next makes up. */
    const uint32_t leading = (uint32_t)(divisor >> 35U) + 1U;
    uint64_t digits = 0U;
    for (int i = 0; i < 4; i++) {
        const uint32_t digit = (uint32_t)(rest >> 22U) / leading;
        rest = (rest << 13U) - (digit * divisor);
        digits = (digits << 13U) + digit;
    }
    /* No quotient of two doubles lies just between two others. */
    digits += ((2U * rest) > divisor) ? 1U : 0U;
    top.bits = ((top.bits ^ bottom.bits) & (UINT64_C(1) << 63U)) |
               (((uint64_t)((above + 1022U) - (below + halved)) << 52U) + digits);
    return top.value;
}

double hg_double_sqrt(double x)
{
    double_view root;
    if (!(x > 0.0)) {
        return 0.0;
    }
    /* Half the exponent is within 6 %, and each of Newton's steps doubles the digits. */
    root.value = x;
    root.bits = (root.bits >> 1U) + (UINT64_C(1023) << 51U);
    for (int i = 0; i < 4; i++) {
        root.value = 0.5 * (root.value + hg_double_divide(x, root.value));
    }
    return root.value;
}

void hg_double_sin_cos(double degrees, double *sine, double *cosine)
{
    static const double inverses[] = {1.0 / 182, 1.0 / 210, 1.0 / 132, 1.0 / 156, 1.0 / 90,
                                      1.0 / 110, 1.0 / 56,  1.0 / 72,  1.0 / 30,  1.0 / 42,
                                      1.0 / 12,  1.0 / 20,  1.0 / 2,   1.0 / 6};
    const int32_t quarters = (int32_t)hg_double_round(degrees * (1.0 / 90));
    const double x = (degrees - (90.0 * (double)quarters)) * RADIANS_PER_DEGREE;
    const double square = x * x;
    double even = 1.0;
    double odd = 1.0;
    for (size_t i = 0U; i < (sizeof inverses / sizeof inverses[0]); i += 2U) {
        even = 1.0 - (even * square * inverses[i]);
        odd = 1.0 - (odd * square * inverses[i + 1U]);
    }
    odd *= x;
    const double turned[] = {odd, even, 0.0 - odd, -even};
    *sine = turned[(uint32_t)quarters % 4U];
    *cosine = turned[((uint32_t)quarters + 1U) % 4U];
}

double hg_double_atan2(double y, double x)
{
    const bool steep = (y * y) > (x * x);
    double degrees = steep ? 90.0 : ((x < 0.0) ? 180.0 : 0.0);
    degrees = (y < 0.0) ? -degrees : degrees;
    /* Each step turns by the tangent of what is left, and so cubes that. */
    for (int i = 0; (i < 4) && ((x != 0.0) || (y != 0.0)); i++) {
        double sine;
        double cosine;
        hg_double_sin_cos(degrees, &sine, &cosine);
        degrees += ((y * cosine) - (x * sine)) / (((x * cosine) + (y * sine)) * RADIANS_PER_DEGREE);
    }
    return degrees;
}

double hg_double_from_bits(uint64_t bits, size_t count)
{
    union {
        uint32_t bits;
        float value;
    } single;
    double_view view;
    view.bits = bits;
    single.bits = (uint32_t)bits;
    if (count == 16U) {
        const uint32_t exponent = (single.bits >> 10U) & 0x1FU;
        const uint32_t fraction = single.bits & 0x3FFU;
        single.bits =
            (((exponent == 0x1FU) ? 0xFFU : (exponent + 112U)) << 23U) | (fraction << 13U);
        single.value = (exponent == 0U) ? ((float)fraction / 16777216.0F) : single.value;
        single.bits |= ((uint32_t)bits & 0x8000U) << 16U;
    }
    return (count == 64U) ? view.value : (double)single.value;
}

void hg_double_to_bytes(double x, uint8_t *bytes)
{
    double_view view;
    view.value = x;
    for (size_t i = 0U; i < sizeof view.bits; i++) {
        bytes[i] = (uint8_t)(view.bits >> (8U * i));
    }
}

uint32_t hg_little_endian(const uint8_t *data, size_t bytes)
{
    uint32_t value = 0U;
    for (size_t i = bytes; i > 0U; i--) {
        value = (value << 8U) | data[i - 1U];
    }
    return value;
}
