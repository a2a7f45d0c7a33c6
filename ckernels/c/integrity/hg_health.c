#include "hg_health.h"

/* Long enough for the flag of one sample to reach a bus. */
#define OUT_OF_RANGE_HOLD_US 1000000

#define NOISE_BOUND HG_R(1e3)
#define NOISY_CLEARS_AT HG_R(0.64)

#define RECENT_SAMPLES HG_R(20.0)
#define JITTER_SAMPLES HG_R(6.0)
#define SLOWEST_JITTER_US 1000000 /* Between slower samples, motion zigzags too. */

/* White noise turns about at two samples in three, and a clean signal hardly ever. */
#define NOISY_REVERSALS HG_R(0.33)
#define WHITE_REVERSALS HG_R(0.6)

/* Between slower samples the vehicle's own motion passes for noise, and a steady stretch for a
 * freeze. So only this many equal samples within stuck_after show one by themselves, */
#define FROZEN_SAMPLES 8
/* and it takes this many to be found stuck at all. */
#define FEWEST_REPEATS 3U
#define HELD_CHANGES 64
#define RENEWAL_CHANGES 32

/* Calibration and filtering blur the flat top of a clipped signal. */
#define CLIPPED_SHARE HG_R(0.99)

/* Each innovation counts up to 5 sigma, so that a few wild ones are no fault. */
#define MOST_SURPRISE HG_R(25.0)
#define INCONSISTENT_ABOVE HG_R(9.0)
#define CONSISTENT_BELOW HG_R(3.0)

static bool learns(const hg_sensor *sensor)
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

void hg_health_start(hg_health *self, const hg_sensor *sensor, int64_t time_us)
{
    const hg_health healthy = {0};
    *self = healthy;
    self->changed_us = time_us;
    self->agreeing_us = time_us;
    self->in_range_us = time_us;
    if (learns(sensor)) {
        const hg_smoother_config config = smoothing(sensor);
        (void)hg_smoother_init(&self->smoother, &config);
        self->noise = hg_sqrt(self->smoother.variance);
    }
}

static void learn_noise(hg_health *self, const hg_sensor *sensor, const hg_sample *sample)
{
    const hg_smoother_config config = smoothing(sensor);
    const hg_real limit = hg_square(sensor->noisy_above * sensor->noise);
    const hg_real before = self->smoother.variance;
    (void)hg_smoother_learn(&self->smoother, &config, sample->time_us, sample->value);
    if (self->smoother.variance != before) {
        self->noise = hg_sqrt(self->smoother.variance);
    }
    self->noisy = (limit > HG_ZERO) && (self->noisy || (self->reversals > WHITE_REVERSALS)) &&
                  (self->smoother.variance > (self->noisy ? (NOISY_CLEARS_AT * limit) : limit));
}

bool hg_health_in_range(hg_health *self, const hg_sensor *sensor, const hg_sample *sample)
{
    const bool bounded = sensor->low < sensor->high;
    if ((sample->value < (bounded ? sensor->low : -HG_HUGE)) ||
        (sample->value > (bounded ? sensor->high : HG_HUGE))) {
        self->in_range_us = sample->time_us + OUT_OF_RANGE_HOLD_US;
        return false;
    }
    return hg_finite(sample->value);
}

