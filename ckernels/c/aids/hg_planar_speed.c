/* The speed along the heading, as its sensor reads it. */
#include "../core/hg_aiding.h"
#include "../core/hg_errors.h"
#include "../models/planar/hg_planar_errors.h"
#include "../models/planar/hg_planar_motion.h"

#define FAR_NOISIER HG_R(10.0) /* In variance. */

static bool planar_speed_start(hg_context *self, const hg_aid_turn *turn, hg_start_cause cause)
{
    if (cause != HG_START_FIRST) {
        hg_set_state(self, SPEED, self->signals->value[turn->channel],
                     hg_sample_variance(self, turn->channel, turn->setting[HG_PLANAR_SPEED_SIGMA]));
    }
    return true;
}

/* Noise shows only when a second sample undoes the first, which has been believed by then. */
static void doubt_last_sample(hg_context *self, const hg_aid_turn *turn, hg_real variance)
{
    const size_t acceleration = self->shape.option[ACCELERATION];
    const hg_real scale = self->signals->noise_scale[turn->channel];
    hg_real *last = &self->estimate.kept[SPEED_NOISE_SCALE];
    if ((*last > HG_ZERO) && (scale > (FAR_NOISIER * *last))) {
        hg_widen(self, SPEED, variance);
        if (acceleration != HG_NO_STATE) {
            hg_widen(self, acceleration, hg_square(self->estimate.nominal[acceleration]));
        }
    }
    *last = scale;
}

static size_t planar_speed_predict(hg_context *self, const hg_aid_turn *turn)
{
    const hg_planar *model = self->parameters;
    const size_t acceleration = self->shape.option[ACCELERATION];
    const hg_real *x = self->estimate.nominal;
    const hg_real variance =
        hg_sample_variance(self, turn->channel, turn->setting[HG_PLANAR_SPEED_SIGMA]);
    hg_planar_settle_speed(self);
    doubt_last_sample(self, turn, variance);
    hg_real *last = &self->estimate.kept[SPEED_READING];
    hg_follow_scale(self, SPEED, turn->channel, self->raw->value[turn->channel] - *last);
    *last = self->raw->value[turn->channel];
    hg_real *row = hg_begin_observation(self, 1U)->jacobian[0];
    hg_real speed = x[SPEED] - (x[DIRECTION] * hg_planar_yaw_rate(self) * turn->aid->lever_arm[1]);
    row[SPEED] = HG_ONE;
    if (acceleration != HG_NO_STATE) {
        speed -= turn->aid->latency * x[acceleration];
        row[acceleration] = -turn->aid->latency;
    }
    hg_real reading = self->signals->value[turn->channel];
    if (hg_planar_speed_free(self) && (reading < model->max_reverse_speed) && (speed < HG_ZERO) &&
        (hg_square(speed) > hg_state_variance(self, SPEED))) {
        reading = -hg_abs(reading); /* The fixes have shown that it is reversing. */
    }
    hg_set_row(self, 0U, reading - speed, variance);
    hg_note_reading(self, 0U, turn->channel,
                    (reading == self->signals->value[turn->channel]) ? HG_ONE : -HG_ONE);
    return 1U;
}

const hg_aid_kind hg_aid_planar_speed = {
    .needs = HG_NEEDS_PLANAR,
    .channels = 1U,
    .triggers = 0x1U,
    .positive = 0x1U,
    .start = planar_speed_start,
    .predict = planar_speed_predict,
};
