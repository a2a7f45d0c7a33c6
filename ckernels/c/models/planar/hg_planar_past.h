/* Retrodiction: the present estimate, taken back to a late fix's epoch. */
#ifndef HG_PLANAR_PAST_H
#define HG_PLANAR_PAST_H

#include "hg_planar_state.h"

/* The motion at a past time, and how its errors follow from the present ones. */
typedef struct {
    hg_real turn; /* The heading then, less the present one. */
    hg_real speed;
    hg_real course_rate;
    hg_real turn_by_bias;
    hg_real turn_by_gyro_scale;
    hg_real speed_by_speed; /* The rest of it is the word of the sensor's samples. */
    hg_real speed_by_acceleration;
} hg_planar_moment;

typedef struct {
    hg_planar_moment then; /* At the epoch, */
    hg_planar_moment mean; /* and over the time since. */
    hg_real yaw_rate;
    hg_real speed_variance; /* What the present errors leave unknown of the speed then. */
} hg_planar_past;

/* Once a tick, after its samples. */
void hg_planar_keep_past(hg_context *self);

/* By the context's late_us, which may be 0. */
hg_planar_past hg_planar_look_back(const hg_context *self);

/* Turns a gradient over the errors at that moment into one over the present errors. Returns its
 * slope over the speed sensor's readings. */
hg_real hg_planar_carry(const hg_context *self, const hg_planar_moment *moment, hg_real *gradient);

/* A late fix says nothing of how the vehicle has slipped since. So that variance is taken out of
 * the position before the fix, and put back after it. */
void hg_planar_withhold_slip(hg_context *self);
void hg_planar_restore_slip(hg_context *self, const hg_fix *fix);

#endif