void hg_health_sample(hg_health *self, const hg_sensor *sensor, const hg_sample *sample)
{
    const hg_real value = sample->value;
    const bool changed = value != self->last;
    const bool rising = value > self->last;
    const hg_real reversal = (changed && (rising != self->rising)) ? HG_ONE : HG_ZERO;
    self->reversals += (reversal - self->reversals) / RECENT_SAMPLES;
    /* Only noise makes one step undo another. Motion continues, and a fault's step stands alone. */
    const hg_real step = hg_min(hg_max(value - self->last, -HG_R(1e15)), HG_R(1e15));
    self->jitter += ((-step * self->step) - self->jitter) / JITTER_SAMPLES;
    self->jitter = hg_max(self->jitter, HG_ZERO);
    self->step = step;
    self->repeats += (self->repeats < FEWEST_REPEATS) ? 1U : 0U;
    if (changed) {
        const bool healthy = !self->stuck && (self->last != sensor->rest);
        const int64_t took_us = sample->time_us - self->changed_us;
        const int64_t held_us = healthy ? took_us : 0;
        self->held_us =
            (held_us > self->held_us) ? held_us : (self->held_us - (self->held_us / HELD_CHANGES));
        self->renewal_us =
            (took_us < self->renewal_us)
                ? took_us
                : (self->renewal_us + ((took_us - self->renewal_us) / RENEWAL_CHANGES));
        self->repeats = 0U;
        self->last = value;
        self->rising = rising;
        self->changed_us = sample->time_us;
        self->stuck = false;
        self->lively = (self->reversals > NOISY_REVERSALS) && (value != sensor->rest) &&
                       (sensor->period_us <= (sensor->stuck_after_us / FROZEN_SAMPLES)) &&
                       (self->smoother.variance > hg_square(HG_TWO * sensor->resolution));
    }
    /* A sensor at rest, or frozen, shows nothing of the noise that it has when it moves. */
    if (learns(sensor) && (changed || !(self->stuck || (value == sensor->rest)))) {
        learn_noise(self, sensor, sample);
    }
}

bool hg_health_clipped(hg_health *self, const hg_sensor *sensor, hg_real value)
{
    const hg_real size = hg_abs(value);
    if ((sensor->clips_above == HG_ZERO) || !(size > sensor->clips_above)) {
        return false;
    }
    const bool flat =
        (size >= (CLIPPED_SHARE * self->peak)) && ((CLIPPED_SHARE * size) <= self->peak);
    const bool beyond = !hg_finite(value) || ((sensor->low < sensor->high) &&
                                              ((value < sensor->low) || (value > sensor->high)));
    self->peak = beyond ? self->peak : hg_max(self->peak, size);
    return flat || beyond;
}

bool hg_health_tick(hg_health *self, const hg_sensor *sensor, int64_t time_us, hg_real surprise,
                    bool contradicted)
{
    if (sensor->compare && (surprise >= HG_ZERO)) {
        self->surprise += (hg_min(surprise, MOST_SURPRISE) - self->surprise) / RECENT_SAMPLES;
        self->inconsistent =
            self->surprise > (self->inconsistent ? CONSISTENT_BELOW : INCONSISTENT_ABOVE);
    }
    if (!contradicted && !self->inconsistent) {
        self->agreeing_us = time_us;
    }
    const int64_t limit_us = sensor->stuck_after_us;
    if (self->stuck || (limit_us <= 0) || (self->repeats < FEWEST_REPEATS) ||
        ((time_us - self->changed_us) <= limit_us)) {
        return false;
    }
    /* A coarse sensor may only be doing what it often does, while the fixes are wrong. */
    const bool unusual = (time_us - self->changed_us) > (2 * self->held_us);
    self->stuck = self->lively || (unusual && ((time_us - self->agreeing_us) > limit_us));
    return self->lively && contradicted;
}

hg_real hg_health_noise_scale(const hg_health *self, const hg_sensor *sensor, bool heeds_flag)
{
    if (!learns(sensor)) {
        return HG_ONE;
    }
    const hg_real ratio = self->smoother.variance / hg_square(sensor->noise);
    if (sensor->adapt_most == HG_ZERO) {
        return (heeds_flag && self->noisy) ? ratio : HG_ONE;
    }
    return hg_min(hg_max(ratio, hg_square(sensor->adapt_least)), hg_square(sensor->adapt_most));
}

hg_real hg_health_jitter_scale(const hg_health *self, const hg_sensor *sensor)
{
    const hg_real limit = hg_square(sensor->noisy_above * sensor->noise);
    const bool jitters = (limit > HG_ZERO) && (sensor->adapt_most == HG_ZERO) &&
                         (sensor->period_us <= SLOWEST_JITTER_US) && (self->jitter > limit);
    return jitters ? hg_min(self->jitter / hg_square(sensor->noise), hg_square(NOISE_BOUND))
                   : HG_ONE;
}
