#include "hg_errors.h"

#include "../integrity/hg_suspects.h"
#include "hg_journal.h"

hg_transition *hg_begin_transition(hg_context *self)
{
    hg_transition_begin(&self->transition, hg_moved_states(self->config, &self->shape));
    return &self->transition;
}

void hg_apply_transition(hg_context *self)
{
    if (hg_guarded(self)) {
        hg_signatures_transform(self, &self->transition);
    }
    if (hg_journalled(self)) {
        hg_journal_transition(self);
    }
    hg_ud_propagate(self->estimate.ud, self->states, &self->transition);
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

void hg_drive(hg_context *self, size_t to, size_t channel, hg_real share)
{
    if (hg_guarded(self)) {
        for (size_t k = 0U; k < self->shape.faults; k++) {
            const hg_declared *fault = &self->estimate.fault[k];
            if ((fault->kind != HG_FAULT_NONE) && (fault->channel == channel)) {
                hg_mix(self, to, self->shape.fault_state + k,
                       share * hg_fault_unit(self, fault->kind, channel));
            }
        }
        hg_signatures_drive(self, to, channel, share);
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

hg_observation *hg_begin_observation(hg_context *self, size_t rows)
{
    hg_observation *observation = &self->observation;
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
            hg_clear(self->guard->reads[i], self->shape.channels + 1U);
            self->guard->any_read = false;
        }
    }
    return observation;
}

void hg_note_reading(hg_context *self, size_t row, size_t channel, hg_real slope)
{
    if (hg_guarded(self)) {
        hg_observation *observation = &self->observation;
        self->guard->reads[row][channel] = slope;
        self->guard->any_read = true;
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

/* Takes from each later row the noise that it shares with the first of these. */
static void decorrelate(hg_context *self, const size_t *index, size_t count)
{
    hg_observation *observation = &self->observation;
    const size_t first = index[0];
    for (size_t i = 1U; i < count; i++) {
        hg_real *noise = observation->noise.at[index[i]];
        if (noise[first] != HG_ZERO) {
            const hg_real share = noise[first] / observation->noise.at[first][first];
            observation->innovation[index[i]] -= share * observation->innovation[first];
            for (size_t j = 0U; j < self->states; j++) {
                observation->jacobian[index[i]][j] -= share * observation->jacobian[first][j];
            }
            for (size_t c = 0U; hg_guarded(self) && (c <= self->shape.channels); c++) {
                self->guard->reads[index[i]][c] -= share * self->guard->reads[first][c];
            }
            for (size_t j = 1U; j < count; j++) {
                noise[index[j]] -= share * observation->noise.at[first][index[j]];
            }
        }
    }
}

void hg_fuse(hg_context *self, uint32_t rows)
{
    const hg_observation *observation = &self->observation;
    hg_real correction[HG_MAX_STATES];
    hg_updates updates;
    updates.count = 0U;
    hg_clear(correction, self->states);
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(rows, index);
    for (size_t i = 0U; i < count; i++) {
        const hg_real *row = observation->jacobian[index[i]];
        const hg_real variance = observation->noise.at[index[i]][index[i]];
        if (!(variance > HG_ZERO)) {
            continue; /* Rounding has made it a copy of the rows before. */
        }
        decorrelate(self, &index[i], count - i);
        const hg_real innovation =
            observation->innovation[index[i]] - hg_dot_product(row, correction, self->states);
        hg_real *gain = updates.gain[updates.count];
        hg_ud_update(self->estimate.ud, self->states, row, variance, gain);
        if (hg_journalled(self)) {
            hg_journal_update(self, row, gain, innovation, variance);
        }
        hg_accumulate(correction, gain, innovation, self->states);
        if (hg_guarded(self)) {
            hg_signatures_update(self, index[i], &updates);
        }
    }
    if (hg_guarded(self)) {
        hg_signatures_finish(self, &updates);
    }
    if (count > 0U) {
        hg_correct(self, correction);
    }
}

void hg_fuse_state(hg_context *self, size_t state, hg_real innovation, hg_real variance)
{
    hg_observation *observation = hg_begin_observation(self, 1U);
    observation->innovation[0] = innovation;
    observation->jacobian[0][state] = HG_ONE;
    observation->noise.at[0][0] = variance;
    hg_fuse(self, 1U);
}
