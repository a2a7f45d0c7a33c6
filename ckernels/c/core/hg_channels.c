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
        channel->summed_to_us = time_us;
        hg_health_start(&channel->health, hg_sensor_of(self->config, c), time_us);
    }
}

/* Adds a value that lasts for this share of the tick, around an instant such a share before it. */
static void integrate(hg_channel *channel, hg_real value, hg_real lasting, hg_real before)
{
    const hg_real part = value * lasting;
    channel->sum += part;
    channel->rise += HG_R(12.0) * part * (HG_HALF - hg_min(before, HG_ONE));
}

HG_INLINE hg_real share_of_tick(const hg_channels *self, int64_t us)
{
    return hg_from_integer(us) / self->step_us;
}

/* `before` is the share of the tick that is left at that time. */
static void hold_until(const hg_channels *self, hg_channel *channel, int64_t time_us,
                       hg_real before)
{
    if (time_us > channel->summed_to_us) {
        const hg_real held = share_of_tick(self, time_us - channel->summed_to_us);
        integrate(channel, channel->last, held, before + (HG_HALF * held));
        channel->summed_to_us = time_us;
    }
}

/* Samples that an adapter hands over in a burst would hold for no time. Their mean holds instead.
 */
static hg_real pooled(hg_channel *channel, const hg_sensor *sensor, const hg_sample *sample)
{
    const bool burst = (channel->burst > HG_ZERO) && (sensor->period_us > 0) &&
                       ((2 * (sample->time_us - channel->heard_us)) < sensor->period_us) &&
                       (sample->time_us < (channel->burst_us + sensor->period_us));
    if (burst) {
        channel->burst += HG_ONE;
        return channel->last + ((sample->value - channel->last) / channel->burst);
    }
    channel->burst = HG_ONE;
    channel->burst_us = sample->time_us;
    return sample->value;
}

bool hg_channels_add(hg_channels *self, const hg_sample *sample, int64_t tick_us)
{
    if ((sample->channel >= self->shape->channels) || !hg_uses(sample->channel) ||
        (sample->time_us > tick_us) || !hg_sane_time(sample->time_us)) {
        return false;
    }
    hg_channel *channel = &self->channel[sample->channel];
    const hg_sensor *sensor = hg_sensor_of(self->config, sample->channel);
    if (hg_health_clipped(&channel->health, sensor, sample->value)) {
        self->clipped |= hg_bit(sample->channel);
    }
    if ((channel->count == UINT16_MAX) || !hg_health_in_range(&channel->health, sensor, sample)) {
        return false;
    }
    hg_sample taken = *sample;
    if (hg_has(self->shape->angles, sample->channel)) {
        /* Or the mean of two samples either side of north would be south. */
        taken.value += (HG_TWO * HG_PI) *
                       hg_from_integer(hg_round((channel->last - taken.value) / (HG_TWO * HG_PI)));
    }
    if (hg_guarded(self->context) && hg_has(self->seen, sample->channel)) {
        /* Samples may be lost, or repeated, or come in a burst. */
        const int64_t gap_us = hg_longer(sample->time_us - channel->heard_us, sensor->period_us);
        hg_note_change(self->context, sample, taken.value - channel->last, channel->health.step,
                       hg_longer(channel->health.renewal_us, gap_us));
    }
    hg_health_sample(&channel->health, sensor, &taken);
    if (hg_has(self->shape->inputs, sample->channel)) {
        const hg_real before = share_of_tick(self, tick_us - sample->time_us);
        hold_until(self, channel, sample->time_us, before);
        taken.value = pooled(channel, sensor, &taken);
        if (hg_has(self->seen, sample->channel) && (sensor->lead_us > 0)) {
            integrate(channel, taken.value - channel->last, share_of_tick(self, sensor->lead_us),
                      before);
        }
    } else {
        channel->sum += taken.value;
    }
    channel->last = taken.value;
    channel->count++;
    if (sample->time_us > channel->heard_us) {
        channel->heard_us = sample->time_us;
    }
    self->seen |= hg_bit(sample->channel);
    return true;
}

