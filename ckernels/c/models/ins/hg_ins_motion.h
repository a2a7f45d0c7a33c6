/* How the ins model moves. */
#ifndef HG_INS_MOTION_H
#define HG_INS_MOTION_H

#include "hg_ins_state.h"

/* The earth as seen from the vehicle. */
typedef struct {
    hg_vector spin;      /* Its own rate, */
    hg_vector transport; /* and that of the north-east-down axes over it. */
    hg_real gravity;
    hg_real to_origin[2]; /* The origin's metres for each one flown north, and east. */
} hg_ins_earth;

hg_ins_earth hg_ins_local_earth(const hg_context *self);

/* Unaligned: from the level frame's axes to north, east and down. */
hg_vector hg_ins_turn_to_north(const hg_context *self, hg_vector force);

void hg_ins_propagate(hg_context *self, int64_t duration_us);

/* Once a tick: follows the inertial channels with INS_SMOOTH, INS_STEADY and INS_UNREST. */
void hg_ins_smooth(hg_context *self);

#endif
