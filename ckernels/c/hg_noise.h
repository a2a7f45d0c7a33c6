/* Learning a signal's noise, and a constant under skewed noise. Neither needs a filter. */
#ifndef HG_NOISE_H
#define HG_NOISE_H

#include "hilgate.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HG_MAX_TERMS 3

/* A polynomial is fitted to the last `window` samples. Its terms are the value, the rate and the
 * acceleration at the newest one, whose residual shows the variance of white noise. */
typedef struct {
    uint32_t window;        /* Over degree + 1, and at most HG_MAX_WINDOW. */
    uint32_t degree;        /* Below HG_MAX_TERMS. */
    hg_real variance;       /* At the start; above 0. */
    hg_real memory;         /* About how many samples it is learnt from; 0 keeps it fixed. */
    hg_real confidence;     /* How many samples the starting variance is worth. */
    hg_real least_variance; /* Bounds on what is learnt; 0 for none. */
    hg_real most_variance;
    hg_real prior_mean[HG_MAX_TERMS];
    hg_real prior_variance[HG_MAX_TERMS]; /* 0: no prior on this term. */

    /* hg_smoother_learn() fits at most this often, and a fit then counts for each sample since. */
    int64_t fit_interval_us;
} hg_smoother_config;

typedef struct {
    hg_real term[HG_MAX_TERMS];
    hg_real variance;

    /* The rest is not for the caller. */
    hg_real weight;
    bool doubting;
    uint32_t count;
    uint32_t newest; /* The older samples follow it, in a ring. */
    int64_t time_us[HG_MAX_WINDOW];
    hg_real value[HG_MAX_WINDOW];
    int64_t fitted_us;
    hg_real unfitted; /* Samples since. */
} hg_smoother;

/* Fails with HG_BAD_CONFIG. */
hg_result hg_smoother_init(hg_smoother *self, const hg_smoother_config *config);

/* O(window). While it learns, a lone outlier is left out. Fails with HG_BAD_INPUT for a value that
 * is not finite, or a time that is not after the last. */
hg_result hg_smoother_add(hg_smoother *self, const hg_smoother_config *config, int64_t time_us,
                          hg_real value);

/* The same, but that `term` is left as it was. */
hg_result hg_smoother_learn(hg_smoother *self, const hg_smoother_config *config, int64_t time_us,
                            hg_real value);

typedef enum { HG_SKEW_EXPONENTIAL = 0, HG_SKEW_HALF_NORMAL = 1, HG_SKEW_RAYLEIGH = 2 } hg_skew;

/* The posterior means of a constant, seen through zero-mean noise of this shape and variance, and
 * of the floor below which no value can fall. O(count). Fails with HG_BAD_INPUT. */
hg_result hg_skewed_constant(hg_skew shape, hg_real variance, const hg_real *values, size_t count,
                             hg_real *constant, hg_real *floor);

#ifdef __cplusplus
}
#endif

#endif
