#include "hg_health.h"

#include "../math/hg_window.h"

#define NOISE_BOUND HG_R(1e3)
#define NOISY_CLEARS_AT HG_R(0.64)

#define JITTER_SAMPLES HG_R(6.0)
#define SLOWEST_JITTER_US 1000000 /* Between slower samples, motion zigzags too. */

/* White noise turns about at two samples in three, and a clean signal hardly ever. */
#define NOISY_REVERSALS HG_R(0.33)
#define WHITE_REVERSALS HG_R(0.6)

/* Between slower samples the vehicle's own motion passes for noise, and a steady stretch for a
 * freeze. So only this many equal samples within stuck_after show one by themselves. */
#define FROZEN_SAMPLES 8
#define HELD_CHANGES 64U
#define RENEWAL_CHANGES 32U
#define LARGEST_STEP HG_R(1e15) /* Its square is still a float. */

/* Calibration and filtering blur the flat top of a clipped signal. */
#define CLIPPED_SHARE HG_R(0.99)

HG_INLINE bool learns(const hg_sensor *sensor)
{
    return hg_with(HG_FEATURE_LEARNT_NOISE) && (sensor->window > 0U);
}

static hg_smoother_config smoothing(const hg_sensor *sensor)
{
    const hg_smoother_config config = {
        .window = sensor->window,
        .degree = sensor->degree,
        .variance = hg_square(sensor->noise),
        .memory = sensor->memory,
        .confidence = HG_HALF * sensor->memory,
        .least_variance = hg_square(sensor->noise / NOISE_BOUND),
        .most_variance = hg_square(sensor->noise * NOISE_BOUND),
        .prior_mean = {HG_ZERO, HG_ZERO, HG_ZERO},
        .prior_variance = {HG_ZERO, HG_ZERO, HG_ZERO},
        .fit_interval_us = sensor->fit_interval_us,
    };
    return config;
}

void hg_health_check(hg_bad_setting *bad, const hg_sensor *sensor)
{
    if (sensor->window > 0U) {
        const hg_smoother_config config = smoothing(sensor);
        hg_need(bad, hg_with(HG_FEATURE_LEARNT_NOISE), "HG_FEATURES");
        hg_need(bad, sensor->degree < (uint32_t)HG_MAX_TERMS, "degree");
        hg_need(bad,
                (sensor->window > (sensor->degree + 1U)) &&
                    (sensor->window <= (uint32_t)HG_MAX_WINDOW),
                "window");
        hg_need(bad, hg_positive(config.variance) && hg_finite(config.most_variance), "noise");
        hg_need(bad,
                (sensor->memory == HG_ZERO) ||
                    ((sensor->memory >= HG_ONE) && hg_finite(sensor->memory)),
                "memory");
    }
    hg_need_duration(bad, sensor->period_us, "period_us");
    hg_need_duration(bad, sensor->fit_interval_us, "fit_interval_us");
    hg_need_not_negative(bad, sensor->gate, "gate");
    hg_need_not_negative(bad, sensor->clips_above, "clips_above");
    hg_need_not_negative(bad, sensor->max_slew, "max_slew");
    hg_need_not_negative(bad, sensor->resolution, "resolution");
    hg_need_not_negative(bad, sensor->noisy_above, "noisy_above");
    hg_need(bad, sensor->lead_us >= 0, "lead_us");
    hg_need(bad, sensor->low <= sensor->high, "low");
    hg_need(bad,
            hg_not_negative(sensor->adapt_least) && (sensor->adapt_least <= sensor->adapt_most) &&
                ((sensor->adapt_most == HG_ZERO) || (sensor->adapt_least > HG_ZERO)),
            "adapt_least");
}

static void note_noise(hg_health *self, const hg_sensor *sensor)
{
    const hg_real ratio = self->smoother.variance / hg_square(sensor->noise);
    self->noise = hg_sqrt(self->smoother.variance);
    self->noise_ratio =
        (sensor->adapt_most > HG_ZERO)
            ? hg_min(hg_max(ratio, hg_square(sensor->adapt_least)), hg_square(sensor->adapt_most))
            : ratio;
}

void hg_health_start(hg_health *self, const hg_sensor *sensor, int64_t time_us)
{
    const hg_health healthy = {0};
    *self = healthy;
    self->changed_us = time_us;
    self->agreeing_us = time_us;
    self->in_range_us = time_us;
    self->fast = sensor->period_us <= (sensor->stuck_after_us / FROZEN_SAMPLES);
    self->noise_ratio = HG_ONE;
    if (learns(sensor)) {
        const hg_smoother_config config = smoothing(sensor);
        (void)hg_smoother_init(&self->smoother, &config);
        note_noise(self, sensor);
    }
}

