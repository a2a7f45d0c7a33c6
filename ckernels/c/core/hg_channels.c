#include "hg_channels.h"

#include "../integrity/hg_voter.h"

void hg_channels_start(hg_channels *self, int64_t time_us)
{
    const hg_channel unheard = {0};
    self->step_us = hg_from_integer(self->config->step_us);
    self->seen = 0U;
    self->clipped = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_channel *channel = &self->channel[c];
        *channel = unheard;
        channel->heard_us = time_us;
        channel->left = HG_ONE;
        channel->lead = hg_from_integer(hg_sensor_of(self->config, c)->lead_us) / self->step_us;
        hg_health_start(&channel->health, hg_sensor_of(self->config, c), time_us);
    }
}

/* Adds a value that lasts for this share of the tick, around an instant such a share before it. */
HG_INLINE void integrate(hg_channel *channel, hg_real value, hg_real lasting, hg_real before)
{
    const hg_real part = value * lasting;
    channel->sum += part;
    channel->rise += HG_R(12.0) * part * (HG_HALF - before);
}

/* Until this share of the tick is left. */
HG_INLINE void hold_until(hg_channel *channel, hg_real left)
{
    const hg_real held = channel->left - left;
    if (held > HG_ZERO) {
        integrate(channel, channel->last, held, left + (HG_HALF * held));
        channel->left = left;
    }
}

/* Samples that an adapter hands over in a burst would hold for no time. Their mean holds instead.
 */
static hg_real pooled(hg_channel *channel, const hg_sensor *sensor, const hg_sample *sample,
                      int64_t gap_us)
{
    const bool burst = ((2 * gap_us) < sensor->period_us) && (channel->burst > HG_ZERO) &&
                       (sensor->period_us > 0) &&
                       (sample->time_us < (channel->burst_us + sensor->period_us));
    if (burst) {
        channel->burst += HG_ONE;
        return channel->last + ((sample->value - channel->last) / channel->burst);
    }
    channel->burst = HG_ONE;
    channel->burst_us = sample->time_us;
    return sample->value;
}

static void watch_change(const hg_channels *self, const hg_sensor *sensor, const hg_sample *sample,
                         int64_t gap_us)
{
    const hg_channel *channel = &self->channel[sample->channel];
    const hg_real change = sample->value - channel->last;
    const bool leaps = hg_note_change(self->context, sensor, sample, change);
    if (hg_has(self->shape->sluggish, sample->channel) && (sensor->max_slew > HG_ZERO)) {
        /* Samples may be lost, or repeated, or come in a burst. */
        hg_watch_jolt(
            self->context, sample, change, channel->health.step,
            hg_longer(hg_longer(gap_us, sensor->period_us), (int64_t)channel->health.renewal_us),
            leaps);
    }
}

bool hg_channels_add(hg_channels *self, const hg_sample *sample, int64_t tick_us)
{
    hg_sample taken = *sample;
    if ((taken.channel >= self->shape->channels) || !hg_uses(taken.channel) ||
        (taken.time_us > tick_us) || !hg_sane_time(taken.time_us)) {
        return false;
    }
    hg_channel *channel = &self->channel[taken.channel];
    const hg_sensor *sensor = hg_sensor_of(self->config, taken.channel);
    const uint32_t bit = hg_bit(taken.channel);
    const bool seen = (self->seen & bit) != 0U;
    const int64_t gap_us = taken.time_us - channel->heard_us;
    if ((hg_abs(taken.value) > sensor->clips_above) && (sensor->clips_above > HG_ZERO) &&
        hg_health_clipped(&channel->health, sensor, taken.value)) {
        self->clipped |= bit;
    }
    if ((channel->count == UINT16_MAX) || !hg_health_in_range(&channel->health, sensor, &taken)) {
        return false;
    }
    if ((self->shape->angles & bit) != 0U) {
        /* Or the mean of two samples either side of north would be south. */
        taken.value += (HG_TWO * HG_PI) *
                       hg_from_integer(hg_round((channel->last - taken.value) / (HG_TWO * HG_PI)));
    }
    if (hg_guarded(self->context) && seen) {
        watch_change(self, sensor, &taken, gap_us);
    }
    hg_health_sample(&channel->health, sensor, &taken);
    if ((self->shape->inputs & bit) != 0U) {
        const hg_real left =
            hg_min(hg_from_integer(tick_us - taken.time_us) / self->step_us, HG_ONE);
        hold_until(channel, left);
        taken.value = pooled(channel, sensor, &taken, gap_us);
        if (seen) {
            integrate(channel, taken.value - channel->last, channel->lead, left);
        }
    } else {
        channel->sum += taken.value;
    }
    channel->last = taken.value;
    channel->count++;
    if (gap_us > 0) {
        channel->heard_us = taken.time_us;
    }
    self->seen |= bit;
    return true;
}

