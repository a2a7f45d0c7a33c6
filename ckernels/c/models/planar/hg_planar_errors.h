/* How the planar model's errors spread. Each step is summed up, and applied when it is needed. */
#ifndef HG_PLANAR_ERRORS_H
#define HG_PLANAR_ERRORS_H

#include "hg_planar_state.h"

void hg_planar_propagate(hg_context *self, int64_t duration_us);

/* The speed's error changes fast, so each of its samples needs that much brought up to date. */
void hg_planar_settle_speed(hg_context *self);
void hg_planar_settle(hg_context *self);

/* The present densities of the noise in the speed, and in the heading. */
hg_real hg_planar_surge(const hg_context *self);
hg_real hg_planar_veer(const hg_context *self);

#endif
