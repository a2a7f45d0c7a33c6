#include "hg_undo.h"

#include "../core/hg_errors.h"
#include "hg_appeal.h"
#include "hg_arcs.h"
#include "hg_voter.h"

/* An input's reading is its mean over the first time, and its swing about that over the second.
 * Each counts towards its scale only beyond so many deviations of its scatter, over the third. */
#define MEAN_S HG_R(3.0)
#define READING_S HG_R(0.05)
#define SCATTER_S HG_R(0.5)
#define EVIDENT_SIGMAS HG_R(2.0)

/* The share by which an estimate that has taken no fixes for a while may be off. */
#define RETRACTION_ERROR HG_R(0.5)

void hg_undo_start(hg_context *self)
{
    const hg_declared none = {0};
    for (size_t k = 0U; k < (size_t)HG_MAX_FAULTS; k++) {
        self->estimate.fault[k] = none;
    }
    for (size_t c = 0U; c < self->shape.channels; c++) {
        self->guard->true_reading[c] = HG_ZERO;
    }
    self->signals = self->raw;
    hg_close_appeal(self);
    hg_suspects_start(self);
}

/* The state that holds this fault, or else a free one, or else the number of those states. */
static size_t place_for(const hg_declared *faults, size_t count, hg_fault_kind kind, size_t channel)
{
    size_t place = count;
    for (size_t left = count; left > 0U; left--) {
        const hg_declared *fault = &faults[left - 1U];
        if ((fault->kind == kind) && (fault->channel == channel)) {
            return left - 1U;
        }
        if (fault->kind == HG_FAULT_NONE) {
            place = left - 1U;
        }
    }
    return place;
}

uint32_t hg_find_room(const hg_context *self, hg_declared *faults, const hg_fault_mode *mode,
                      uint32_t axes)
{
    uint32_t placed = 0U;
    for (size_t a = 0U; a < mode->axes; a++) {
        const size_t k = place_for(faults, self->shape.faults, mode->kind, mode->channel + a);
        if (hg_has(axes, a) && (k < self->shape.faults)) {
            faults[k].kind = mode->kind;
            faults[k].channel = mode->channel + (uint32_t)a;
            placed |= hg_bit(a);
        }
    }
    return placed;
}

void hg_declare(hg_context *self, const hg_verdict *verdict, hg_real variance)
{
    hg_declared *faults = self->estimate.fault;
    const size_t k = place_for(faults, self->shape.faults, verdict->kind, verdict->channel);
    if (k < self->shape.faults) {
        faults[k].kind = verdict->kind;
        faults[k].channel = verdict->channel;
        faults[k].culprit = verdict->channel;
        faults[k].onset_us = verdict->onset_us;
        faults[k].probability = verdict->probability;
        hg_set_state(self, self->shape.fault_state + k, verdict->size, variance);
        hg_suspects_start(self);
    }
}

/* Corrects the estimate by a linear error that may be off by this share, and uses that up. */
static void take_error(hg_context *self, hg_real *column, hg_real error)
{
    hg_bend(self, column);
    hg_correct(self, column);
    if (self->config->model->navigates) {
        /* A wrong heading moves it along as well as across. */
        column[0] = hg_sqrt(hg_square(column[0]) + hg_square(column[1]));
        column[1] = column[0];
    }
    for (size_t i = 0U; i < self->states; i++) {
        hg_widen(self, i, hg_square(error * column[i]));
    }
}

/* The suspect's estimate becomes the nominal one. */
static void undo(hg_context *self, const hg_order *order)
{
    const hg_cursor at = hg_likeliest(self, order->mode);
    const size_t axes = at.mode->axes;
    hg_declared *faults = self->estimate.fault;
    hg_suspect *suspect = at.suspect;
    hg_real column[HG_MAX_STATES];
    const bool outvoted = at.mode->kind == HG_FAULT_OUTVOTED;
    if (outvoted || suspect->leapt ||
        !hg_has(self->shape.inputs | self->shape.sluggish, at.mode->channel)) {
        hg_close_appeal(self);
    } else {
        hg_open_appeal(self);
    }
    const uint32_t placed = outvoted ? 0U : hg_find_room(self, faults, at.mode, order->axes);
    for (size_t a = 0U; a < axes; a++) {
        if (hg_has(placed, a)) {
            const size_t k =
                place_for(faults, self->shape.faults, at.mode->kind, at.mode->channel + a);
            hg_signatures(self, self->shape.fault_state + k)[at.column + a] +=
                at.mode->ramps ? hg_ramp_at(self, suspect, 0) : HG_ONE;
            if (faults[k].probability == HG_ZERO) {
                faults[k].onset_us = self->config->start_us + suspect->onset_us;
                faults[k].culprit =
                    (uint32_t)hg_member_channel(self, at.mode->channel + a, order->member);
                faults[k].probability = order->probability;
            }
        } else {
            hg_rule_out(&suspect->belief, a);
        }
    }
    const hg_real error = hg_signature_error(self, &at);
    hg_clear(column, self->states);
    hg_add_signatures(self, &at, suspect->belief.size, column);
    /* Where the estimate would be with neither this correction nor the fixes that led to it. */
    hg_real faultless[HG_MAX_STATES] = {0};
    for (size_t i = 0U; i < self->states; i++) {
        faultless[i] = hg_signatures(self, i)[hg_unfollowed_column(self)] - column[i];
    }
    take_error(self, column, error);
    for (size_t a = 0U; a < axes; a++) {
        const hg_real variance = suspect->belief.covariance[hg_pair(a, a)];
        if (hg_has(placed, a) && (variance > HG_ZERO)) {
            const hg_real *covariance = suspect->belief.covariance;
            const hg_real shared[HG_MAX_AXES] = {
                covariance[hg_pair(a, 0U)], covariance[hg_pair(a, 1U)], covariance[hg_pair(a, 2U)]};
            hg_clear(column, self->states);
            hg_add_signatures(self, &at, shared, column);
            hg_ud_add_noise(self->estimate.ud, self->states, column, HG_ONE / variance);
            hg_rule_out(&suspect->belief, a);
        }
    }
    hg_suspects_start(self);
    for (size_t i = 0U; hg_appealed(self) && (i < self->states); i++) {
        hg_signatures(self, i)[hg_unfollowed_column(self)] = faultless[i];
    }
}

