/* The update of the estimate by an observation, one row after another. */
#include "../integrity/hg_suspects.h"
#include "hg_errors.h"
#include "hg_journal.h"

typedef struct {
    size_t count;
    size_t index[HG_MAX_ROWS];
    /* The suspects' effects on these rows have been found, but not yet made independent. */
    bool raw_effects;
} row_list;

/* Takes a share of one row out of a later one, in all but its gradient. */
static void take_out(hg_context *self, const row_list *rows, size_t later, size_t first,
                     hg_real share)
{
    hg_real *innovation = self->open.observation.innovation;
    innovation[rows->index[later]] -= share * innovation[rows->index[first]];
    if (hg_guarded(self) && rows->raw_effects) {
        hg_signatures_add(self, hg_effects(self, later), hg_effects(self, first), -share);
    }
}

/* Takes from each later row the noise that it shares with this one. */
static void decorrelate(hg_context *self, const row_list *rows, size_t place)
{
    hg_observation *observation = &self->open.observation;
    const size_t first = rows->index[place];
    for (size_t i = place + 1U; i < rows->count; i++) {
        const size_t row = rows->index[i];
        hg_real *noise = observation->noise.at[row];
        if (noise[first] != HG_ZERO) {
            const hg_real share = noise[first] / observation->noise.at[first][first];
            take_out(self, rows, i, place, share);
            hg_accumulate(observation->jacobian[row], observation->jacobian[first], -share,
                          self->states);
            hg_accumulate(observation->projected[row], observation->projected[first], -share,
                          self->states);
            for (size_t j = place + 1U; j < rows->count; j++) {
                noise[rows->index[j]] -= share * observation->noise.at[first][rows->index[j]];
            }
        }
    }
}

/* Leaves the row's gain in place of its projection. */
static void fuse_row(hg_context *self, const row_list *rows, size_t place)
{
    hg_observation *observation = &self->open.observation;
    const size_t row = rows->index[place];
    const hg_real variance = observation->noise.at[row][row];
    hg_real *gain = observation->projected[row];
    hg_ud_change change;
    if (!(variance > HG_ZERO)) {
        hg_clear(gain, self->states); /* Rounding has made it a copy of the rows before. */
        return;
    }
    decorrelate(self, rows, place);
    hg_ud_update(self->estimate.ud, self->states, gain, variance, &change);
    if (hg_journalled(self)) {
        hg_journal_update(self, observation->jacobian[row], gain, observation->innovation[row],
                          variance);
    }
    for (size_t i = place + 1U; i < rows->count; i++) {
        take_out(self, rows, i, place,
                 hg_ud_reproject(&change, self->states, observation->projected[rows->index[i]]));
    }
}

void hg_fuse_projected(hg_context *self, uint32_t rows, hg_real distrust)
{
    const hg_observation *observation = &self->open.observation;
    row_list list;
    list.count = hg_list_bits(rows, list.index);
    if (list.count == 0U) {
        return;
    }
    list.raw_effects = hg_guarded(self) && (self->guard->weighed != rows);
    for (size_t i = 0U; hg_guarded(self) && list.raw_effects && (i < list.count); i++) {
        hg_signatures_observe(self, list.index[i], hg_effects(self, i));
    }
    for (size_t i = 0U; i < list.count; i++) {
        fuse_row(self, &list, i);
    }
    hg_real correction[HG_MAX_STATES];
    hg_clear(correction, self->states);
    for (size_t i = 0U; i < list.count; i++) {
        hg_accumulate(correction, observation->projected[list.index[i]],
                      observation->innovation[list.index[i]], self->states);
    }
    if (hg_guarded(self)) {
        hg_signatures_update(self, list.index, list.count, distrust);
    }
    hg_correct(self, correction);
}

void hg_fuse(hg_context *self, uint32_t rows)
{
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(rows, index);
    for (size_t i = 0U; i < count; i++) {
        hg_ud_project(self->estimate.ud, self->states, self->open.observation.jacobian[index[i]],
                      self->open.observation.projected[index[i]]);
    }
    hg_fuse_projected(self, rows, HG_ZERO);
}

void hg_fuse_state(hg_context *self, size_t state, hg_real innovation, hg_real variance)
{
    hg_observation *observation = hg_begin_observation(self, 1U);
    observation->innovation[0] = innovation;
    observation->jacobian[0][state] = HG_ONE;
    observation->noise.at[0][0] = variance;
    hg_fuse(self, 1U);
}
