/* How the planar model moves. */
#ifndef HG_PLANAR_MOTION_H
#define HG_PLANAR_MOTION_H

#include "hg_planar_state.h"

/* Of the heading, turned on by this angle. */
hg_planar_axis hg_planar_forward(const hg_context *self, hg_real angle);

/* At this speed, as the sensor would read it, and at this rate of the course. */
void hg_planar_velocity(const hg_context *self, const hg_planar_axis *forward, hg_real speed,
                        hg_real course_rate, hg_planar_vector *velocity);
void hg_planar_present_velocity(const hg_context *self, hg_planar_vector *velocity);

hg_real hg_planar_unexplained_speed_variance(const hg_context *self);

/* A yaw rate's reading, less the gyro's errors; and the present one, or 0 without a gyro. */
hg_real hg_planar_calibrated(const hg_context *self, hg_real reading);
hg_real hg_planar_yaw_rate(const hg_context *self);

/* Moves the nominal values. Writes the velocity of that step, and returns the angle of its turn. */
hg_real hg_planar_move(hg_context *self, hg_real dt, hg_planar_vector *velocity);

#endif
