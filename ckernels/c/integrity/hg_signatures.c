/* The linear steps of the nominal filter, as they act on the suspects' signatures. */
#include "hg_suspects.h"

void hg_signatures_add(const hg_context *self, hg_real *to, const hg_real *from, hg_real share)
{
    if (share != HG_ZERO) {
        hg_accumulate(to, from, share, self->shape.suspects.columns);
    }
}

void hg_signatures_mix(hg_context *self, size_t to, size_t from, hg_real share)
{
    hg_signatures_add(self, hg_signatures(self, to), hg_signatures(self, from), share);
}

void hg_signatures_scale(hg_context *self, size_t state, hg_real kept)
{
    hg_real *entries = hg_signatures(self, state);
    for (size_t j = 0U; j < self->shape.suspects.columns; j++) {
        entries[j] = (kept != HG_ZERO) ? (kept * entries[j]) : HG_ZERO;
    }
}

/* The rows that gain from others wait in the scratch, until the old ones are no longer needed. */
void hg_signatures_transform(hg_context *self, const hg_transition *transition)
{
    const size_t columns = self->shape.suspects.columns;
    hg_real *gained[HG_MAX_MOVED_STATES];
    hg_real *room = self->guard->scratch;
    for (size_t to = 0U; to < transition->states; to++) {
        gained[to] = NULL;
        for (size_t from = 0U; from < transition->states; from++) {
            const hg_real share = transition->column[from][to];
            if ((share != HG_ZERO) && (from != to)) {
                if (gained[to] == NULL) {
                    gained[to] = room;
                    hg_clear(room, columns);
                    room = &room[columns];
                }
                hg_accumulate(gained[to], hg_signatures(self, from), share, columns);
            }
        }
    }
    for (size_t to = 0U; to < transition->states; to++) {
        if (transition->column[to][to] != HG_ONE) {
            hg_signatures_scale(self, to, transition->column[to][to]);
        }
        if (gained[to] != NULL) {
            hg_accumulate(hg_signatures(self, to), gained[to], HG_ONE, columns);
        }
    }
}

/* Adds what each column's fault does to a sum of the readings, given by their shares. A retrodicted
 * fix reads the samples of its whole delay, and a young fault spoils only the last. Of those at its
 * epoch, such a fault spoils none. */
static void add_readings(const hg_context *self, hg_real *to, const hg_real *shares, bool at_epoch)
{
    const hg_integrity *integrity = self->config->integrity;
    const int64_t now_us = self->elapsed_us + self->config->step_us;
    const int64_t epoch_us = now_us - self->late_us;
    const hg_suspect *suspects = self->estimate.suspects;
    hg_real *entries = to;
    for (size_t m = 0U; m < integrity->mode_count; m++) {
        const hg_fault_mode *mode = &integrity->modes[m];
        const size_t axes = mode->axes;
        const size_t onsets = mode->onsets;
        for (size_t a = 0U; a < axes; a++) {
            const size_t channel = mode->channel + a;
            if (shares[channel] != HG_ZERO) {
                const hg_real change = shares[channel] * hg_fault_unit(self, mode->kind, channel);
                size_t i = 0U;
                for (; mode->ramps && (i < onsets); i++) {
                    entries[(i * axes) + a] +=
                        change *
                        hg_ramp_at(self, &suspects[i], self->config->step_us - self->late_us);
                }
                for (; (i < onsets) && (suspects[i].onset_us > epoch_us); i++) {
                    if (!at_epoch || hg_has(self->shape.inputs, channel)) {
                        entries[(i * axes) + a] +=
                            change * (hg_from_integer(now_us - suspects[i].onset_us) /
                                      hg_from_integer(self->late_us));
                    }
                }
                for (; i < onsets; i++) {
                    entries[(i * axes) + a] += change;
                }
            }
        }
        entries = &entries[onsets * axes];
        suspects = &suspects[onsets];
    }
}

