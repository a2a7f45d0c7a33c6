/* A smoother, for a host: the modified Bryson-Frazier form, which inverts nothing. The filter
 * writes down each thing that it does to its errors, and that journal is then read backwards.
 * Give the filter its fixes on time, so that it runs no tick twice. */
#ifndef HG_SMOOTHING_H
#define HG_SMOOTHING_H

#include "../hg_integrity.h"
#include "hg_hindsight.h"

/* What all that comes later says of the errors, for n states: the smoothed error is P times the
 * gradient, and its covariance is P - P information P. It starts as zero, at the end of the run. */
typedef struct {
    hg_real *gradient;
    hg_real *information;
} hg_adjoint;

/* For each tick of a journal, a number for each output. NaN is left where there is no estimate, and
 * in the sigmas while the covariance is behind. */
typedef struct {
    hg_real *values; /* A place is in nanodegrees. */
    hg_real *sigmas;
    hg_real *filtered_sigmas;
    uint32_t *modes; /* One for each tick. */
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
