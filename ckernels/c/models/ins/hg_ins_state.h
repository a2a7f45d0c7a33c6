/* The ins model's states.
 *
 * Errors are north, east and down; the attitude's is a small turn about those axes. In this order
 * the transition is upper triangular, which makes it cheap.
 *
 * Until the heading is known, the attitude is against a level frame that points anywhere, and
 * gravity keeps it level. The turn from there to north is a free vector (cos, sin). The velocity
 * is linear in that vector, so the filter finds any heading, from positions alone if need be. */
#ifndef HG_INS_STATE_H
#define HG_INS_STATE_H

#include "../../core/hg_model.h"
#include "../../hg_ins.h"
#include "../../math/hg_rotation.h"

/* Errors, and the nominal values of the same index. */
#define INS_POSITION 0U
#define INS_DOWN 2U /* From INS_BASE. */
#define INS_VELOCITY 3U
#define INS_ATTITUDE 6U /* Its nominal values are the quaternion's x, y and z. */
#define INS_YAW 8U
#define INS_GYRO_BIAS 9U
#define INS_ACCEL_BIAS 12U
#define INS_WIND 15U
#define INS_COSINE 15U /* Unaligned, the free vector has the wind's place. */
#define INS_SINE 16U
#define INS_STATES 17U

/* Its options. */
#define INS_GYRO_SCALE 0U
#define INS_ACCEL_SCALE 1U
#define INS_BAROMETER 2U /* No state, but the index of that aid. */

/* What it keeps besides. */
#define INS_ATTITUDE_W 0U
#define INS_BASE 1U    /* An altitude in whole metres, so that float32 holds slow climbs. */
#define INS_SUPPORT 2U /* Unaligned, the recent mean of the upward force. */
#define INS_SMOOTH 3U  /* The six inertial channels without their vibration, */
#define INS_STEADY 9U  /* and without their manoeuvres. */
#define INS_UNREST 15U /* How far those two have lately been apart; below 1 at rest. */
#define INS_SWAY 16U   /* For each axis of the force, the mean square of that difference. */
#define INS_GAINED 19U /* The velocity north and east that the accelerometer has lately added. */
#define INS_FIX_VELOCITY 21U /* The recent mean of the fixes' velocity, */
#define INS_FIX_AGE 23U      /* and the seconds since the last. */
#define INS_UNCHECKED 24U    /* Seconds of a compass's say since the motion bore out the heading. */
#define INS_FELT 25U         /* While dragged, the integral of the force since it was last taken. */
#define INS_MEAN_FORCE 28U   /* As the accelerometer reads it, with any fault. */
#define INS_RECKONED 31U     /* Of the ticks that are kept, those reckoned without a break. */
#define INS_MEAN_WIND 32U    /* North and east, while dragged, */
#define INS_WIND_SPAN 34U    /* over so many seconds. */

/* Integrals over the time that the covariance is behind: */
#define INS_BEHIND_AXES 35U    /* of the body's axes, row by row; */
#define INS_BEHIND_FORCE 44U   /* of the force, on the axes that those turn to; */
#define INS_BEHIND_RATE 47U    /* of the squared rate of turn; */
#define INS_BEHIND_CLIPPED 48U /* and of whether each of the six channels was clipped. */
#define INS_KEPT 54U

/* Bits of the mode. */
#define INS_ALIGNED HG_MODE_ALIGNED
#define INS_LEVEL 2U
#define INS_DRAGGED 4U   /* The drag aid accounts for the vibration across the thrust. */
#define INS_STEERED 8U   /* It has a heading that no one sample of a compass may overrule. */
#define INS_CRUISING 16U /* It was seen to move, and has felt nothing since that could stop it. */

#define INS_LEVEL_VELOCITY 0x18U /* Of a fix's components. */

/* When the velocity is found wrong, the tilt is as likely to have been at fault as the heading. */
#define INS_DOUBTED_TILT HG_R(0.1)

#define INS_ACCEL_CHANNELS 0x07U
#define INS_GYRO_CHANNELS 0x38U

#define INS_GRAVITY HG_R(9.80665)
#define INS_SMOOTH_S HG_R(0.1)
#define INS_LATELY_S HG_R(2.0)
#define INS_SUSPECT_AFTER_S HG_R(10.0) /* Of INS_UNCHECKED. */
#define INS_RESTLESS HG_R(10.0)

/* The walks while a sensor is lost: brisk flying. */
#define INS_BLIND_VELOCITY_WALK HG_R(6.0)
#define INS_BLIND_ATTITUDE_WALK HG_R(0.4)

/* About how long a manoeuvre lasts. It turns the errors that one brings into walks. */
#define INS_MANOEUVRE_S HG_R(2.0)

static inline bool hg_ins_is(const hg_context *self, uint32_t mode)
{
    return (self->estimate.mode & mode) != 0U;
}

static inline bool hg_ins_hears(const hg_context *self, uint32_t channels)
{
    return (self->signals->seen & ~self->signals->lost & channels) == channels;
}

/* Whether the inertial sensors move the velocity. */
static inline bool hg_ins_reckons(const hg_context *self)
{
    return hg_ins_is(self, INS_LEVEL) && hg_ins_hears(self, INS_ACCEL_CHANNELS | INS_GYRO_CHANNELS);
}

static inline hg_real hg_ins_altitude(const hg_context *self)
{
    return self->estimate.kept[INS_BASE] - self->estimate.nominal[INS_DOWN];
}

/* What the inertial sensors say of this tick, less their biases; zero while one is lost. */
typedef struct {
    hg_vector rate; /* On the body's axes. */
    hg_vector force;
} hg_ins_reading;

hg_quaternion hg_ins_attitude(const hg_context *self);
void hg_ins_set_attitude(hg_context *self, hg_quaternion attitude);
hg_axes hg_ins_mounting(const hg_real *quaternion);
hg_ins_reading hg_ins_read(const hg_context *self);

/* From the six channels' values, on the sensor's axes. */
hg_ins_reading hg_ins_calibrated(const hg_context *self, const hg_axes *mounting,
                                 const hg_real *values);

/* The same over the last tenth of a second, for what vibration would spoil. */
hg_ins_reading hg_ins_read_smooth(const hg_context *self);

/* The mean force on the sensor's axes, over the seconds since the last call. That alone has the
 * noise of just those. */
hg_vector hg_ins_take_felt(hg_context *self, hg_real seconds);

/* Over the ground, from a force; its horizontal part is zero while unaligned. */
hg_vector hg_ins_acceleration(const hg_context *self, const hg_axes *axes, hg_vector force);

/* Says that a row depends on the inertial readings as it does on their biases. */
void hg_ins_note_biases(hg_context *self, size_t row);

/* The density of an inertial channel's noise, as learnt. */
hg_real hg_ins_noise_density(const hg_context *self, size_t channel);

#endif
