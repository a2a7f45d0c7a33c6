/* The entries of a smoother's journal. Each ends with its length and its kind. */
#ifndef HG_JOURNAL_H
#define HG_JOURNAL_H

#include "hg_model.h"

typedef enum {
    HG_ENTRY_START,
    HG_ENTRY_TICK,
    HG_ENTRY_SCALE,      /* The state, and the share of its error that is kept. */
    HG_ENTRY_TRANSITION, /* For each entry of the matrix less the identity: to, from, share. */
    HG_ENTRY_UPDATE      /* The row, the gain, the innovation and the noise's variance. */
} hg_entry;

static inline bool hg_journalled(const hg_context *self)
{
    return hg_with(HG_FEATURE_JOURNAL) && (self->journal != NULL);
}

/* These are for a context that is journalled. */
void hg_journal_start(const hg_context *self);
void hg_journal_tick(const hg_context *self);
void hg_journal_scale(const hg_context *self, size_t state, hg_real kept);
void hg_journal_mix(const hg_context *self, size_t to, size_t from, hg_real share);
void hg_journal_transition(const hg_context *self);
void hg_journal_update(const hg_context *self, const hg_real *row, const hg_real *gain,
                       hg_real innovation, hg_real variance);

#endif
