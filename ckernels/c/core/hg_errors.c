#include "hg_errors.h"

#include "../integrity/hg_suspects.h"
#include "hg_journal.h"

#define STRAYS_EVERY_US 500000

hg_transition *hg_begin_transition(hg_context *self)
{
    hg_transition_begin(&self->open.transition, hg_moved_states(self->config, &self->shape));
    return &self->open.transition;
}

void hg_apply_transition(hg_context *self)
{
    if (hg_guarded(self)) {
        hg_signatures_transform(self, &self->open.transition);
    }
    if (hg_journalled(self)) {
        hg_journal_transition(self);
    }
    hg_ud_propagate(self->estimate.ud, self->states, &self->open.transition);
}

void hg_mix(hg_context *self, size_t to, size_t from, hg_real share)
{
    if (hg_journalled(self)) {
        hg_journal_mix(self, to, from, share);
    }
    hg_ud_mix(self->estimate.ud, self->states, to, from, share);
    if (hg_guarded(self)) {
        hg_signatures_mix(self, to, from, share);
    }
}

void hg_mix_three(hg_context *self, size_t to, size_t from, hg_vector shares)
{
    for (size_t j = 0U; hg_journalled(self) && (j < 3U); j++) {
        hg_journal_mix(self, to, from + j, shares.at[j]);
    }
    hg_ud_mix_three(self->estimate.ud, self->states, to, from, shares);
    if (hg_guarded(self)) {
        hg_add_three_rows(hg_signatures(self, to), hg_signatures(self, from),
                          self->shape.suspects.columns, shares);
    }
}

void hg_drive(hg_context *self, size_t to, size_t channel, size_t count, const hg_real *shares)
{
    if (hg_guarded(self)) {
        const uint32_t channels = hg_first_bits(count) << channel;
        hg_real by_channel[HG_MAX_CHANNELS];
        for (size_t i = 0U; i < count; i++) {
            by_channel[channel + i] = shares[i];
        }
        for (size_t k = 0U; k < self->shape.faults; k++) {
            const hg_declared *fault = &self->estimate.fault[k];
            if ((fault->kind != HG_FAULT_NONE) && hg_has(channels, fault->channel)) {
                hg_mix(self, to, self->shape.fault_state + k,
                       shares[fault->channel - channel] *
                           hg_fault_unit(self, fault->kind, fault->channel));
            }
        }
        hg_signatures_drive(self, to, channels, by_channel);
    }
}

/* Without this the reading's own changes would seem to show its scale, and drive that to zero. */
void hg_follow_scale(hg_context *self, size_t to, size_t channel, hg_real change)
{
    const size_t state =
        hg_guarded(self) ? hg_scale_fault_state(self, channel) : (size_t)HG_NO_STATE;
    if (state != HG_NO_STATE) {
        hg_mix(self, to, state, -change);
    }
}

void hg_fade(hg_context *self, size_t state, hg_real kept)
{
    self->estimate.nominal[state] *= kept;
    if (hg_journalled(self)) {
        hg_journal_scale(self, state, kept);
    }
    hg_ud_scale(self->estimate.ud, self->states, state, kept);
    if (hg_guarded(self)) {
        hg_signatures_scale(self, state, kept);
    }
}

void hg_inject(hg_context *self, const hg_real *correction)
{
    self->config->model->inject(self, correction);
    for (size_t j = self->shape.states; j < self->states; j++) {
        self->estimate.nominal[j] += correction[j];
    }
}

void hg_correct(hg_context *self, const hg_real *correction)
{
    hg_inject(self, correction);
    if (hg_guarded(self)) {
        hg_correct_signals(self);
    }
}

void hg_set_state(hg_context *self, size_t state, hg_real value, hg_real variance)
{
    self->estimate.nominal[state] = value;
    if (hg_journalled(self)) {
        hg_journal_scale(self, state, HG_ZERO);
    }
    hg_ud_forget(self->estimate.ud, self->states, state, variance);
    if (hg_guarded(self)) {
        hg_signatures_scale(self, state, HG_ZERO);
    }
}

void hg_stray(hg_context *self, size_t state, hg_real variance)
{
    if (self->config->covariance_interval_us > 0) {
        self->estimate.owed[state] += variance;
    } else {
        hg_widen(self, state, variance);
    }
}

void hg_settle_strays(hg_context *self)
{
    const int64_t phase_us = self->elapsed_us % STRAYS_EVERY_US;
    const int64_t step_us = self->config->step_us;
    const size_t end_us =
        (size_t)phase_us + (size_t)((step_us < STRAYS_EVERY_US) ? step_us : STRAYS_EVERY_US);
    const size_t end = (end_us * self->states) / (size_t)STRAYS_EVERY_US;
    for (size_t turn = ((size_t)phase_us * self->states) / (size_t)STRAYS_EVERY_US; turn < end;
         turn++) {
        hg_real *owed = &self->estimate.owed[turn % self->states];
        hg_widen(self, turn % self->states, *owed);
        *owed = HG_ZERO;
    }
}

hg_observation *hg_begin_observation(hg_context *self, size_t rows)
{
    hg_observation *observation = &self->open.observation;
    observation->checked = 0U;
    observation->at_epoch = 0U;
    observation->rough = 0U;
    observation->excused = false;
    observation->excusable = false;
    for (size_t i = 0U; i < rows; i++) {
        observation->innovation[i] = HG_ZERO;
        hg_clear(observation->jacobian[i], self->states);
        hg_clear(observation->noise.at[i], rows);
        if (hg_guarded(self)) {
            self->guard->read[i] = 0U;
        }
    }
    if (hg_guarded(self)) {
        self->guard->weighed = 0U;
    }
    return observation;
}

void hg_note_reading(hg_context *self, size_t row, size_t channel, hg_real slope)
{
    if (hg_guarded(self)) {
        hg_observation *observation = &self->open.observation;
        self->guard->reads[row][channel] = slope;
        self->guard->read[row] |= (slope != HG_ZERO) ? hg_bit(channel) : 0U;
        if (!hg_has(self->shape.inputs, channel)) {
            /* A sample's noise is in the innovation too, and would seem to be explained by a scale.
             */
            const hg_real noise = hg_has(self->shape.sluggish, channel)
                                      ? HG_ZERO
                                      : (slope * observation->innovation[row]);
            self->guard->true_reading[channel] = self->raw->value[channel] - noise;
        }
        for (size_t k = 0U; k < self->shape.faults; k++) {
            const hg_declared *fault = &self->estimate.fault[k];
            if ((fault->kind != HG_FAULT_NONE) && (fault->channel == channel)) {
                observation->jacobian[row][self->shape.fault_state + k] =
                    slope * hg_fault_unit(self, fault->kind, channel);
            }
        }
    }
}

void hg_note_idle_reading(hg_context *self, size_t row, size_t channel)
{
    if (hg_guarded(self)) {
        self->guard->true_reading[channel] = HG_ZERO;
        hg_note_reading(self, row, channel, HG_ONE);
    }
}
