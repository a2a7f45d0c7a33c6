/* With M the form's moment generating function, the tail is the integral of
 * M(t) exp(-t level) / (2 pi i t) up a line right of zero. The path here goes through the
 * saddle point and bends right, where the integrand dies fast, so a few points suffice. */
#include "hg_tail.h"

#define SADDLE_ROUNDS 24
#define PATH_POINTS 48
#define PATH_STEP HG_R(0.2)
#define PATH_BEND HG_R(0.4)
#define ALIKE_SQUARES HG_R(0.25)
#define MOST_CHI_SQUARE HG_R(100.0)
#define MOST_MIXED 48U
#define NEGLIGIBLE_WEIGHT HG_R(1e-5)
#define FRACTION_ABOVE HG_R(5.0)
#define FRACTION_DEPTH 8U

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

/* The root of a number whose angle has grown from 0, and has crossed the real axis so many times.
 */
static complex_number root_after(complex_number a, uint32_t crossings)
{
    const hg_real larger = hg_sqrt(HG_HALF * (hg_sqrt(norm(a)) + hg_abs(a.re)));
    const hg_real smaller = (HG_HALF * hg_abs(a.im)) / larger;
    const complex_number root = {(a.re > HG_ZERO) ? larger : smaller,
                                 (a.re > HG_ZERO) ? smaller : larger};
    const complex_number turned = {hg_has(crossings + 1U, 1U) ? -root.re : root.re,
                                   hg_has(crossings, 1U) ? -root.im : root.im};
    return turned;
}

/* The logarithm of the integrand on the real axis, in the part that is not a power, and in all. */
static hg_real log_at_saddle(const hg_quadratic *form, hg_real level, hg_real t, hg_real *exponent)
{
    hg_real powers = -hg_log(t);
    *exponent = -level * t;
    for (size_t i = 0U; i < form->terms; i++) {
        const hg_real room = HG_ONE - (HG_TWO * form->square[i] * t);
        *exponent += (HG_HALF * hg_square(form->linear[i] * t)) / room;
        powers -= HG_HALF * hg_log(room);
    }
    return *exponent + powers;
}

/* Against its value at the saddle. Each term has a root, and one root of their product does for
 * all.
 */
static complex_number integrand(const hg_quadratic *form, hg_real level, hg_real saddle,
                                hg_real exponent_there, complex_number t)
{
    const complex_number square = times(t, t);
    const complex_number inverse = {(saddle * t.re) / norm(t), (-saddle * t.im) / norm(t)};
    complex_number exponent = {(-level * t.re) - exponent_there, -level * t.im};
    complex_number product = {HG_ONE, HG_ZERO};
    uint32_t crossings = 0U;
    for (size_t i = 0U; i < form->terms; i++) {
        const hg_real twice = HG_TWO * form->square[i];
        const complex_number mirror = {HG_ONE - (twice * t.re), twice * t.im};
        const complex_number over = {mirror.re / norm(mirror), mirror.im / norm(mirror)};
        const complex_number shift = times(square, over);
        const hg_real room = HG_ONE - (twice * saddle);
        const complex_number factor = {room * over.re, room * over.im};
        exponent.re += HG_HALF * hg_square(form->linear[i]) * shift.re;
        exponent.im += HG_HALF * hg_square(form->linear[i]) * shift.im;
        product = times(product, factor);
        crossings += ((product.im < HG_ZERO) != hg_has(crossings, 0U)) ? 1U : 0U;
    }
    complex_number wave = {HG_ZERO, HG_ZERO};
    if (norm(product) > HG_TINY) {
        const hg_real size = hg_exp(exponent.re);
        hg_sin_cos(exponent.im, &wave.im, &wave.re);
        wave.re *= size;
        wave.im *= size;
        wave = times(wave, times(inverse, root_after(product, crossings)));
    }
    return wave;
}

