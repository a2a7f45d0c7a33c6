/* With M the form's moment generating function, the tail is the integral of
 * M(t) exp(-t level) / (2 pi i t) up a line right of zero. The path here goes through the
 * saddle point and bends right, where the integrand dies fast, so a few points suffice. */
#include "hg_tail.h"

#define SADDLE_ROUNDS 40
#define PATH_POINTS 48
#define PATH_STEP HG_R(0.2)
#define PATH_BEND HG_R(0.4)

typedef struct {
    hg_real re;
    hg_real im;
} complex_number;

static complex_number times(complex_number a, complex_number b)
{
    const complex_number product = {(a.re * b.re) - (a.im * b.im), (a.re * b.im) + (a.im * b.re)};
    return product;
}

static hg_real norm(complex_number a) { return (a.re * a.re) + (a.im * a.im); }

/* The first two derivatives of the integrand's logarithm, on the real axis. */
static hg_real slope_at(const hg_quadratic *form, hg_real level, hg_real t, hg_real *curvature)
{
    hg_real slope = -level - (HG_ONE / t);
    *curvature = HG_ONE / (t * t);
    for (size_t i = 0U; i < form->terms; i++) {
        const hg_real a = form->square[i];
        const hg_real room = HG_ONE - (HG_TWO * a * t);
        const hg_real pull = hg_square(form->linear[i] / room);
        slope += (a / room) + (pull * t * (HG_ONE - (a * t)));
        *curvature += (HG_TWO * hg_square(a / room)) + (pull / room);
    }
    return slope;
}

static complex_number log_integrand(const hg_quadratic *form, hg_real level, complex_number t)
{
    complex_number sum = {(-level * t.re) - (HG_HALF * hg_log(norm(t))),
                          (-level * t.im) - hg_atan2(t.im, t.re)};
    for (size_t i = 0U; i < form->terms; i++) {
        const hg_real twice = HG_TWO * form->square[i];
        const complex_number mirror = {HG_ONE - (twice * t.re), twice * t.im};
        const complex_number shift = times(times(t, t), mirror);
        const hg_real scale = (HG_HALF * hg_square(form->linear[i])) / norm(mirror);
        sum.re += (scale * shift.re) - (HG_R(0.25) * hg_log(norm(mirror)));
        sum.im += (scale * shift.im) + (HG_HALF * hg_atan2(mirror.im, mirror.re));
    }
    return sum;
}

/* For a form of unit variance. */
static hg_real standard_tail(const hg_quadratic *form, hg_real level)
{
    hg_real low = HG_ZERO;
    hg_real high = HG_R(100.0);
    hg_real curvature = HG_ONE;
    for (size_t i = 0U; i < form->terms; i++) {
        if ((HG_TWO * form->square[i] * high) > HG_ONE) {
            high = HG_HALF / form->square[i];
        }
    }
    high *= HG_R(0.9999);
    for (int32_t round = 0; round < SADDLE_ROUNDS; round++) {
        const hg_real middle = HG_HALF * (low + high);
        if (slope_at(form, level, middle, &curvature) > HG_ZERO) {
            high = middle;
        } else {
            low = middle;
        }
    }
    const hg_real width = HG_ONE / hg_sqrt(curvature);
    const complex_number saddle = {high, HG_ZERO};
    const hg_real peak = log_integrand(form, level, saddle).re;
    const hg_real growth = hg_exp(PATH_STEP);
    hg_real rising = HG_ONE;
    hg_real sum = HG_HALF;
    for (int32_t point = 1; point < PATH_POINTS; point++) {
        rising *= growth;
        const hg_real cosh_u = HG_HALF * (rising + (HG_ONE / rising));
        const hg_real sinh_u = rising - cosh_u;
        const complex_number t = {high + (width * PATH_BEND * (cosh_u - HG_ONE)), width * sinh_u};
        const complex_number value = log_integrand(form, level, t);
        const hg_real size = hg_exp(value.re - peak);
        if ((size * cosh_u) < HG_R(1e-5)) {
            break;
        }
        hg_real sine;
        hg_real cosine;
        hg_sin_cos(value.im, &sine, &cosine);
        sum += size * ((cosine * cosh_u) + (sine * PATH_BEND * sinh_u));
    }
    return (hg_exp(peak) * sum * width * PATH_STEP) / HG_PI;
}

hg_real hg_tail(const hg_quadratic *form, hg_real level)
{
    hg_quadratic standard;
    hg_real variance = HG_ZERO;
    for (size_t i = 0U; i < form->terms; i++) {
        variance += (HG_TWO * hg_square(form->square[i])) + hg_square(form->linear[i]);
    }
    const hg_real deviation = hg_sqrt(variance);
    if (!(deviation > HG_ZERO)) {
        return HG_ONE;
    }
    /* Beyond this the tail is below what float64 can hold. */
    if (!(level < (HG_R(2000.0) * deviation))) {
        return HG_ZERO;
    }
    standard.terms = form->terms;
    for (size_t i = 0U; i < form->terms; i++) {
        standard.square[i] = form->square[i] / deviation;
        standard.linear[i] = form->linear[i] / deviation;
    }
    return hg_max(HG_ZERO, hg_min(standard_tail(&standard, level / deviation), HG_ONE));
}