static void retract(hg_context *self)
{
    hg_real column[HG_MAX_STATES];
    for (size_t i = 0U; i < self->states; i++) {
        column[i] = hg_signatures(self, i)[hg_unfollowed_column(self)];
    }
    take_error(self, column, RETRACTION_ERROR);
    hg_close_appeal(self);
    hg_suspects_start(self);
}

static void release(hg_context *self, size_t k)
{
    const hg_declared none = {0};
    const size_t state = self->shape.fault_state + k;
    const hg_real variance = hg_state_variance(self, state);
    if (!hg_has(self->raw->lost, self->estimate.fault[k].channel)) {
        hg_fuse_state(self, state, -self->estimate.nominal[state], HG_R(1e-3) * variance);
    }
    hg_set_state(self, state, HG_ZERO, HG_ZERO);
    self->estimate.fault[k] = none;
}

/* One of the three rows at the end of the evidence. */
static hg_real *readings(const hg_context *self, size_t row)
{
    const size_t first = hg_evidence_reals(&self->shape.suspects) - HG_READING_REALS;
    return &self->estimate.evidence[first + (row * (size_t)HG_MAX_CHANNELS)];
}

HG_INLINE hg_real evident(hg_real value, hg_real scatter)
{
    const hg_real noise = hg_square(EVIDENT_SIGMAS) * scatter;
    const hg_real beyond = hg_square(value) - (HG_HALF * noise);
    return (beyond >= noise) ? value : (value * (hg_max(beyond, HG_ZERO) / noise));
}

/* An input's noise also moves the estimate, and so would seem to be explained by a scale. */
static void note_true_readings(hg_context *self)
{
    hg_real *mean = readings(self, 0U);
    hg_real *smooth = readings(self, 1U);
    hg_real *scatter = readings(self, 2U);
    const hg_real seconds = hg_seconds(self->config->step_us);
    const hg_real smoothing = seconds / (seconds + READING_S);
    const hg_real averaging = seconds / (seconds + MEAN_S);
    const hg_real scattering = seconds / (seconds + SCATTER_S);
    size_t c = 0U;
    for (uint32_t left = self->shape.inputs; left != 0U; left >>= 1U) {
        if (hg_has(left, 0U)) {
            const hg_real change = self->raw->value[c] - smooth[c];
            smooth[c] += change * smoothing;
            mean[c] += (smooth[c] - mean[c]) * averaging;
            scatter[c] += (hg_square(change) - scatter[c]) * scattering;
            const hg_real base = evident(mean[c], scatter[c]);
            self->guard->true_reading[c] = base + evident(smooth[c] - base, scatter[c]);
        }
        c++;
    }
}

void hg_obey(hg_context *self, const hg_order *order)
{
    if (order->retracts) {
        retract(self);
    }
    if (order->axes != 0U) {
        undo(self, order);
    }
    for (size_t k = 0U; k < self->shape.faults; k++) {
        hg_declared *fault = &self->estimate.fault[k];
        if (hg_has(order->ended, k)) {
            release(self, k);
        } else if (fault->kind != HG_FAULT_NONE) {
            fault->largest =
                hg_max(fault->largest, hg_abs(self->estimate.nominal[self->shape.fault_state + k]));
        } else {
            /* Free. */
        }
    }
    note_true_readings(self);
    hg_correct_signals(self);
}

void hg_doubt_corrections(hg_context *self)
{
    hg_close_appeal(self);
    for (size_t k = 0U; k < self->shape.faults; k++) {
        const size_t state = self->shape.fault_state + k;
        hg_widen(self, state, hg_square(self->estimate.nominal[state]));
    }
    hg_suspects_start(self);
}
