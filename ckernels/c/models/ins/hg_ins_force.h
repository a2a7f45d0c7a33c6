/* The accelerometer's recent mean, and whether its size is absurd against gravity. */
#ifndef HG_INS_FORCE_H
#define HG_INS_FORCE_H

#include "hg_ins_state.h"

/* Until the start, these two of what is kept have the number of ticks in the mean, and their
 * scatter. */
#define INS_AVERAGED INS_FIX_AGE
#define INS_SCATTER INS_SWAY

/* Once a tick before the start. It flags an absurd force. */
void hg_ins_gather_force(hg_context *self);

/* Once a tick after it. False if the force is absurd, and the filter has found that to be the
 * sensor's error. A manoeuvre or a fall can make it as large or as small. */
bool hg_ins_follow_force(hg_context *self);

/* Nothing could be levelled by such a force, and most often its unit is wrong. */
bool hg_ins_force_is_absurd(const hg_context *self);

#endif