static bool stale(const hg_channel *channel, const hg_sensor *sensor, int64_t tick_us)
{
    return (sensor->timeout_us > 0) && ((tick_us - channel->heard_us) > sensor->timeout_us);
}

static uint32_t flag(bool set, size_t channel) { return set ? hg_bit(channel) : 0U; }

/* Of a speed, which the filter follows so closely that its noise would get the fixes refused. */
HG_INLINE hg_real jitter_scale(const hg_channels *self, size_t c)
{
    return (hg_guarded(self->context) && hg_has(self->shape->sluggish & ~self->shape->inputs, c))
               ? hg_health_jitter_scale(&self->channel[c].health, hg_sensor_of(self->config, c))
               : HG_ONE;
}

void hg_channels_close(hg_channels *self, int64_t tick_us, hg_signals *signals, hg_notes *notes)
{
    hg_real rises[HG_MAX_CHANNELS];
    signals->seen = self->seen;
    signals->lost = 0U;
    signals->doubted = 0U;
    signals->clipped = self->clipped;
    self->clipped = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_channel *channel = &self->channel[c];
        const hg_sensor *sensor = hg_sensor_of(self->config, c);
        if (hg_has(self->shape->inputs, c)) {
            hold_until(self, channel, tick_us, HG_ZERO);
            signals->value[c] = channel->sum;
        } else if (channel->count > 0U) {
            signals->value[c] = channel->sum / (hg_real)channel->count;
        } else {
            signals->value[c] = channel->last;
        }
        signals->lost |= flag(channel->health.stuck || stale(channel, sensor, tick_us), c);
        signals->doubted |= flag(channel->health.inconsistent, c);
        signals->count[c] = channel->health.stuck ? 0U : channel->count;
        signals->noise_scale[c] =
            hg_health_noise_scale(&channel->health, sensor, hg_guarded(self->context));
        const hg_real jitter = jitter_scale(self, c);
        if (jitter > HG_ONE) {
            signals->noise_scale[c] = hg_max(signals->noise_scale[c], jitter);
        }
        if (c < (size_t)HG_MAX_RISES) {
            signals->rise[c] = channel->rise;
        }
        rises[c] = channel->rise;
        channel->rise = HG_ZERO;
        channel->sum = HG_ZERO;
        channel->count = 0U;
    }
    if (hg_guarded(self->context)) {
        hg_vote(self->context, tick_us, rises, signals, notes);
    }
}

bool hg_channels_review(hg_channels *self, const hg_context *context, uint32_t faulty,
                        hg_output *output)
{
    const bool contradicted = (faulty & self->shape->witnesses) != 0U;
    bool misled = false;
    output->stale_channels = 0U;
    output->stuck_channels = 0U;
    output->out_of_range_channels = 0U;
    output->noisy_channels = 0U;
    output->inconsistent_channels = 0U;
    hg_real surprise[HG_MAX_CHANNELS];
    for (size_t c = 0U; c < self->shape->channels; c++) {
        surprise[c] = context->surprise[c] * jitter_scale(self, c); /* Against its stated noise. */
    }
    if (hg_guarded(context)) {
        hg_voters_attribute(context, surprise);
    }
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_health *health = &self->channel[c].health;
        const hg_sensor *sensor = hg_sensor_of(self->config, c);
        const bool silent = stale(&self->channel[c], sensor, output->time_us);
        if (silent || !hg_has(self->seen, c)) {
            /* No samples is not the same sample. */
            health->changed_us = output->time_us;
        }
        if (hg_health_tick(health, sensor, output->time_us, surprise[c], contradicted)) {
            misled = true;
        }
        output->stale_channels |= flag(silent, c);
        output->stuck_channels |= flag(health->stuck, c);
        output->out_of_range_channels |= flag(output->time_us < health->in_range_us, c);
        output->noisy_channels |= flag(health->noisy, c);
        output->inconsistent_channels |= flag(health->inconsistent, c);
        output->noise[c] = health->noise;
    }
    return misled;
}
