/* A smoother, for a host: the modified Bryson-Frazier form, which inverts nothing. The filter
 * writes down each thing that it does to its errors, and that journal is then read backwards.
 * Give the filter its fixes on time, so that it runs no tick twice. */
#ifndef HG_SMOOTHING_H
#define HG_SMOOTHING_H

#include "../hg_integrity.h"

/* Bits of a navigation model's mode. What a smoother needs beyond the journal hangs on them. */
#define HG_MODE_ALIGNED 1U /* Its heading is an angle, and no longer a free vector. */
#define HG_MODE_TURNED 32U /* It has found that heading to be half a turn off. */

/* If `used` ends above `room`, entries are missing: run those ticks again with more room. */
typedef struct {
    hg_real *entries;
    size_t room;
    size_t used;
    void *estimates; /* hg_estimate_bytes() for each tick. */
    size_t ticks;
} hg_journal;

/* What all that comes later says of the errors, for n states: the smoothed error is P times the
 * gradient, and its covariance is P - P information P. It starts as zero, at the end of the run. */
typedef struct {
    hg_real *gradient;
    hg_real *information;
} hg_adjoint;

/* For each tick of a journal: o outputs, and n by n or o by n numbers. */
typedef struct {
    hg_real *values;  /* NaN is left without an estimate. A place is in nanodegrees. */
    hg_real *slopes;  /* Of each output, by each error. */
    hg_real *factors; /* U of P = U D U', transposed, with D on its diagonal. */
    hg_real *information;
    uint32_t *modes;
} hg_smoothed;

size_t hg_estimate_bytes(void);

/* NULL ends it. */
void hg_keep_journal(hg_filter *self, hg_journal *journal);

/* Declares a fault now, at its onset, which another pass has found. */
void hg_foretell(hg_filter *self, const hg_verdict *verdict);

/* Takes the adjoint from the journal's end to its start. The filter's estimate is spoilt. */
void hg_smooth(hg_filter *self, const hg_journal *journal, const hg_adjoint *adjoint,
               const hg_smoothed *smoothed);

#endif
