#include "hg_ins_report.h"

/* Roll and heading lose their meaning at a pitch of 90 degrees; their deviations stay finite. */
#define LEAST_COSINE HG_R(0.01)

/* Its state, or HG_NO_STATE without a barometer. */
static size_t barometer_state(const hg_context *self)
{
    const size_t aid = self->shape.option[INS_BAROMETER];
    return (aid != HG_NO_STATE) ? (size_t)self->shape.aid_state[aid] : (size_t)HG_NO_STATE;
}

void hg_ins_values(const hg_context *self, hg_real *values)
{
    const hg_real *x = self->estimate.nominal;
    const hg_vector angles = hg_euler(hg_ins_attitude(self));
    const bool aligned = hg_ins_is(self, INS_ALIGNED);
    const size_t offset = barometer_state(self);
    const hg_real heading =
        aligned ? angles.at[2] : hg_wrap_angle(angles.at[2] + hg_atan2(x[INS_SINE], x[INS_COSINE]));
    for (size_t i = INS_VELOCITY; i < INS_WIND; i++) {
        values[i] = x[i];
    }
    for (size_t i = 0U; i < 2U; i++) {
        values[INS_POSITION + i] = HG_ZERO;
        values[INS_ATTITUDE + i] = angles.at[i];
        values[(size_t)HG_INS_OUT_WIND_N + i] = aligned ? x[INS_WIND + i] : HG_ZERO;
    }
    values[HG_INS_OUT_ALT] = hg_ins_altitude(self);
    values[HG_INS_OUT_HEADING] = heading + ((heading < HG_ZERO) ? (HG_TWO * HG_PI) : HG_ZERO);
    values[HG_INS_OUT_BARO_OFFSET] = (offset != HG_NO_STATE) ? x[offset] : HG_ZERO;
}

/* From where the forward axis points. */
static void angle_gradient(const hg_context *self, size_t axis, hg_real *gradient)
{
    const hg_axes axes = hg_axes_of(hg_ins_attitude(self));
    const hg_real north = axes.row[0].at[0];
    const hg_real east = axes.row[1].at[0];
    const hg_real run = hg_sqrt(hg_square(north) + hg_square(east));
    const hg_real cosine = (run > HG_ZERO) ? (north / run) : HG_ONE;
    const hg_real sine = (run > HG_ZERO) ? (east / run) : HG_ZERO;
    hg_real *tilt = &gradient[INS_ATTITUDE];
    if (axis == 1U) {
        tilt[0] = -sine;
        tilt[1] = cosine;
    } else {
        const hg_real gain =
            ((axis == 0U) ? HG_ONE : -axes.row[2].at[0]) / hg_max(run, LEAST_COSINE);
        tilt[0] = gain * cosine;
        tilt[1] = gain * sine;
    }
    if (axis == 2U) {
        if (hg_ins_is(self, INS_ALIGNED)) {
            gradient[INS_YAW] = HG_ONE;
        } else {
            hg_free_angle_gradient(self, &self->estimate.nominal[INS_COSINE], INS_COSINE, gradient);
        }
    }
}

void hg_ins_gradient(const hg_context *self, size_t index, hg_real *gradient)
{
    const hg_ins *model = self->parameters;
    if ((index >= INS_ATTITUDE) && (index <= INS_YAW)) {
        angle_gradient(self, index - INS_ATTITUDE, gradient);
    } else if (index == (size_t)HG_INS_OUT_BARO_OFFSET) {
        if (barometer_state(self) != HG_NO_STATE) {
            gradient[barometer_state(self)] = HG_ONE;
        }
    } else if (index >= (size_t)HG_INS_OUT_WIND_N) {
        const size_t state = INS_WIND + (index - (size_t)HG_INS_OUT_WIND_N);
        /* Unaligned, the free vector has its place, and stands in for its prior. */
        gradient[state] = hg_ins_is(self, INS_ALIGNED)
                              ? HG_ONE
                              : (model->wind_sigma / hg_sqrt(hg_state_variance(self, state)));
    } else {
        gradient[index] = (index == INS_DOWN) ? -HG_ONE : HG_ONE;
    }
}
