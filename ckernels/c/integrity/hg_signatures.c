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
    hg_real *gained[HG_MAX_STATES];
    hg_real *room = self->guard->scratch;
    for (size_t to = 0U; to < self->states; to++) {
        gained[to] = NULL;
        for (size_t from = 0U; from < self->states; from++) {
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
    for (size_t to = 0U; to < self->states; to++) {
        if (transition->column[to][to] != HG_ONE) {
            hg_signatures_scale(self, to, transition->column[to][to]);
        }
        if (gained[to] != NULL) {
            hg_accumulate(hg_signatures(self, to), gained[to], HG_ONE, columns);
        }
    }
}

/* A retrodicted fix reads the samples of its whole delay, and a young fault spoils only the last.
 * Of those at its epoch, such a fault spoils none. */
static hg_real spoilt_share(const hg_context *self, const hg_suspect *suspect, int64_t late_us,
                            bool at_epoch)
{
    const int64_t age_us = (self->elapsed_us + self->config->step_us) - suspect->onset_us;
    if (age_us >= late_us) {
        return HG_ONE;
    }
    return at_epoch ? HG_ZERO : (hg_from_integer(age_us) / hg_from_integer(late_us));
}

/* Adds what each column's fault does to a channel's reading, times that channel's share. */
static void add_readings(const hg_context *self, hg_real *to, size_t channel, hg_real share,
                         int64_t late_us, bool at_epoch)
{
    const hg_integrity *integrity = self->config->integrity;
    const hg_suspect *suspects = self->estimate.suspects;
    size_t first = 0U;
    for (size_t m = 0U; m < integrity->mode_count; m++) {
        const hg_fault_mode *mode = &integrity->modes[m];
        const size_t axis = channel - mode->channel;
        if (axis < mode->axes) {
            const hg_real change = share * hg_fault_unit(self, mode->kind, channel);
            for (size_t i = 0U; i < mode->onsets; i++) {
                to[first + (i * mode->axes) + axis] +=
                    (late_us > 0) ? (change * spoilt_share(self, &suspects[i], late_us, at_epoch))
                                  : change;
            }
        }
        first += (size_t)mode->onsets * mode->axes;
        suspects = &suspects[mode->onsets];
    }
}

void hg_signatures_drive(hg_context *self, size_t to, size_t channel, hg_real share)
{
    add_readings(self, hg_signatures(self, to), channel, share, 0, false);
}

void hg_signatures_along(const hg_context *self, const hg_real *gradient, hg_real *effect)
{
    const size_t columns = self->shape.suspects.columns;
    hg_clear(effect, columns);
    for (size_t i = 0U; i < self->states; i++) {
        if (gradient[i] != HG_ZERO) {
            hg_accumulate(effect, hg_signatures(self, i), gradient[i], columns);
        }
    }
}

void hg_signatures_observe(const hg_context *self, size_t row, hg_real *effect)
{
    hg_signatures_along(self, self->observation.jacobian[row], effect);
    for (size_t c = 0U; c < self->shape.channels; c++) {
        if (self->guard->reads[row][c] != HG_ZERO) {
            add_readings(self, effect, c, self->guard->reads[row][c], self->late_us,
                         hg_has(self->observation.at_epoch, row) && !hg_has(self->shape.inputs, c));
        }
    }
}

void hg_signatures_distrust(hg_context *self, uint32_t rows, hg_real share)
{
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(rows, index);
    for (size_t i = 0U; i < count; i++) {
        hg_real innovation = self->observation.innovation[index[i]];
        for (size_t j = 0U; j < self->states; j++) {
            innovation -= self->observation.jacobian[index[i]][j] *
                          hg_signatures(self, j)[hg_unfollowed_column(self)];
        }
        self->guard->reads[index[i]][self->shape.channels] = share * innovation;
    }
}

void hg_signatures_update(hg_context *self, size_t row, const hg_real *gain)
{
    hg_signatures_observe(self, row, self->guard->scratch);
    self->guard->scratch[hg_unfollowed_column(self)] +=
        self->guard->reads[row][self->shape.channels];
    for (size_t i = 0U; i < self->states; i++) {
        hg_signatures_add(self, hg_signatures(self, i), self->guard->scratch, -gain[i]);
    }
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
