/* The finite-memory estimator. */
#include "hg_window.h"

#define OUTLIER_SQUARED HG_R(16.0)
#define SAMPLES_TO_JUDGE HG_R(8.0)

/* In units of the window's span, and about the newest value, which keeps float32 accurate. */
typedef struct {
    size_t terms;
    hg_real normal[HG_MAX_TERMS][HG_MAX_TERMS];
    hg_real moment[HG_MAX_TERMS];
} equations;

hg_result hg_smoother_init(hg_smoother *self, const hg_smoother_config *config)
{
    const hg_smoother empty = {0};
    bool valid = (config->degree < (uint32_t)HG_MAX_TERMS) &&
                 (config->window > (config->degree + 1U)) &&
                 (config->window <= (uint32_t)HG_MAX_WINDOW) && hg_positive(config->variance) &&
                 ((config->memory == HG_ZERO) || (config->memory >= HG_ONE)) &&
                 hg_not_negative(config->confidence) && hg_not_negative(config->least_variance) &&
                 hg_not_negative(config->most_variance);
    for (size_t i = 0U; i < (size_t)HG_MAX_TERMS; i++) {
        valid =
            valid && hg_finite(config->prior_mean[i]) && hg_not_negative(config->prior_variance[i]);
    }
    *self = empty;
    self->variance = config->variance;
    self->weight = config->confidence;
    return valid ? HG_DONE : HG_BAD_CONFIG;
}

/* Solves in place, last term first. Returns the first entry of the inverse: the leverage. */
HG_INLINE hg_real solve(equations *fit)
{
    HG_UNROLLED for (size_t p = (size_t)HG_MAX_TERMS - 1U; p > 0U; p--)
    {
        HG_UNROLLED for (size_t i = 0U; i < p; i++)
        {
            const hg_real share = fit->normal[i][p] / fit->normal[p][p];
            fit->moment[i] -= share * fit->moment[p];
            HG_UNROLLED for (size_t j = 0U; j < p; j++)
            {
                fit->normal[i][j] -= share * fit->normal[p][j];
            }
        }
    }
    HG_UNROLLED for (size_t i = 0U; i < (size_t)HG_MAX_TERMS; i++)
    {
        HG_UNROLLED for (size_t j = 0U; j < i; j++)
        {
            fit->moment[i] -= fit->normal[i][j] * fit->moment[j];
        }
        fit->moment[i] /= fit->normal[i][i];
    }
    return HG_ONE / fit->normal[0][0];
}

/* The place of the sample that is so many before the newest. */
static size_t place_of(const hg_smoother *self, size_t back)
{
    const size_t place = self->newest + back;
    return (place < (size_t)HG_MAX_WINDOW) ? place : (place - (size_t)HG_MAX_WINDOW);
}

/* The sums of the powers of time, and of the values times the first three of those. */
typedef struct {
    hg_real power[5];
    hg_real moment[HG_MAX_TERMS];
} sums;

HG_INLINE void add_point(sums *all, hg_real t, hg_real rise)
{
    const hg_real square = t * t;
    all->power[1] += t;
    all->power[2] += square;
    all->power[3] += t * square;
    all->power[4] += square * square;
    all->moment[0] += rise;
    all->moment[1] += t * rise;
    all->moment[2] += square * rise;
}

/* The terms that are not fitted get equations which make them zero. */
HG_INLINE void gather(const hg_smoother *self, size_t older, int64_t time_us, hg_real value,
                      equations *fit)
{
    const hg_real span = (older > 0U)
                             ? hg_from_integer(time_us - self->time_us[place_of(self, older - 1U)])
                             : HG_ONE;
    sums all = {{(hg_real)older + HG_ONE, HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO},
                {HG_ZERO, HG_ZERO, HG_ZERO}};
    /* A small target is quicker with 32 bits, and they hold any usual span. */
    if (span < HG_R(1e9)) {
        size_t k = self->newest;
        for (size_t left = older; left > 0U; left--) {
            const uint32_t before_us = (uint32_t)time_us - (uint32_t)self->time_us[k];
            add_point(&all, (hg_real)before_us / -span, self->value[k] - value);
            k = ((k + 1U) < (size_t)HG_MAX_WINDOW) ? (k + 1U) : (size_t)0U;
        }
    } else {
        for (size_t back = 0U; back < older; back++) {
            const size_t k = place_of(self, back);
            add_point(&all, hg_from_integer(self->time_us[k] - time_us) / span,
                      self->value[k] - value);
        }
    }
    const hg_real factor[HG_MAX_TERMS] = {HG_ONE, (fit->terms > 1U) ? HG_ONE : HG_ZERO,
                                          (fit->terms > 2U) ? HG_HALF : HG_ZERO};
    HG_UNROLLED for (size_t i = 0U; i < (size_t)HG_MAX_TERMS; i++)
    {
        fit->moment[i] = factor[i] * all.moment[i];
        HG_UNROLLED for (size_t j = 0U; j < (size_t)HG_MAX_TERMS; j++)
        {
            fit->normal[i][j] = (factor[i] * factor[j]) * all.power[i + j];
        }
        fit->normal[i][i] = (i < fit->terms) ? fit->normal[i][i] : HG_ONE;
    }
}

