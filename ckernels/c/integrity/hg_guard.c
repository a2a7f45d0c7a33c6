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

void hg_watch_jolt(const hg_context *self, const hg_sample *sample, hg_real change, hg_real before,
                   int64_t took_us, bool leaps)
{
    const hg_real most = hg_sensor_of(self->config, sample->channel)->max_slew *
                         hg_seconds(hg_longer(took_us, LEAST_JOLT_US));
    const bool impossible =
        leaps && (hg_abs(change) > most) && (hg_abs(before) < (JOLT_STRAYS * hg_abs(change)));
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

static void note_leap(const hg_context *self, const hg_sample *sample, hg_real change,
                      hg_real surprise)
{
    hg_notes *notes = &self->guard->coming;
    notes->leapt = hg_bit(sample->channel);
    notes->leap = change;
    notes->leap_surprise = surprise;
}

/* Nothing that has mass changes so suddenly, so a leap may be the onset of a fault. */
bool hg_note_change(const hg_context *self, const hg_sensor *sensor, const hg_sample *sample,
                    hg_real change)
{
    hg_real *learnt = &self->guard->change[sample->channel];
    const hg_real square = hg_min(hg_square(change), HG_R(1e30));
    const hg_real usual = *learnt + hg_square(sensor->resolution) + hg_square(sensor->noise);
    const bool leaps = (square > (usual * LEAP_ABOVE)) && (usual > HG_ZERO) &&
                       (square > (usual * self->guard->coming.leap_surprise));
    if (leaps) {
        note_leap(self, sample, change, square / usual);
    }
    *learnt += (square - *learnt) / CHANGE_SAMPLES;
    return leaps;
}
