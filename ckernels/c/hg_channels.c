#include "hg_channels.h"

void hg_channels_start(hg_channels *self, int64_t time_us)
{
    const hg_channel unheard = {0};
    self->seen = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_channel *channel = &self->channel[c];
        *channel = unheard;
        channel->heard_us = time_us;
        channel->summed_to_us = time_us;
        (void)hg_health_start(&channel->health, hg_sensor_of(self->config, c), time_us);
    }
}

static void hold_until(hg_channel *channel, int64_t time_us, int64_t step_us)
{
    if (time_us > channel->summed_to_us) {
        const int64_t held_us = time_us - channel->summed_to_us;
        channel->sum += channel->last * ((hg_real)held_us / (hg_real)step_us);
        channel->summed_to_us = time_us;
    }
}

bool hg_channels_add(hg_channels *self, const hg_sample *sample, int64_t tick_us)
{
    if ((sample->channel >= self->shape->channels) || (sample->time_us > tick_us) ||
        !hg_sane_time(sample->time_us)) {
        return false;
    }
    hg_channel *channel = &self->channel[sample->channel];
    if ((channel->count == UINT16_MAX) ||
        !hg_health_in_range(&channel->health, hg_sensor_of(self->config, sample->channel),
                            sample)) {
        return false;
    }
    hg_sample taken = *sample;
    if (hg_has(self->shape->angles, sample->channel)) {
        /* Or the mean of two samples either side of north would be south. */
        taken.value +=
            (HG_TWO * HG_PI) * (hg_real)hg_round((channel->last - taken.value) / (HG_TWO * HG_PI));
    }
    hg_health_sample(&channel->health, hg_sensor_of(self->config, sample->channel), &taken);
    if (hg_has(self->shape->inputs, sample->channel)) {
        hold_until(channel, sample->time_us, self->config->step_us);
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

void hg_channels_close(hg_channels *self, int64_t tick_us, hg_signals *signals)
{
    signals->seen = self->seen;
    signals->lost = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_channel *channel = &self->channel[c];
        const hg_sensor *sensor = hg_sensor_of(self->config, c);
        if (hg_has(self->shape->inputs, c)) {
            hold_until(channel, tick_us, self->config->step_us);
            signals->value[c] = channel->sum;
        } else if (channel->count > 0U) {
            signals->value[c] = channel->sum / (hg_real)channel->count;
        } else {
            signals->value[c] = channel->last;
        }
        signals->lost |= flag(channel->health.stuck || stale(channel, sensor, tick_us), c);
        signals->count[c] = channel->health.stuck ? 0U : channel->count;
        signals->noise_scale[c] = hg_health_noise_scale(&channel->health, sensor);
        channel->sum = HG_ZERO;
        channel->count = 0U;
    }
}

void hg_channels_review(hg_channels *self, const hg_context *context, uint32_t faulty,
                        hg_output *output)
{
    const bool contradicted = (faulty & self->shape->witnesses) != 0U;
    output->stale_channels = 0U;
    output->stuck_channels = 0U;
    output->out_of_range_channels = 0U;
    output->noisy_channels = 0U;
    output->inconsistent_channels = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_health *health = &self->channel[c].health;
        const hg_sensor *sensor = hg_sensor_of(self->config, c);
        const bool silent = stale(&self->channel[c], sensor, output->time_us);
        if (silent || !hg_has(self->seen, c)) {
            /* No samples is not the same sample. */
            health->changed_us = output->time_us;
        }
        hg_health_tick(health, sensor, output->time_us, context->surprise[c], contradicted);
        output->stale_channels |= flag(silent, c);
        output->stuck_channels |= flag(health->stuck, c);
        output->out_of_range_channels |= flag(output->time_us < health->in_range_us, c);
        output->noisy_channels |= flag(health->noisy, c);
        output->inconsistent_channels |= flag(health->inconsistent, c);
        output->noise[c] = hg_sqrt(health->smoother.variance);
    }
}
