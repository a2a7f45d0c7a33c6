/* A constant under one-sided noise. The unknown is the depth of the floor below the least value. */
#include "../hg_noise.h"
#include "hg_math.h"

#define INTERVALS 64U
#define REACH_DOUBLINGS 60
#define NEGLIGIBLE_LOG HG_R(16.0)

typedef struct {
    bool rayleigh;
    const hg_real *values;
    size_t count;
    hg_real least;
    hg_real scale;
} sample_set;

/* Less a constant, and with the depth in units of the scale. */
static hg_real log_likelihood(const sample_set *set, hg_real depth)
{
    hg_real sum = HG_ZERO;
    for (size_t i = 0U; i < set->count; i++) {
        const hg_real height = (set->values[i] - set->least) / set->scale;
        sum -= depth * (height + (HG_HALF * depth));
        sum += set->rayleigh ? hg_log(height + depth) : HG_ZERO;
    }
    return sum;
}

/* By Simpson's rule, as far out as the likelihood, which has one peak, still matters. */
static hg_real mean_depth(const sample_set *set)
{
    hg_real reach = HG_R(1e-9);
    hg_real peak = log_likelihood(set, reach);
    for (int32_t round = 0; round < REACH_DOUBLINGS; round++) {
        reach *= HG_R(1.5);
        const hg_real there = log_likelihood(set, reach);
        peak = hg_max(peak, there);
        if (there < (peak - NEGLIGIBLE_LOG)) {
            break;
        }
    }
    hg_real mass = HG_ZERO;
    hg_real moment = HG_ZERO;
    for (uint32_t i = 0U; i < INTERVALS; i++) {
        const hg_real depth = (reach * (hg_real)i) / (hg_real)INTERVALS;
        const hg_real rule = (i == 0U) ? HG_ONE : (hg_has(i, 0U) ? HG_R(4.0) : HG_TWO);
        const hg_real weight = rule * hg_exp(log_likelihood(set, depth) - peak);
        mass += weight;
        moment += weight * depth;
    }
    return (mass > HG_ZERO) ? (moment / mass) : HG_ZERO;
}

hg_result hg_skewed_constant(hg_skew shape, hg_real variance, const hg_real *values, size_t count,
                             hg_real *constant, hg_real *floor)
{
    if ((count == 0U) || !hg_positive(variance) || !hg_all_finite(values, count)) {
        return HG_BAD_INPUT;
    }
    sample_set set = {shape == HG_SKEW_RAYLEIGH, values, count, values[0], hg_sqrt(variance)};
    for (size_t i = 1U; i < count; i++) {
        set.least = hg_min(set.least, values[i]);
    }
    hg_real depth = HG_ONE / (hg_real)count;
    hg_real mean = HG_ONE;
    if (shape != HG_SKEW_EXPONENTIAL) {
        mean = hg_sqrt(set.rayleigh ? (HG_PI / HG_TWO) : (HG_TWO / HG_PI));
        set.scale /= hg_sqrt((set.rayleigh ? HG_TWO : HG_ONE) - hg_square(mean));
        depth = mean_depth(&set);
    }
    *floor = set.least - (set.scale * depth);
    *constant = *floor + (set.scale * mean);
    return HG_DONE;
}
