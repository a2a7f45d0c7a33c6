/* A multirotor's drag, which its accelerometer feels across the thrust.
 *
 * The same noise that spoils this measurement has also gone into the velocity. So it is a state
 * for the moment, and what the drag does not explain is taken out of the velocity again. */
#include "../core/hg_errors.h"
#include "../models/ins/hg_ins_aiding.h"

#define NOISE 1U /* Its two states after the coefficient. */

#define COEFFICIENT_WALK HG_R(0.002)

/* Of the stated coefficient. In a hover any would fit, with some wind, so it strays there. */
#define LEAST_SHARE HG_R(0.5)
#define MOST_SHARE HG_R(2.5)

/* A gust dies away in about this long, towards the mean wind of the second time. */
#define GUST_LASTS_S HG_R(60.0)
#define MEAN_WIND_S HG_R(60.0)

static bool drag_start(hg_context *self, const hg_aid_turn *turn, hg_start_cause cause)
{
    hg_set_state(self, turn->state, turn->setting[HG_DRAG_COEFFICIENT],
                 hg_square(turn->setting[HG_DRAG_COEFFICIENT_SIGMA]));
    hg_ins_doubt_wind(self, cause);
    self->estimate.kept[INS_WIND_SPAN] = HG_ZERO;
    return true;
}

/* Makes a state of the mean noise along one of the body's axes since the last turn. */
static void share_noise(hg_context *self, size_t state, hg_vector on_sensor, hg_vector on_earth,
                        hg_real seconds)
{
    hg_real column[HG_MAX_STATES] = {0};
    hg_real density = HG_ZERO;
    for (size_t j = 0U; j < 3U; j++) {
        density += hg_square(on_sensor.at[j]) * hg_ins_noise_density(self, j);
        column[INS_VELOCITY + j] = -on_earth.at[j] * seconds;
    }
    column[state] = HG_ONE;
    hg_set_state(self, state, HG_ZERO, HG_ZERO);
    hg_ud_add_noise(self->estimate.ud, state + 1U, column, density / seconds);
}

/* The wind's variance is left to grow, since the mean may be changing too. */
static void calm_gust(hg_context *self, hg_real seconds)
{
    hg_real *kept = self->estimate.kept;
    kept[INS_WIND_SPAN] = hg_min(kept[INS_WIND_SPAN], MEAN_WIND_S) + seconds;
    for (size_t i = 0U; i < 2U; i++) {
        hg_real *wind = &self->estimate.nominal[INS_WIND + i];
        hg_real *mean = &kept[INS_MEAN_WIND + i];
        *mean += (*wind - *mean) * (seconds / kept[INS_WIND_SPAN]);
        *wind += (*mean - *wind) * (seconds / (seconds + GUST_LASTS_S));
    }
}

static size_t drag_predict(hg_context *self, const hg_aid_turn *turn)
{
    const hg_ins *model = self->parameters;
    const hg_vector felt = hg_ins_take_felt(self, turn->seconds);
    const bool accounts = hg_ins_is(self, INS_DRAGGED) && (turn->seconds > HG_ZERO);
    const bool flying = hg_ins_is(self, INS_ALIGNED) && hg_ins_reckons(self) &&
                        !hg_ins_may_rest(self) &&
                        ((self->signals->clipped & INS_ACCEL_CHANNELS) == 0U);
    self->estimate.mode =
        flying ? (self->estimate.mode | INS_DRAGGED) : (self->estimate.mode & ~INS_DRAGGED);
    if (!flying || !accounts) {
        return 0U;
    }
    calm_gust(self, turn->seconds);
    const hg_real stated = turn->setting[HG_DRAG_COEFFICIENT];
    const hg_real coefficient = hg_min(
        hg_max(self->estimate.nominal[turn->state], LEAST_SHARE * stated), MOST_SHARE * stated);
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    const hg_vector force = hg_rotate(&mounting, felt);
    const hg_ins_point point = hg_ins_point_of(self, turn->aid);
    hg_observation *observation = hg_begin_observation(self, 2U);
    self->estimate.nominal[turn->state] = coefficient;
    hg_stray(self, turn->state, hg_square(COEFFICIENT_WALK) * turn->seconds);
    for (size_t i = 0U; i < 2U; i++) {
        hg_real *row = observation->jacobian[i];
        hg_vector axis = {0};
        axis.at[i] = HG_ONE;
        share_noise(self, turn->state + NOISE + i, mounting.row[i], hg_rotate(&point.axes, axis),
                    turn->seconds);
        const hg_real speed = hg_ins_speed_along(self, &point, axis, true, -coefficient, row);
        const hg_real miss = force.at[i] + (coefficient * speed);
        /* With this noise in it, the speed would always push the coefficient down. */
        row[turn->state] = (miss * turn->seconds) - speed;
        row[turn->state + NOISE + i] = HG_ONE;
        for (size_t j = 0U; j < 3U; j++) {
            row[INS_ACCEL_BIAS + j] = mounting.row[i].at[j];
        }
        hg_set_row(self, i, miss, hg_square(turn->setting[HG_DRAG_SIGMA]));
        hg_ins_note_biases(self, i);
    }
    return 2U;
}

const hg_aid_kind hg_aid_drag = {
    .needs = HG_NEEDS_INS | HG_NEEDS_WIND,
    .positive = 0x1U,
    .states = 3U,
    .hidden = 2U,
    .start = drag_start,
    .predict = drag_predict,
};
