/* The magnetic field, less the vehicle's own. */
#include "../core/hg_errors.h"
#include "../models/ins/hg_ins_aiding.h"

#define HORIZONTAL 3U /* Its states after the hard iron's. */
#define DOWNWARD 4U
#define VARIATION 5U

/* Of the earth's field, as one sample with an unknown hard iron shows it. */
#define UNKNOWN_FIELD HG_R(0.2)

/* How far a sample's time may be off. */
#define MAG_TIMING_S HG_R(0.02)

/* In radians. A field that is turned by several times this is not the earth's. */
#define PLAUSIBLE_VARIATION HG_R(0.2)

/* What noise cannot explain is a change of the vehicle's own field, which takes about this long.
 * It must go to the hard iron, and not to the attitude. */
#define DISTURBANCE_S HG_R(3.0)
#define MOST_ABSORBED HG_R(16.0) /* In variances, so that a large change is flagged first. */

#define URGENT_ABOVE HG_R(3.0) /* Likewise. Less is mostly noise, and can wait. */

static bool field_heard(const hg_context *self, const hg_aid_turn *turn)
{
    return hg_ins_hears(self, (uint32_t)0x7U << turn->channel) &&
           ((turn->setting[HG_MAGNETOMETER_AWAITS_DECLINATION] == HG_ZERO) ||
            hg_has(self->signals->seen, (size_t)HG_INS_DECLINATION));
}

/* Magnetic north, as the sample less the hard iron shows it. */
static hg_ins_bearing field_bearing(const hg_context *self, const hg_aid_turn *turn)
{
    const hg_ins *model = self->parameters;
    const hg_axes mounting = hg_ins_mounting(model->mag_mounting);
    hg_ins_bearing bearing;
    bearing.body = hg_rotate(&mounting, hg_vector_of(&self->signals->value[turn->channel]));
    bearing.azimuth =
        (turn->setting[HG_MAGNETOMETER_AWAITS_DECLINATION] > HG_ZERO)
            ? hg_wrap_angle(
                  self->signals->value[(size_t)HG_INS_DECLINATION % (size_t)HG_MAX_CHANNELS])
            : model->declination;
    bearing.entry_variance =
        hg_sample_variance(self, turn->channel + 2U, turn->setting[HG_MAGNETOMETER_SIGMA]);
    bearing.azimuth_variance = HG_ZERO;
    if (turn->state != HG_NO_STATE) {
        bearing.body = hg_add_scaled(bearing.body, -HG_ONE,
                                     hg_vector_of(&self->estimate.nominal[turn->state]));
    }
    return bearing;
}

static bool magnetometer_start(hg_context *self, const hg_aid_turn *turn, hg_start_cause cause)
{
    if (!field_heard(self, turn)) {
        return false;
    }
    for (size_t i = 0U; (turn->state != HG_NO_STATE) && (i < 3U); i++) {
        hg_set_state(self, turn->state + i, HG_ZERO,
                     hg_square(turn->setting[HG_MAGNETOMETER_HARD_IRON_SIGMA]));
    }
    const hg_ins_bearing bearing = field_bearing(self, turn);
    const bool believed = hg_ins_start_bearing(self, turn->aid, &bearing, cause);
    if ((turn->state == HG_NO_STATE) || !hg_ins_is(self, INS_ALIGNED)) {
        return believed;
    }
    const hg_ins_point point = hg_ins_point_of(self, turn->aid);
    const hg_vector field = hg_rotate(&point.axes, bearing.body);
    hg_set_state(self, turn->state + HORIZONTAL,
                 hg_sqrt(hg_square(field.at[0]) + hg_square(field.at[1])),
                 hg_square(UNKNOWN_FIELD));
    hg_set_state(self, turn->state + DOWNWARD, field.at[2], hg_square(UNKNOWN_FIELD));
    if (believed) {
        hg_set_state(self, turn->state + VARIATION, HG_ZERO,
                     hg_square(turn->setting[HG_MAGNETOMETER_DECLINATION_SIGMA]));
    } else {
        /* After a disturbance it tells how the vehicle turns, and no more where north is. */
        hg_set_state(self, turn->state + VARIATION,
                     hg_wrap_angle(hg_atan2(field.at[1], field.at[0]) - bearing.azimuth),
                     hg_square(HG_LOST_ABOVE));
    }
    return true;
}

