/* The health of one sensor: stuck, out of range, noisy, or inconsistent with the filter. */
#ifndef HG_HEALTH_H
#define HG_HEALTH_H

#include "../core/hg_complaint.h"
#include "../hg_noise.h"
#include "../math/hg_math.h"

#define HG_RECENT_SAMPLES HG_R(20.0)
#define HG_FEWEST_REPEATS 3U /* To be found stuck. */
/* Each innovation counts up to 5 sigma, so that a few wild ones are no fault. */
#define HG_MOST_SURPRISE HG_R(25.0)
#define HG_INCONSISTENT_ABOVE HG_R(9.0)
#define HG_CONSISTENT_BELOW HG_R(3.0)

typedef struct {
    bool stuck;
    bool noisy;
    bool inconsistent;
    bool rising;
    bool lively;         /* When it last changed, its noise was too large for it to repeat. */
    bool fast;           /* Enough to be found stuck by its samples alone. */
    int64_t changed_us;  /* When its value last changed. */
    uint32_t held_us;    /* The longest that it has lately held a value, away from rest. */
    uint32_t renewal_us; /* The shortest, since a gateway may send each measurement many times. */
    int64_t agreeing_us; /* The last tick at which nothing spoke against it. */
    int64_t in_range_us; /* It counts as out of range until then. */
    uint32_t repeats;    /* Samples since it changed, up to a few. */
    hg_real peak;        /* The largest size that it has shown. */
    hg_real last;
    hg_real step;        /* To its last sample, from the one before. */
    hg_real jitter;      /* The variance of the noise in its last few samples. */
    hg_real reversals;   /* The share of recent samples at which it turned about. */
    hg_real surprise;    /* The mean of its squared innovations, over their variance. */
    hg_real noise;       /* The root of the variance that has been learnt, */
    hg_real noise_ratio; /* and that variance over the stated one, as far as it may adapt. */
    hg_smoother smoother;
} hg_health;

void hg_health_check(hg_bad_setting *bad, const hg_sensor *sensor);
void hg_health_start(hg_health *self, const hg_sensor *sensor, int64_t time_us);

/* Long enough for the flag of one sample to reach a bus. */
#define HG_OUT_OF_RANGE_HOLD_US 1000000

/* False if the sample is not to be used. */
HG_INLINE bool hg_health_in_range(hg_health *self, const hg_sensor *sensor, const hg_sample *sample)
{
    const bool finite = hg_finite(sample->value);
    const bool beyond = (sensor->low < sensor->high)
                            ? ((sample->value < sensor->low) || (sample->value > sensor->high))
                            : (!finite && (hg_abs(sample->value) > HG_HUGE));
    if (beyond) {
        self->in_range_us = sample->time_us + HG_OUT_OF_RANGE_HOLD_US;
    }
    return finite && !beyond;
}
void hg_health_sample(hg_health *self, const hg_sensor *sensor, const hg_sample *sample);

/* Whether a sample that is beyond `clips_above`, in range or not, may have been cut off. */
bool hg_health_clipped(hg_health *self, const hg_sensor *sensor, hg_real value);

/* For a sensor that repeats its value. True if its samples alone have just shown it to be stuck. */
bool hg_health_sticks(hg_health *self, const hg_sensor *sensor, int64_t time_us);

/* After each tick. `surprise` is negative without an innovation. `contradicted` says that a
 * persistent fault is declared in fixes that would expose this sensor. Returns true if this
 * sensor has just turned out to be the cause. */
HG_INLINE bool hg_health_tick(hg_health *self, const hg_sensor *sensor, int64_t time_us,
                              hg_real surprise, bool contradicted)
{
    if (sensor->compare && (surprise >= HG_ZERO)) {
        self->surprise += (hg_min(surprise, HG_MOST_SURPRISE) - self->surprise) / HG_RECENT_SAMPLES;
        self->inconsistent =
            self->surprise > (self->inconsistent ? HG_CONSISTENT_BELOW : HG_INCONSISTENT_ABOVE);
    }
    if (!contradicted && !self->inconsistent) {
        self->agreeing_us = time_us;
    }
    return (self->repeats >= HG_FEWEST_REPEATS) && hg_health_sticks(self, sensor, time_us) &&
           contradicted;
}

/* What the variance of its samples is to be multiplied by. One that does not adapt may still heed
 * its own flag, and be weighed by what it has shown while that is up. */
HG_INLINE hg_real hg_health_noise_scale(const hg_health *self, const hg_sensor *sensor,
                                        bool heeds_flag)
{
    return ((sensor->adapt_most > HG_ZERO) || (heeds_flag && self->noisy)) ? self->noise_ratio
                                                                           : HG_ONE;
}

/* The same, by its last few samples alone, since a slow sensor's flag takes long to rise. */
hg_real hg_health_jitter_scale(const hg_health *self, const hg_sensor *sensor);

#endif
