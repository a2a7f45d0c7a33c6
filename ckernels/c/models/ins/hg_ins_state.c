#include "hg_ins_state.h"

#include "../../core/hg_errors.h"

/* The density of white noise, over the mean square that it leaves in INS_SWAY. */
#define WHITE_PER_SWAY HG_R(0.23)

hg_quaternion hg_ins_attitude(const hg_context *self)
{
    const hg_real *x = self->estimate.nominal;
    hg_quaternion attitude;
    attitude.w = self->estimate.kept[INS_ATTITUDE_W];
    attitude.v = hg_vector_of(&x[INS_ATTITUDE]);
    return attitude;
}

void hg_ins_set_attitude(hg_context *self, hg_quaternion attitude)
{
    /* One step of Newton's method, as the length is 1 but for rounding. */
    const hg_real scale =
        HG_R(1.5) - (HG_HALF * (hg_square(attitude.w) + hg_dot(attitude.v, attitude.v)));
    self->estimate.kept[INS_ATTITUDE_W] = scale * attitude.w;
    for (size_t i = 0U; i < 3U; i++) {
        self->estimate.nominal[INS_ATTITUDE + i] = scale * attitude.v.at[i];
    }
}

hg_axes hg_ins_mounting(const hg_real *quaternion)
{
    hg_quaternion turn;
    turn.w = quaternion[0];
    turn.v = hg_vector_of(&quaternion[1]);
    return hg_axes_of(turn);
}

static hg_vector calibrated(const hg_context *self, const hg_real *reading, size_t bias,
                            size_t option)
{
    const hg_real *x = self->estimate.nominal;
    const size_t scale = self->shape.option[option];
    hg_vector value;
    for (size_t i = 0U; i < 3U; i++) {
        value.at[i] = reading[i] - x[bias + i];
        if (scale != HG_NO_STATE) {
            value.at[i] -= x[scale + i] * reading[i];
        }
    }
    return value;
}

hg_ins_reading hg_ins_read(const hg_context *self)
{
    const hg_ins *model = self->parameters;
    const hg_signals *signals = self->signals;
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    const hg_real twelfth = hg_seconds(self->config->step_us) / HG_R(12.0);
    hg_ins_reading reading = {0};
    if (hg_ins_hears(self, INS_GYRO_CHANNELS)) {
        const hg_vector rate =
            calibrated(self, &signals->value[HG_INS_GYRO], INS_GYRO_BIAS, INS_GYRO_SCALE);
        const hg_vector rate_rise = hg_vector_of(&signals->rise[HG_INS_GYRO]);
        /* The cross products are coning and sculling, which the tick's means do not show. */
        reading.rate =
            hg_rotate(&mounting, hg_add_scaled(rate, twelfth, hg_cross(rate, rate_rise)));
        if (hg_ins_hears(self, INS_ACCEL_CHANNELS)) {
            const hg_vector force =
                calibrated(self, &signals->value[HG_INS_ACCEL], INS_ACCEL_BIAS, INS_ACCEL_SCALE);
            const hg_vector sculling =
                hg_add_scaled(hg_cross(rate, hg_vector_of(&signals->rise[HG_INS_ACCEL])), HG_ONE,
                              hg_cross(force, rate_rise));
            reading.force = hg_rotate(&mounting, hg_add_scaled(force, twelfth, sculling));
        }
    }
    return reading;
}

hg_ins_reading hg_ins_calibrated(const hg_context *self, const hg_axes *mounting,
                                 const hg_real *values)
{
    hg_ins_reading reading;
    reading.rate =
        hg_rotate(mounting, calibrated(self, &values[HG_INS_GYRO], INS_GYRO_BIAS, INS_GYRO_SCALE));
    reading.force = hg_rotate(
        mounting, calibrated(self, &values[HG_INS_ACCEL], INS_ACCEL_BIAS, INS_ACCEL_SCALE));
    return reading;
}

hg_ins_reading hg_ins_read_smooth(const hg_context *self)
{
    const hg_ins *model = self->parameters;
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    const hg_ins_reading none = {0};
    return hg_ins_hears(self, INS_ACCEL_CHANNELS | INS_GYRO_CHANNELS)
               ? hg_ins_calibrated(self, &mounting, &self->estimate.kept[INS_SMOOTH])
               : none;
}

hg_vector hg_ins_take_felt(hg_context *self, hg_real seconds)
{
    hg_real mean[3];
    for (size_t i = 0U; i < 3U; i++) {
        mean[i] = (seconds > HG_ZERO) ? (self->estimate.kept[INS_FELT + i] / seconds) : HG_ZERO;
        self->estimate.kept[INS_FELT + i] = HG_ZERO;
    }
    return calibrated(self, mean, INS_ACCEL_BIAS, INS_ACCEL_SCALE);
}

hg_vector hg_ins_acceleration(const hg_context *self, const hg_axes *axes, hg_vector force)
{
    hg_vector acceleration = {0};
    if (hg_ins_reckons(self)) {
        const hg_vector turned = hg_rotate(axes, force);
        if (hg_ins_is(self, INS_ALIGNED)) {
            acceleration = turned;
        }
        acceleration.at[2] = turned.at[2] + INS_GRAVITY;
    }
    return acceleration;
}

void hg_ins_note_biases(hg_context *self, size_t row)
{
    const hg_real *gradient = self->open.observation.jacobian[row];
    for (size_t j = 0U; j < 3U; j++) {
        hg_note_reading(self, row, (size_t)HG_INS_ACCEL + j, gradient[INS_ACCEL_BIAS + j]);
        hg_note_reading(self, row, (size_t)HG_INS_GYRO + j, gradient[INS_GYRO_BIAS + j]);
    }
}

hg_real hg_ins_noise_density(const hg_context *self, size_t channel)
{
    const hg_ins *model = self->parameters;
    const bool gyro = channel >= (size_t)HG_INS_GYRO;
    const hg_real assumed = hg_square(gyro ? model->attitude_walk : model->velocity_walk);
    const hg_real excess = assumed * (self->signals->noise_scale[channel] - HG_ONE);
    if (!(excess > HG_ZERO) || (model->vibration_share == HG_ZERO)) {
        return assumed + excess;
    }
    /* White noise would show in the smoothed force too, and vibration hardly does. */
    const hg_real white =
        gyro ? HG_ZERO : (WHITE_PER_SWAY * self->estimate.kept[INS_SWAY + channel]);
    return assumed + hg_max(hg_min(white, excess), hg_square(model->vibration_share) * excess);
}
