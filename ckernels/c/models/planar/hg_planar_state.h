/* The planar model's states.
 *
 * Until the heading is known it is held as a free vector (cos, sin). The motion is linear in that
 * vector, so the filter finds any heading, from positions alone if need be, with no special
 * start-up. Once the vector is known well it becomes a heading and a speed scale. */
#ifndef HG_PLANAR_STATE_H
#define HG_PLANAR_STATE_H

#include "../../core/hg_model.h"
#include "../../hg_planar.h"

/* Errors, and the nominal values of the same index. */
#define NORTH 0U
#define EAST 1U
#define HEADING 2U /* Unaligned, the error of COSINE. */
#define SCALE 3U   /* Unaligned, the error of SINE. */
#define SPEED 4U   /* As the sensor reads it. */
#define GYRO_BIAS 5U
#define DIRECTION 6U /* 1, or -1 when a sensor without a sign is reversing. */
#define PLANAR_STATES 7U

/* Further nominal values. */
#define COSINE 7U
#define SINE 8U

/* Bits of the mode. */
#define ALIGNED 1U
#define DIRECTION_OPEN 2U

static inline bool hg_planar_aligned(const hg_context *self)
{
    return (self->estimate.mode & ALIGNED) != 0U;
}

static inline bool hg_planar_speed_lost(const hg_context *self)
{
    return hg_has(self->signals->lost, (size_t)HG_PLANAR_SPEED);
}

/* A vector, north and east, with its gradient over the errors. */
typedef struct {
    hg_real value[2];
    hg_real gradient[2][PLANAR_STATES];
} hg_planar_vector;

#endif
