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
#define INS_BARO_OFFSET 15U
#define INS_WIND 16U
#define INS_COSINE 16U /* Unaligned, the free vector has the wind's place. */
#define INS_SINE 17U
#define INS_STATES 18U

/* Further nominal values. */
#define INS_ATTITUDE_W 18U
#define INS_BASE 19U     /* An altitude in whole metres, so that float32 holds slow climbs. */
#define INS_BARO_AGE 20U /* Seconds since a sample of it was used. */
#define INS_SUPPORT 21U  /* Unaligned, the recent mean of the upward force. */

/* Bits of the mode. */
#define INS_LEVEL 1U
#define INS_ALIGNED 2U
#define INS_BARO_KNOWN 4U

#define INS_ACCEL_CHANNELS 0x07U
#define INS_GYRO_CHANNELS 0x38U

#define INS_GRAVITY HG_R(9.80665)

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
    return self->estimate.nominal[INS_BASE] - self->estimate.nominal[INS_DOWN];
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

#endif
