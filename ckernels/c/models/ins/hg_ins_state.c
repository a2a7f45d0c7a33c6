#include "hg_ins_state.h"

hg_quaternion hg_ins_attitude(const hg_context *self)
{
    const hg_real *x = self->estimate.nominal;
    hg_quaternion attitude;
    attitude.w = x[INS_ATTITUDE_W];
    attitude.v = hg_vector_of(&x[INS_ATTITUDE]);
    return attitude;
}

void hg_ins_set_attitude(hg_context *self, hg_quaternion attitude)
{
    /* One step of Newton's method, as the length is 1 but for rounding. */
    const hg_real scale =
        HG_R(1.5) - (HG_HALF * (hg_square(attitude.w) + hg_dot(attitude.v, attitude.v)));
    self->estimate.nominal[INS_ATTITUDE_W] = scale * attitude.w;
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

hg_ins_reading hg_ins_read(const hg_context *self)
{
    const hg_ins *model = self->parameters;
    const hg_signals *signals = self->signals;
    const hg_real *x = self->estimate.nominal;
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    const hg_real twelfth = hg_seconds(self->config->step_us) / HG_R(12.0);
    hg_ins_reading reading = {0};
    if (hg_ins_hears(self, INS_GYRO_CHANNELS)) {
        const hg_vector rate = hg_add_scaled(hg_vector_of(&signals->value[HG_INS_GYRO]), -HG_ONE,
                                             hg_vector_of(&x[INS_GYRO_BIAS]));
        const hg_vector rate_rise = hg_vector_of(&signals->rise[HG_INS_GYRO]);
        /* The cross products are coning and sculling, which the tick's means do not show. */
        reading.rate =
            hg_rotate(&mounting, hg_add_scaled(rate, twelfth, hg_cross(rate, rate_rise)));
        if (hg_ins_hears(self, INS_ACCEL_CHANNELS)) {
            const hg_vector force = hg_add_scaled(hg_vector_of(&signals->value[HG_INS_ACCEL]),
                                                  -HG_ONE, hg_vector_of(&x[INS_ACCEL_BIAS]));
            const hg_vector sculling =
                hg_add_scaled(hg_cross(rate, hg_vector_of(&signals->rise[HG_INS_ACCEL])), HG_ONE,
                              hg_cross(force, rate_rise));
            reading.force = hg_rotate(&mounting, hg_add_scaled(force, twelfth, sculling));
        }
    }
    return reading;
}
