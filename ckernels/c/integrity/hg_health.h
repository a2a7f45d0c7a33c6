/* The health of one sensor: stuck, out of range, noisy, or inconsistent with the filter. */
#ifndef HG_HEALTH_H
#define HG_HEALTH_H

#include "../core/hg_complaint.h"
#include "../hg_noise.h"

typedef struct {
    bool stuck;
    bool noisy;
    bool inconsistent;
    bool lively;         /* When it last changed, its noise was too large for it to repeat. */
    int64_t changed_us;  /* When its value last did. */
    int64_t held_us;     /* The longest that it has lately held a value, away from rest. */
    int64_t renewal_us;  /* The shortest, since a gateway may send each measurement many times. */
    int64_t agreeing_us; /* The last tick at which nothing spoke against it. */
    int64_t in_range_us; /* It counts as out of range until then. */
    uint32_t repeats;    /* Samples since it changed, up to a few. */
    hg_real peak;        /* The largest size that it has shown. */
    hg_real last;
    bool rising;
    hg_real step;      /* To its last sample, from the one before. */
    hg_real jitter;    /* The variance of the noise in its last few samples. */
    hg_real reversals; /* The share of recent samples at which it turned about. */
    hg_real surprise;  /* The mean of its squared innovations, over their variance. */
    hg_real noise;     /* The root of the variance that has been learnt. */
    hg_smoother smoother;
} hg_health;

void hg_health_check(hg_bad_setting *bad, const hg_sensor *sensor);
void hg_health_start(hg_health *self, const hg_sensor *sensor, int64_t time_us);

/* False if the sample is not to be used. */
bool hg_health_in_range(hg_health *self, const hg_sensor *sensor, const hg_sample *sample);
void hg_health_sample(hg_health *self, const hg_sensor *sensor, const hg_sample *sample);

/* Whether a sample, in range or not, may have been cut off at the sensor's full scale. */
bool hg_health_clipped(hg_health *self, const hg_sensor *sensor, hg_real value);

/* After each tick. `surprise` is negative without an innovation. `contradicted` says that a
 * persistent fault is declared in fixes that would expose this sensor. Returns true if this
 * sensor has just turned out to be the cause. */
bool hg_health_tick(hg_health *self, const hg_sensor *sensor, int64_t time_us, hg_real surprise,
                    bool contradicted);

/* What the variance of its samples is to be multiplied by. One that does not adapt may still heed
 * its own flag, and be weighed by what it has shown while that is up. */
hg_real hg_health_noise_scale(const hg_health *self, const hg_sensor *sensor, bool heeds_flag);

/* The same, by its last few samples alone, since a slow sensor's flag takes long to rise. */
hg_real hg_health_jitter_scale(const hg_health *self, const hg_sensor *sensor);

#endif