/* The upper tail of chi-square with one degree of freedom, given twice its density times x. */
static hg_real first_tail(hg_real x, hg_real term)
{
    if (x > FRACTION_ABOVE) {
        hg_real rest = x;
        for (uint32_t depth = FRACTION_DEPTH; depth > 0U; depth--) {
            rest = x + (((hg_real)depth * x) / rest); /* Laplace's continued fraction. */
        }
        return term / rest;
    }
    hg_real tail = HG_ONE;
    hg_real next = term;
    for (uint32_t freedom = 3U; freedom < (4U * FRACTION_DEPTH); freedom += 2U) {
        tail -= next;
        next *= x / (hg_real)freedom;
    }
    return tail;
}

/* Without linear terms the form is a mixture of chi-squares (Ruben, 1962). For an ordinary fix a
 * few of them suffice, at a tenth of the path's cost. Negative where they do not. */
static hg_real mixture_tail(const hg_quadratic *form, hg_real level)
{
    hg_real least = HG_HUGE;
    hg_real most = HG_ZERO;
    for (size_t i = 0U; i < form->terms; i++) {
        least = (form->linear[i] == HG_ZERO) ? hg_min(least, form->square[i]) : HG_ZERO;
        most = hg_max(most, form->square[i]);
    }
    if (!(least > (ALIKE_SQUARES * most)) || !(level >= HG_ZERO) ||
        !(level < (MOST_CHI_SQUARE * least))) {
        return -HG_ONE;
    }
    const hg_real x = level / least;
    const bool odd = hg_has((uint32_t)form->terms, 0U);
    hg_real term = hg_exp(-HG_HALF * x) * (odd ? hg_sqrt((HG_TWO / HG_PI) * x) : HG_ONE);
    hg_real tail = odd ? first_tail(x, term) : HG_ZERO;
    hg_real freedom = odd ? HG_ONE : HG_ZERO;
    for (size_t twos = form->terms / 2U; twos > 0U; twos--) {
        tail += term;
        freedom += HG_TWO;
        term *= x / freedom;
    }
    hg_real carried[HG_MAX_COMPONENTS];
    hg_real weight = HG_ONE;
    for (size_t i = 0U; i < form->terms; i++) {
        carried[i] = HG_ZERO;
        weight *= least / form->square[i];
    }
    weight = hg_sqrt(weight);
    hg_real sum = weight * tail;
    for (uint32_t round = 1U; round <= MOST_MIXED; round++) {
        hg_real total = HG_ZERO;
        for (size_t i = 0U; i < form->terms; i++) {
            carried[i] = (HG_ONE - (least / form->square[i])) * (carried[i] + weight);
            total += carried[i];
        }
        weight = total / (HG_TWO * (hg_real)round);
        if (weight < (NEGLIGIBLE_WEIGHT * sum)) {
            return hg_min(sum, HG_ONE);
        }
        tail += term;
        freedom += HG_TWO;
        term *= x / freedom;
        sum += weight * tail;
    }
    return -HG_ONE;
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
    hg_real exponent;
    const hg_real peak = log_at_saddle(form, level, high, &exponent);
    const hg_real growth = hg_exp(PATH_STEP);
    hg_real rising = HG_ONE;
    hg_real sum = HG_HALF;
    for (int32_t point = 1; point < PATH_POINTS; point++) {
        rising *= growth;
        const hg_real cosh_u = HG_HALF * (rising + (HG_ONE / rising));
        const hg_real sinh_u = rising - cosh_u;
        const complex_number t = {high + (width * PATH_BEND * (cosh_u - HG_ONE)), width * sinh_u};
        const complex_number value = integrand(form, level, high, exponent, t);
        if ((norm(value) * hg_square(cosh_u)) < HG_R(1e-10)) {
            break;
        }
        sum += (value.re * cosh_u) + (value.im * PATH_BEND * sinh_u);
    }
    return (hg_exp(peak) * sum * width * PATH_STEP) / HG_PI;
}

hg_real hg_tail(const hg_quadratic *form, hg_real level)
{
    const hg_real mixed = mixture_tail(form, level);
    if (mixed >= HG_ZERO) {
        return mixed;
    }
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