static void learn_noise(hg_health *self, const hg_sensor *sensor, const hg_sample *sample)
{
    if (!hg_window_pass(&self->smoother, sensor->window, sensor->fit_interval_us, sample->time_us,
                        sample->value)) {
        const hg_smoother_config config = smoothing(sensor);
        (void)hg_smoother_learn(&self->smoother, &config, sample->time_us, sample->value);
        note_noise(self, sensor);
    }
    const hg_real limit = hg_square(sensor->noisy_above * sensor->noise);
    self->noisy = (self->smoother.variance > (self->noisy ? (NOISY_CLEARS_AT * limit) : limit)) &&
                  (limit > HG_ZERO) && (self->noisy || (self->reversals > WHITE_REVERSALS));
}

static void note_new_value(hg_health *self, const hg_sensor *sensor, const hg_sample *sample)
{
    const int32_t since_us = hg_brief(sample->time_us - self->changed_us);
    const uint32_t took_us = (since_us > 0) ? (uint32_t)since_us : 0U;
    const bool healthy = !self->stuck && (self->last != sensor->rest);
    self->held_us = (healthy && (took_us > self->held_us))
                        ? took_us
                        : (self->held_us - (self->held_us / HELD_CHANGES));
    self->renewal_us = (took_us < self->renewal_us)
                           ? took_us
                           : (self->renewal_us + ((took_us - self->renewal_us) / RENEWAL_CHANGES));
    /* Brisk motion hides the noise, but does not end it. */
    const bool jitters =
        (self->reversals > NOISY_REVERSALS) || (self->lively && (self->repeats == 0U));
    self->repeats = 0U;
    self->last = sample->value;
    self->changed_us = sample->time_us;
    self->stuck = false;
    self->lively = self->fast && jitters && (sample->value != sensor->rest) &&
                   (self->noise > (HG_TWO * sensor->resolution));
}

void hg_health_sample(hg_health *self, const hg_sensor *sensor, const hg_sample *sample)
{
    hg_real step = sample->value - self->last;
    if (!(hg_abs(step) < LARGEST_STEP)) {
        step = (step > HG_ZERO) ? LARGEST_STEP : -LARGEST_STEP;
    }
    /* Only noise makes one step undo another. Motion continues, and a fault's step stands alone. */
    self->jitter =
        hg_max(self->jitter - (((step * self->step) + self->jitter) / JITTER_SAMPLES), HG_ZERO);
    self->step = step;
    if (sample->value != self->last) {
        const bool rising = sample->value > self->last;
        self->reversals +=
            (((rising != self->rising) ? HG_ONE : HG_ZERO) - self->reversals) / HG_RECENT_SAMPLES;
        self->rising = rising;
        note_new_value(self, sensor, sample);
    } else {
        self->reversals -= self->reversals / HG_RECENT_SAMPLES;
        self->repeats += (self->repeats < HG_FEWEST_REPEATS) ? 1U : 0U;
        /* A sensor at rest, or frozen, shows nothing of the noise that it has when it moves. */
        if (self->stuck || (sample->value == sensor->rest)) {
            return;
        }
    }
    if (learns(sensor)) {
        learn_noise(self, sensor, sample);
    }
}

bool hg_health_clipped(hg_health *self, const hg_sensor *sensor, hg_real value)
{
    const hg_real size = hg_abs(value);
    const bool flat =
        (size >= (CLIPPED_SHARE * self->peak)) && ((CLIPPED_SHARE * size) <= self->peak);
    const bool beyond = !hg_finite(value) || ((sensor->low < sensor->high) &&
                                              ((value < sensor->low) || (value > sensor->high)));
    self->peak = beyond ? self->peak : hg_max(self->peak, size);
    return flat || beyond;
}

bool hg_health_sticks(hg_health *self, const hg_sensor *sensor, int64_t time_us)
{
    const int64_t limit_us = sensor->stuck_after_us;
    if (self->stuck || (limit_us <= 0) || ((time_us - self->changed_us) <= limit_us)) {
        return false;
    }
    /* A coarse sensor may only be doing what it often does, while the fixes are wrong. */
    const bool unusual = (time_us - self->changed_us) > (2 * (int64_t)self->held_us);
    self->stuck = self->lively || (unusual && ((time_us - self->agreeing_us) > limit_us));
    return self->lively;
}

hg_real hg_health_jitter_scale(const hg_health *self, const hg_sensor *sensor)
{
    const hg_real limit = hg_square(sensor->noisy_above * sensor->noise);
    const bool jitters = (limit > HG_ZERO) && (sensor->adapt_most == HG_ZERO) &&
                         (sensor->period_us <= SLOWEST_JITTER_US) && (self->jitter > limit);
    return jitters ? hg_min(self->jitter / hg_square(sensor->noise), hg_square(NOISE_BOUND))
                   : HG_ONE;
}