static size_t magnetometer_predict(hg_context *self, const hg_aid_turn *turn)
{
    if (!field_heard(self, turn)) {
        return 0U;
    }
    hg_ins_bearing bearing = field_bearing(self, turn);
    hg_ins_heed_compass(self, turn->seconds);
    if (turn->state == HG_NO_STATE) {
        return hg_ins_predict_bearing(self, turn->aid, &bearing);
    }
    const hg_real *own = &self->estimate.nominal[turn->state];
    bearing.azimuth = hg_wrap_angle(bearing.azimuth + own[VARIATION]);
    if (!hg_ins_is(self, INS_ALIGNED) &&
        (hg_has(self->signals->doubted, turn->channel) ||
         !hg_ins_start_bearing(self, turn->aid, &bearing, HG_START_FIRST))) {
        return 0U;
    }
    for (size_t i = HORIZONTAL; i < VARIATION; i++) {
        hg_stray(self, turn->state + i,
                 hg_square(turn->setting[HG_MAGNETOMETER_FIELD_WALK]) * turn->seconds);
    }
    const hg_ins_point point = hg_ins_point_of(self, turn->aid);
    hg_observation *observation = hg_begin_observation(self, 3U);
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(bearing.azimuth, &sine, &cosine);
    const hg_vector field = {{own[HORIZONTAL] * cosine, own[HORIZONTAL] * sine, own[DOWNWARD]}};
    self->surprise[turn->channel] =
        hg_square(((own[HORIZONTAL] < HG_ZERO) ? HG_PI : own[VARIATION]) / PLAUSIBLE_VARIATION);
    const hg_ins *model = self->parameters;
    const hg_axes mounting = hg_ins_mounting(model->mag_mounting);
    const hg_vector sweep = hg_cross(point.rate, bearing.body);
    for (size_t i = 0U; i < 3U; i++) {
        const hg_vector axis = {
            {point.axes.row[0].at[i], point.axes.row[1].at[i], point.axes.row[2].at[i]}};
        const hg_vector turning = hg_cross(axis, field);
        hg_real *row = observation->jacobian[i];
        for (size_t j = 0U; j < 3U; j++) {
            row[INS_ATTITUDE + j] = turning.at[j];
        }
        row[turn->state + i] = HG_ONE;
        row[turn->state + HORIZONTAL] = (axis.at[0] * cosine) + (axis.at[1] * sine);
        row[turn->state + DOWNWARD] = axis.at[2];
        row[turn->state + VARIATION] = -turning.at[2];
        const hg_real miss = bearing.body.at[i] - hg_dot(axis, field);
        const hg_real excess = hg_min(hg_square(miss), MOST_ABSORBED * bearing.entry_variance) -
                               bearing.entry_variance;
        const hg_real wander = (hg_square(turn->setting[HG_MAGNETOMETER_HARD_IRON_WALK]) +
                                (hg_max(excess, HG_ZERO) / DISTURBANCE_S)) *
                               turn->seconds;
        if (excess > (URGENT_ABOVE * bearing.entry_variance)) {
            hg_widen(self, turn->state + i, wander);
        } else {
            hg_stray(self, turn->state + i, wander);
        }
        hg_set_row(self, i, miss,
                   bearing.entry_variance + (hg_square(MAG_TIMING_S) * hg_dot(sweep, sweep)));
        for (size_t j = 0U; j < 3U; j++) {
            hg_note_reading(self, i, turn->channel + j, mounting.row[i].at[j]);
        }
    }
    return 3U;
}

const hg_aid_kind hg_aid_magnetometer = {
    .needs = HG_NEEDS_INS | HG_NEEDS_CHECKING,
    .channels = 3U,
    .triggers = 0x4U /* The axes may come in different frames, so the last marks a sample. */,
    .positive = 0x1U,
    .states = 6U,
    .optional = 0x2U,
    .shy = true,
    .start = magnetometer_start,
    .predict = magnetometer_predict,
};
