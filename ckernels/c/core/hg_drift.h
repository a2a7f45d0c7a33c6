/* Fix errors that persist: one Gauss-Markov state of unit variance for each such component.
 * Scaled by each fix's own deviation, it follows a receiver whose accuracy changes. */
#ifndef HG_DRIFT_H
#define HG_DRIFT_H

#include "hg_model.h"

size_t hg_drift_states(const hg_config *config, const hg_shape *shape);

/* For an estimate that has just started, with nothing in these states. */
void hg_drift_start(hg_context *context);

/* Only fixes see these states, so they move only from one fix to the next. */
void hg_drift_catch_up(hg_context *context, int64_t time_us);

/* Splits the fix's covariance between these states and the observation's white noise. */
void hg_drift_observe(hg_context *context, const hg_fix *fix, int64_t time_us);

#endif
