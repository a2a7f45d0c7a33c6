#include "hg_channels.h"

void hg_channels_start(hg_channels *self, int64_t time_us)
{
    const hg_channel unheard = {time_us, time_us, HG_ZERO, HG_ZERO, 0U};
    self->seen = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        self->channel[c] = unheard;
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
    if ((sample->channel >= self->shape->channels) || !hg_finite(sample->value) ||
        (sample->time_us > tick_us) || (self->channel[sample->channel].count == UINT16_MAX)) {
        return false;
    }
    hg_channel *channel = &self->channel[sample->channel];
    if (hg_has(self->shape->inputs, sample->channel)) {
        hold_until(channel, sample->time_us, self->config->step_us);
    } else {
        channel->sum += sample->value;
    }
    channel->last = sample->value;
    channel->count++;
    if (sample->time_us > channel->heard_us) {
        channel->heard_us = sample->time_us;
    }
    self->seen |= hg_bit(sample->channel);
    return true;
}

void hg_channels_close(hg_channels *self, int64_t tick_us, hg_signals *signals)
{
    signals->seen = self->seen;
    signals->stale = 0U;
    for (size_t c = 0U; c < self->shape->channels; c++) {
        hg_channel *channel = &self->channel[c];
        const int64_t timeout_us = self->config->channel_timeout_us[c];
        if (hg_has(self->shape->inputs, c)) {
            hold_until(channel, tick_us, self->config->step_us);
            signals->value[c] = channel->sum;
        } else if (channel->count > 0U) {
            signals->value[c] = channel->sum / (hg_real)channel->count;
        } else {
            signals->value[c] = channel->last;
        }
        if ((timeout_us > 0) && ((tick_us - channel->heard_us) > timeout_us)) {
            signals->stale |= hg_bit(c);
        }
        signals->count[c] = channel->count;
        channel->sum = HG_ZERO;
        channel->count = 0U;
    }
}
