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

#define PLANAR_MOST_STATES 13U

/* Its options. */
#define ACCELERATION 0U
#define GYRO_SCALE 1U
#define PIVOT 2U
#define LEEWAY 3U
#define CURRENT 4U

/* What it keeps besides. */
#define COSINE 0U
#define SINE 1U
#define COURSE_RATE 2U   /* The yaw rate, as the course follows it. */
#define RECKONED 3U      /* Of the past ticks that are kept, those since its start. */
#define FRESH_SLIP 4U    /* Variance of the position that no fix has seen, */
#define WITHHELD_SLIP 5U /* and the part that is set aside while a late one is used. */

#define SPEED_NOISE_SCALE 6U /* Of its last sample, */
#define SPEED_READING 7U     /* and that sample. */
/* Integrals over the time that the speed's error is behind: of 1, and of its noise. */
#define SPEED_BEHIND_S 8U
#define SPEED_BEHIND_NOISE 9U

/* Those over the time that the rest of the covariance is behind: */
#define BEHIND_HEARD 10U    /* of 1 while the gyro is heard, */
#define BEHIND_COURSE 11U   /* and of the course's rate then; */
#define BEHIND_TURN 12U     /* of the heading's rate; */
#define BEHIND_VEER 13U     /* of its noise, */
#define BEHIND_SLIP 14U     /* and the position's; */
#define BEHIND_GRADIENT 15U /* and of the velocity's gradient, north and then east. */
#define PLANAR_KEPT (BEHIND_GRADIENT + (2U * PLANAR_MOST_STATES))

#define PLANAR_MOTION_CHANNELS 0x3U
#define PLANAR_COMPONENTS 4U

/* Bits of the mode. */
#define ALIGNED HG_MODE_ALIGNED
#define DIRECTION_OPEN 2U
#define PROVEN 4U /* It has kept this heading at a speed too high for reverse. */

/* The value of an option's state, or zero without one. */
static inline hg_real hg_planar_option(const hg_context *self, size_t option)
{
    const size_t state = self->shape.option[option];
    return (state != HG_NO_STATE) ? self->estimate.nominal[state] : HG_ZERO;
}

static inline bool hg_planar_aligned(const hg_context *self)
{
    return (self->estimate.mode & ALIGNED) != 0U;
}

static inline bool hg_planar_speed_lost(const hg_context *self)
{
    return hg_has(self->signals->lost, (size_t)HG_PLANAR_SPEED);
}

static inline bool hg_planar_gyro_lost(const hg_context *self)
{
    return hg_has(self->signals->lost, (size_t)HG_PLANAR_YAW_RATE);
}

/* With the noise that is still to be applied. */
static inline hg_real hg_planar_speed_variance(const hg_context *self)
{
    return hg_state_variance(self, SPEED) + self->estimate.kept[SPEED_BEHIND_NOISE];
}

/* A car may stop, reverse and drive off between two samples this far apart. */
#define SLOW_SENSOR_US 1500000

/* Then, and while its sensor is lost, the speed itself is free to change its sign. */
static inline bool hg_planar_speed_free(const hg_context *self)
{
    return hg_planar_speed_lost(self) ||
           (hg_sensor_of(self->config, (size_t)HG_PLANAR_SPEED)->period_us > SLOW_SENSOR_US);
}

/* The unit vector along a heading, with its gradient over the errors HEADING and SCALE. */
typedef struct {
    hg_real value[2];
    hg_real by_heading[2];
    hg_real by_scale[2];
} hg_planar_axis;

/* A vector, north and east, with its gradient over the errors. */
typedef struct {
    hg_real value[2];
    hg_real gradient[2][PLANAR_MOST_STATES];
} hg_planar_vector;

#endif
