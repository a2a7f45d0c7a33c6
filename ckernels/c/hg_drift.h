/* Fix errors that persist: one Gauss-Markov state of unit variance for each such component.
 * Scaled by each fix's own deviation, it follows a receiver whose accuracy changes. */
#ifndef HG_DRIFT_H
#define HG_DRIFT_H

#include "hg_model.h"

size_t hg_drift_states(const hg_config *config, const hg_shape *shape);

/* Adds these states to a transition that has been begun. */
void hg_drift_start(hg_context *context);
void hg_drift_propagate(hg_context *context, const hg_config *config, int64_t duration_us);

/* Splits the fix's covariance between these states and the observation's white noise. */
void hg_drift_observe(hg_context *context, const hg_config *config, const hg_fix *fix);

#endif
