/* The linear steps of the nominal filter, as they act on the suspects' signatures. */
#include "hg_suspects.h"

void hg_signatures_add(const hg_context *self, hg_real *to, const hg_real *from, hg_real share)
{
    if (share != HG_ZERO) {
        hg_add_row(to, from, self->shape.suspects.columns, share);
    }
}

void hg_signatures_mix(hg_context *self, size_t to, size_t from, hg_real share)
{
    hg_signatures_add(self, hg_signatures(self, to), hg_signatures(self, from), share);
}

void hg_signatures_scale(hg_context *self, size_t state, hg_real kept)
{
    hg_real *entries = hg_signatures(self, state);
    if (kept != HG_ZERO) {
        hg_scale_row(entries, self->shape.suspects.columns, kept);
    } else {
        hg_clear(entries, self->shape.suspects.columns);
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
                hg_add_row(gained[to], hg_signatures(self, from), columns, share);
            }
        }
    }
    for (size_t to = 0U; to < transition->states; to++) {
        if (transition->column[to][to] != HG_ONE) {
            hg_signatures_scale(self, to, transition->column[to][to]);
        }
        if (gained[to] != NULL) {
            hg_add_row(hg_signatures(self, to), gained[to], columns, HG_ONE);
        }
    }
}

/* What a ramp has reached at a fix's epoch; or how much of the readings a step has spoilt. A
 * retrodicted fix reads the samples of its whole delay, and a young fault spoils only the last. Of
 * those at its epoch, such a fault spoils none. */
HG_INLINE hg_real extent(const hg_fault_mode *mode, int64_t age_us, int64_t late_us, bool at_epoch)
{
    if (mode->ramps) {
        return hg_seconds(hg_longer(age_us - late_us, 0));
    }

    return at_epoch ? HG_ZERO : (hg_from_integer(age_us) / hg_from_integer(late_us));
}

/* Adds what each column's fault does to a sum of these channels' readings, given by their shares,
 * as they were so long before the time that is `now_us` from the filter's start. */
HG_INLINE void add_faults(const hg_context *self, hg_real *to, uint32_t channels,
                          const hg_real *shares, int64_t now_us, int64_t late_us, uint32_t at_epoch)
{
    const hg_integrity *integrity = self->config->integrity;
    const hg_suspect *suspects = self->estimate.suspects;
    hg_real *entries = to;
    for (size_t m = 0U; m < integrity->mode_count; m++) {
        const hg_fault_mode *mode = &integrity->modes[m];
        const size_t axes = mode->axes;
        const size_t onsets = mode->onsets;
        size_t a = 0U;
        for (uint32_t left = (channels >> mode->channel) & (hg_bit(axes) - 1U); left != 0U;
             left >>= 1U) {
            const size_t channel = mode->channel + a;
            if (hg_has(left, 0U)) {
                const hg_real change = shares[channel] * hg_fault_unit(self, mode->kind, channel);
                hg_real *entry = &entries[a];
                size_t i = 0U;
                for (; (i < onsets) && (mode->ramps || ((now_us - suspects[i].onset_us) < late_us));
                     i++) {
                    *entry += change * extent(mode, now_us - suspects[i].onset_us, late_us,
                                              hg_has(at_epoch, channel));
                    entry = &entry[axes];
                }
                for (; i < onsets; i++) {
                    *entry += change;
                    entry = &entry[axes];
                }
            }
            a++;
        }
        entries = &entries[onsets * axes];
        suspects = &suspects[onsets];
    }
}

static void add_readings(const hg_context *self, hg_real *to, size_t row)
{
    add_faults(self, to, self->guard->read[row], self->guard->reads[row],
               self->elapsed_us + self->config->step_us, self->late_us,
               hg_has(self->open.observation.at_epoch, row) ? ~self->shape.inputs : 0U);
}

void hg_signatures_drive(hg_context *self, size_t to, uint32_t channels, const hg_real *shares)
{
    add_faults(self, hg_signatures(self, to), channels, shares, self->elapsed_us, 0, 0U);
}

void hg_signatures_along(const hg_context *self, const hg_real *gradient, hg_real *effect)
{
    hg_combine_rows(hg_signatures(self, 0U), self->states, self->shape.suspects.columns, gradient,
                    effect);
}

void hg_signatures_observe(const hg_context *self, size_t row, hg_real *effect)
{
    hg_signatures_along(self, self->open.observation.jacobian[row], effect);
    if (self->guard->read[row] != 0U) {
        add_readings(self, effect, row);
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

void hg_signatures_update(hg_context *self, const size_t *rows, size_t count, hg_real distrust)
{
    const size_t columns = self->shape.suspects.columns;
    const hg_real *gains[HG_MAX_ROWS];
    uint32_t fused = 0U;
    for (size_t i = 0U; i < count; i++) {
        fused |= hg_bit(rows[i]);
    }
    for (size_t i = 0U; i < count; i++) {
        hg_real *effect = hg_effects(self, i);
        hg_real *unfollowed = &effect[hg_unfollowed_column(self)];
        if (self->guard->weighed == fused) {
            hg_scale_row(effect, columns, self->guard->unit[i]);
        }
        *unfollowed += distrust * (self->open.observation.innovation[rows[i]] - *unfollowed);
        gains[i] = self->open.observation.projected[rows[i]];
    }
    hg_subtract_products(hg_signatures(self, 0U), self->states, columns, gains,
                         hg_effects(self, 0U), count);
    self->guard->weighed = 0U;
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