HG_INLINE uint32_t flag(bool set, size_t channel)
{
    return (set ? (uint32_t)1U : (uint32_t)0U) << channel;
}

/* A speed, which the filter follows so closely that its noise would get the fixes refused. */
HG_INLINE uint32_t jittery_channels(const hg_channels *self)
{
    return hg_guarded(self->context) ? (self->shape->sluggish & ~self->shape->inputs) : 0U;
}

void hg_channels_close(hg_channels *self, int64_t tick_us, hg_signals *signals, hg_notes *notes)
{
    const bool guarded = hg_guarded(self->context);
    const uint32_t inputs = self->shape->inputs;
    const uint32_t jittery = jittery_channels(self);
    hg_real rises[HG_MAX_CHANNELS];
    uint32_t stale = 0U;
    uint32_t stuck = 0U;
    uint32_t doubted = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_channel *channel = &self->channel[c];
        const hg_sensor *sensor = hg_sensor_of(self->config, c);
        if (hg_has(inputs, c)) {
            hold_until(channel, HG_ZERO);
            channel->left = HG_ONE;
            signals->value[c] = channel->sum;
        } else if (channel->count > 0U) {
            signals->value[c] = channel->sum / (hg_real)channel->count;
        } else {
            signals->value[c] = channel->last;
        }
        if (((tick_us - channel->heard_us) > sensor->timeout_us) && (sensor->timeout_us > 0)) {
            stale |= hg_bit(c);
        }
        stuck |= flag(channel->health.stuck, c);
        doubted |= flag(channel->health.inconsistent, c);
        signals->count[c] = channel->health.stuck ? 0U : channel->count;
        signals->noise_scale[c] = hg_health_noise_scale(&channel->health, sensor, guarded);
        if (hg_has(jittery, c)) {
            const hg_real jitter = hg_health_jitter_scale(&channel->health, sensor);
            signals->noise_scale[c] = (jitter > HG_ONE) ? hg_max(signals->noise_scale[c], jitter)
                                                        : signals->noise_scale[c];
        }
        if (c < (size_t)HG_MAX_RISES) {
            signals->rise[c] = channel->rise;
        }
        rises[c] = channel->rise;
        channel->rise = HG_ZERO;
        channel->sum = HG_ZERO;
        channel->count = 0U;
    }
    signals->seen = self->seen;
    signals->lost = stale | stuck;
    signals->doubted = doubted;
    signals->clipped = self->clipped;
    self->clipped = 0U;
    self->stale = stale;
    if (hg_with(HG_FEATURE_COPIES) && guarded) {
        hg_vote(self->context, tick_us, rises, signals, notes);
    }
}

bool hg_channels_review(hg_channels *self, const hg_context *context, uint32_t faulty,
                        hg_output *output)
{
    const bool contradicted = (faulty & self->shape->witnesses) != 0U;
    const uint32_t silent = self->stale | ~self->seen;
    const uint32_t jittery = jittery_channels(self);
    const int64_t time_us = output->time_us;
    const hg_real *surprise = context->surprise;
    hg_real attributed[HG_MAX_CHANNELS];
    bool misled = false;
    output->stale_channels = self->stale;
    output->stuck_channels = 0U;
    output->out_of_range_channels = 0U;
    output->noisy_channels = 0U;
    output->inconsistent_channels = 0U;
    if ((jittery != 0U) || (hg_with(HG_FEATURE_COPIES) && hg_guarded(context))) {
        for (size_t c = 0U; c < self->shape->channels; c++) {
            /* Against its stated noise. */
            attributed[c] =
                surprise[c] * (hg_has(jittery, c)
                                   ? hg_health_jitter_scale(&self->channel[c].health,
                                                            hg_sensor_of(self->config, c))
                                   : HG_ONE);
        }
        hg_voters_attribute(context, attributed);
        surprise = attributed;
    }
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_health *health = &self->channel[c].health;
        if (hg_has(silent, c)) {
            /* No samples is not the same sample. */
            health->changed_us = time_us;
        }
        if (hg_health_tick(health, hg_sensor_of(self->config, c), time_us, surprise[c],
                           contradicted)) {
            misled = true;
        }
        if (time_us < health->in_range_us) {
            output->out_of_range_channels |= hg_bit(c);
        }
        if (health->stuck || health->noisy || health->inconsistent) {
            output->stuck_channels |= flag(health->stuck, c);
            output->noisy_channels |= flag(health->noisy, c);
            output->inconsistent_channels |= flag(health->inconsistent, c);
        }
        output->noise[c] = health->noise;
    }
    return misled;
}
