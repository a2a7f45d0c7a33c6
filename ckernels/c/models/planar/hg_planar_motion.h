/* How the planar model moves. */
#ifndef HG_PLANAR_MOTION_H
#define HG_PLANAR_MOTION_H

#include "hg_planar_state.h"

void hg_planar_forward(const hg_context *self, hg_planar_vector *forward);
void hg_planar_velocity(const hg_context *self, const hg_planar_vector *forward,
                        hg_planar_vector *velocity);
hg_real hg_planar_unexplained_speed_variance(const hg_context *self);
hg_real hg_planar_yaw_rate(const hg_context *self);
void hg_planar_propagate(hg_context *self, int64_t duration_us);

#endif
