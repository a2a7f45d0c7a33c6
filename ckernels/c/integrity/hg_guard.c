#include "hg_guard.h"

/* In variances of the change from one sample to the next, which is learnt over so many. */
#define LEAP_ABOVE HG_R(36.0)
#define CHANGE_SAMPLES HG_R(32.0)

/* Over less time, vibration could exceed a sensor's `max_slew`. */
#define LEAST_JOLT_US 10000

/* After a bump the reading rings or returns. At a fault it is steady before and after, to this
 * share of the leap, for so long and for so many samples. */
#define JOLT_HOLDS_US 80000
#define JOLT_SAMPLES 3U
#define JOLT_STRAYS HG_R(0.35)

void hg_guard_start(hg_context *self)
{
    const hg_notes none = {0};
    hg_guard *guard = self->guard;
    guard->coming = none;
    guard->notes = &guard->coming;
    guard->protection.degraded_sources = 0U;
    guard->dissents = false;
    guard->dissent = HG_ZERO;

    for (size_t c = 0U; c < HG_MAX_SLUGGISH; c++) {
        guard->jolt[c].size = HG_ZERO;
    }
    for (size_t c = 0U; c < (size_t)HG_MAX_CHANNELS; c++) {
        guard->change[c] = HG_ZERO;
    }
    for (size_t s = 0U; s < (size_t)HG_MAX_SOURCES; s++) {
        const hg_freeze unheard = {0};
        guard->roughness[s] = HG_ZERO;
        guard->freeze[s] = unheard;
    }
}

static void watch_jolt(const hg_context *self, const hg_sample *sample, hg_real change,
                       bool impossible)
{
    hg_jolt *jolt = &self->guard->jolt[sample->channel];
    if (jolt->size != HG_ZERO) {
        jolt->strayed += change;
        const bool stays = hg_abs(jolt->strayed) < (JOLT_STRAYS * hg_abs(jolt->size));
        jolt->samples++;
        const bool over = (sample->time_us >= jolt->until_us) && (jolt->samples >= JOLT_SAMPLES);
        self->guard->coming.held |= (stays && over) ? hg_bit(sample->channel) : 0U;
        jolt->size = (stays && !over) ? jolt->size : HG_ZERO;
    } else if (impossible) {
        jolt->until_us = sample->time_us + JOLT_HOLDS_US;
        jolt->samples = 0U;
        jolt->size = change;
        jolt->strayed = HG_ZERO;
    } else {
        /* Nothing is open. */
    }
}

/* Nothing that has mass changes so suddenly, so a leap may be the onset of a fault. */
void hg_note_change(const hg_context *self, const hg_sample *sample, hg_real change, hg_real before,
                    int64_t took_us)
{
    const size_t channel = sample->channel;
    const hg_sensor *sensor = hg_sensor_of(self->config, channel);
    hg_notes *notes = &self->guard->coming;
    hg_real *learnt = &self->guard->change[channel];
    const hg_real square = hg_min(hg_square(change), HG_R(1e30));
    const hg_real usual = *learnt + hg_square(sensor->resolution) + hg_square(sensor->noise);
    const bool leaps =
        (usual > HG_ZERO) && (square > (usual * hg_max(notes->leap_surprise, LEAP_ABOVE)));
    if (leaps) {
        notes->leapt = hg_bit(channel);
        notes->leap = change;
        notes->leap_surprise = square / usual;
    }
    if ((sensor->max_slew > HG_ZERO) && hg_has(self->shape.sluggish, channel)) {
        const hg_real most = sensor->max_slew * hg_seconds(hg_longer(took_us, LEAST_JOLT_US));
        watch_jolt(self, sample, change,
                   leaps && (hg_abs(change) > most) &&
                       (hg_abs(before) < (JOLT_STRAYS * hg_abs(change))));
    }
    *learnt += (square - *learnt) / CHANGE_SAMPLES;
}
