#include "hg_ins_report.h"

/* Roll and heading lose their meaning at a pitch of 90 degrees; their deviations stay finite. */
#define LEAST_COSINE HG_R(0.01)

static hg_real report_angle(const hg_context *self, size_t axis, hg_real *gradient)
{
    const hg_vector angles = hg_euler(hg_ins_attitude(self));
    hg_real *tilt = &gradient[INS_ATTITUDE];
    hg_real angle = angles.at[axis];
    hg_real sine;
    hg_real cosine;
    hg_real rise;
    hg_real run;
    hg_sin_cos(angles.at[2], &sine, &cosine);
    hg_sin_cos(angles.at[1], &rise, &run);
    if (axis == 1U) {
        tilt[0] = -sine;
        tilt[1] = cosine;
    } else {
        const hg_real gain = ((axis == 0U) ? HG_ONE : rise) / hg_max(run, LEAST_COSINE);
        tilt[0] = gain * cosine;
        tilt[1] = gain * sine;
    }
    if (axis == 2U) {
        if (hg_ins_is(self, INS_ALIGNED)) {
            gradient[INS_YAW] = HG_ONE;
        } else {
            angle = hg_wrap_angle(angle + hg_free_angle(self, &self->estimate.nominal[INS_COSINE],
                                                        INS_COSINE, gradient));
        }
        angle += (angle < HG_ZERO) ? (HG_TWO * HG_PI) : HG_ZERO;
    }
    return angle;
}

hg_real hg_ins_report(const hg_context *self, size_t index, hg_real *gradient)
{
    const hg_ins *model = self->parameters;
    hg_real value = HG_ZERO;
    if (index == INS_DOWN) {
        gradient[index] = -HG_ONE;
        value = hg_ins_altitude(self);
    } else if ((index >= INS_ATTITUDE) && (index <= INS_YAW)) {
        value = report_angle(self, index - INS_ATTITUDE, gradient);
    } else if (index == (size_t)HG_INS_OUT_BARO_OFFSET) {
        const size_t aid = self->shape.option[INS_BAROMETER];
        if (aid != HG_NO_STATE) {
            gradient[self->shape.aid_state[aid]] = HG_ONE;
            value = self->estimate.nominal[self->shape.aid_state[aid]];
        }
    } else if (index >= (size_t)HG_INS_OUT_WIND_N) {
        const size_t state = INS_WIND + (index - (size_t)HG_INS_OUT_WIND_N);
        /* Unaligned, the free vector has its place, and stands in for its prior. */
        const bool aligned = hg_ins_is(self, INS_ALIGNED);
        gradient[state] =
            aligned ? HG_ONE : (model->wind_sigma / hg_sqrt(hg_state_variance(self, state)));
        value = aligned ? self->estimate.nominal[state] : HG_ZERO;
    } else {
        gradient[index] = HG_ONE;
        value = (index < INS_DOWN) ? HG_ZERO : self->estimate.nominal[index];
    }
    return value;
}
