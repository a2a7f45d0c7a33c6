/* How the ins model's errors spread. Few of them touch, so it works on the covariance in place. */
#ifndef HG_INS_ERRORS_H
#define HG_INS_ERRORS_H

#include "hg_ins_state.h"

/* The rate is on the body's axes, and the force on those that `axes` turn to. */
void hg_ins_spread_errors(hg_context *self, const hg_axes *axes, hg_vector rate, hg_vector force,
                          int64_t duration_us);
void hg_ins_settle(hg_context *self);
void hg_ins_wander(hg_context *self);

#endif
