/* How the ins model moves. */
#ifndef HG_INS_MOTION_H
#define HG_INS_MOTION_H

#include "hg_ins_state.h"

void hg_ins_propagate(hg_context *self, int64_t duration_us);

/* Once a tick: follows the inertial channels with INS_SMOOTH, INS_STEADY and INS_UNREST. */
void hg_ins_smooth(hg_context *self);

#endif