/* False for a lone outlier. The residual's variance is the noise's times 1 - leverage. */
HG_INLINE bool learn(hg_smoother *self, const hg_smoother_config *config, equations fit,
                     hg_real samples)
{
    const hg_real freedom = HG_ONE - solve(&fit);
    hg_real square = hg_square(fit.moment[0]) / freedom;
    if (!(freedom > HG_R(1e-3)) || !hg_finite(square)) {
        return true;
    }
    const hg_real limit = OUTLIER_SQUARED * self->variance;
    const bool outlier = (self->weight >= SAMPLES_TO_JUDGE) && (square > limit);
    const bool lone = outlier && !self->doubting;
    self->doubting = outlier;
    if (!lone) {
        square = outlier ? limit : square;
        self->weight = hg_min(self->weight + samples, config->memory);
        self->variance += (square - self->variance) / hg_max(self->weight / samples, HG_ONE);
        self->variance = hg_max(self->variance, hg_max(config->least_variance, HG_TINY));
        if (config->most_variance > HG_ZERO) {
            self->variance = hg_min(self->variance, config->most_variance);
        }
    }
    return !lone;
}

static void estimate(hg_smoother *self, const hg_smoother_config *config, equations *fit,
                     hg_real value, hg_real span_s)
{
    const hg_real unit[HG_MAX_TERMS] = {HG_ONE, span_s, span_s * span_s};
    const hg_real origin[HG_MAX_TERMS] = {value, HG_ZERO, HG_ZERO};
    for (size_t i = 0U; i < fit->terms; i++) {
        if (config->prior_variance[i] > HG_ZERO) {
            const hg_real pull = self->variance / (config->prior_variance[i] * hg_square(unit[i]));
            fit->normal[i][i] += pull;
            fit->moment[i] += pull * (config->prior_mean[i] - origin[i]) * unit[i];
        }
    }
    (void)solve(fit);
    const bool solved = hg_all_finite(fit->moment, fit->terms);
    for (size_t i = 0U; i < (size_t)HG_MAX_TERMS; i++) {
        self->term[i] =
            origin[i] + ((solved && (i < fit->terms)) ? (fit->moment[i] / unit[i]) : HG_ZERO);
    }
}

HG_INLINE bool is_next(const hg_smoother *self, int64_t time_us, hg_real value)
{
    return hg_finite(value) && hg_sane_time(time_us) &&
           ((self->count == 0U) || (time_us > self->time_us[self->newest]));
}

static size_t older_count(const hg_smoother *self, const hg_smoother_config *config)
{
    return (self->count < config->window) ? self->count : (config->window - 1U);
}

/* Takes the sample, unless it is a lone outlier. */
static bool take(hg_smoother *self, const hg_smoother_config *config, int64_t time_us,
                 hg_real value, equations *fit)
{
    const size_t older = older_count(self, config);
    const hg_real samples = self->unfitted + HG_ONE;
    self->fitted_us = time_us;
    self->unfitted = HG_ZERO;
    fit->terms = ((older < config->degree) ? older : config->degree) + 1U;
    gather(self, older, time_us, value, fit);
    if ((config->memory > HG_ZERO) && (older > config->degree) &&
        !learn(self, config, *fit, samples)) {
        return false;
    }
    hg_window_keep(self, config->window, time_us, value);
    return true;
}

hg_result hg_smoother_learn(hg_smoother *self, const hg_smoother_config *config, int64_t time_us,
                            hg_real value)
{
    if (!is_next(self, time_us, value)) {
        return HG_BAD_INPUT;
    }
    if (!hg_window_pass(self, config->window, config->fit_interval_us, time_us, value)) {
        equations fit;
        (void)take(self, config, time_us, value, &fit);
    }
    return HG_DONE;
}

hg_result hg_smoother_add(hg_smoother *self, const hg_smoother_config *config, int64_t time_us,
                          hg_real value)
{
    equations fit;
    if (!is_next(self, time_us, value)) {
        return HG_BAD_INPUT;
    }
    if (take(self, config, time_us, value, &fit)) {
        estimate(self, config, &fit, value,
                 (self->count > 1U)
                     ? hg_seconds(time_us - self->time_us[place_of(self, self->count - 1U)])
                     : HG_ONE);
    }
    return HG_DONE;
}
