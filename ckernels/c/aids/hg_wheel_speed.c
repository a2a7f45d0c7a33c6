/* The speed over the ground, from wheels of a size that is not quite known. */
#include "../core/hg_errors.h"
#include "../models/ins/hg_ins_aiding.h"

static bool wheel_speed_start(hg_context *self, const hg_aid_turn *turn, hg_start_cause cause)
{
    (void)cause;
    hg_set_state(self, turn->state, HG_ZERO, hg_square(turn->setting[HG_WHEEL_SPEED_SCALE_SIGMA]));
    return true;
}

static size_t wheel_speed_predict(hg_context *self, const hg_aid_turn *turn)
{
    const hg_vector forward = {{HG_ONE, HG_ZERO, HG_ZERO}};
    const hg_real reading = self->signals->value[turn->channel];
    const hg_real scale = HG_ONE + self->estimate.nominal[turn->state];
    hg_stray(self, turn->state,
             hg_square(turn->setting[HG_WHEEL_SPEED_SCALE_WALK]) * turn->seconds);
    if (!hg_ins_is(self, INS_ALIGNED)) {
        return 0U;
    }
    const hg_ins_point point = hg_ins_point_of(self, turn->aid);
    hg_real *row = hg_begin_observation(self, 1U)->jacobian[0];
    const hg_real speed = hg_ins_speed_along(self, &point, forward, false, scale, row);
    row[turn->state] = speed;
    /* Most cars give it no sign, and the inertial sensors know which way it goes. */
    hg_set_row(self, 0U, ((speed < HG_ZERO) ? -hg_abs(reading) : reading) - (scale * speed),
               hg_sample_variance(self, turn->channel, turn->setting[HG_WHEEL_SPEED_SIGMA]));
    hg_note_reading(self, 0U, turn->channel,
                    ((speed < HG_ZERO) && (reading > HG_ZERO)) ? -HG_ONE : HG_ONE);
    return 1U;
}

const hg_aid_kind hg_aid_wheel_speed = {
    .needs = HG_NEEDS_INS,
    .channels = 1U,
    .triggers = 0x1U,
    .positive = 0x1U,
    .states = 1U,
    .start = wheel_speed_start,
    .predict = wheel_speed_predict,
};