void hg_signatures_drive(hg_context *self, size_t to, size_t channel, hg_real share)
{
    const hg_integrity *integrity = self->config->integrity;
    const hg_suspect *suspects = self->estimate.suspects;
    hg_real *entries = hg_signatures(self, to);
    for (size_t m = 0U; m < integrity->mode_count; m++) {
        const hg_fault_mode *mode = &integrity->modes[m];
        const size_t axes = mode->axes;
        const size_t columns = axes * mode->onsets;
        if ((channel - mode->channel) < axes) {
            const hg_real change = share * hg_fault_unit(self, mode->kind, channel);
            for (size_t j = channel - mode->channel; j < columns; j += axes) {
                entries[j] +=
                    mode->ramps ? (change * hg_ramp_at(self, &suspects[j / axes], 0)) : change;
            }
        }
        entries = &entries[columns];
        suspects = &suspects[mode->onsets];
    }
}

void hg_signatures_along(const hg_context *self, const hg_real *gradient, hg_real *effect)
{
    hg_combine_rows(hg_signatures(self, 0U), self->states, self->shape.suspects.columns, gradient,
                    effect);
}

void hg_signatures_observe(const hg_context *self, size_t row, hg_real *effect)
{
    hg_signatures_along(self, self->observation.jacobian[row], effect);
    if (self->guard->any_read) {
        add_readings(self, effect, self->guard->reads[row],
                     hg_has(self->observation.at_epoch, row));
    }
}

hg_real hg_unfollowed_along(const hg_context *self, const hg_real *gradient)
{
    hg_real sum = HG_ZERO;
    for (size_t j = 0U; j < self->states; j++) {
        sum += gradient[j] * hg_signatures(self, j)[hg_unfollowed_column(self)];
    }
    return sum;
}

void hg_signatures_distrust(hg_context *self, uint32_t rows, hg_real share)
{
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(rows, index);
    for (size_t i = 0U; i < count; i++) {
        self->guard->reads[index[i]][self->shape.channels] =
            share * (self->observation.innovation[index[i]] -
                     hg_unfollowed_along(self, self->observation.jacobian[index[i]]));
    }
}

void hg_signatures_update(hg_context *self, size_t row, hg_updates *updates)
{
    const size_t columns = self->shape.suspects.columns;
    hg_real *effect = &self->guard->scratch[updates->count * columns];
    hg_signatures_observe(self, row, effect);
    effect[hg_unfollowed_column(self)] += self->guard->reads[row][self->shape.channels];
    for (size_t k = 0U; k < updates->count; k++) {
        hg_signatures_add(
            self, effect, &self->guard->scratch[k * columns],
            -hg_dot_product(self->observation.jacobian[row], updates->gain[k], self->states));
    }
    updates->count++;
    if (updates->count == HG_MOST_PRODUCTS) {
        hg_signatures_finish(self, updates);
    }
}

void hg_signatures_finish(hg_context *self, hg_updates *updates)
{
    hg_subtract_products(hg_signatures(self, 0U), self->states, self->shape.suspects.columns,
                         updates, self->guard->scratch);
    updates->count = 0U;
}

void hg_take_out_faults(const hg_context *self, const hg_real *raw, hg_real *values,
                        size_t channels)
{
    for (size_t k = 0U; k < self->shape.faults; k++) {
        const hg_declared *fault = &self->estimate.fault[k];
        if ((fault->kind != HG_FAULT_NONE) && (fault->channel < channels)) {
            values[fault->channel] -=
                self->estimate.nominal[self->shape.fault_state + k] *
                ((fault->kind == HG_FAULT_BIAS) ? HG_ONE : raw[fault->channel]);
        }
    }
}

void hg_correct_signals(hg_context *self)
{
    hg_signals *corrected = &self->guard->corrected;
    self->signals = self->raw;
    if (hg_declared_channels(self) != 0U) {
        *corrected = *self->raw;
        hg_take_out_faults(self, self->raw->value, corrected->value, self->shape.channels);
        self->signals = corrected;
    }
}
