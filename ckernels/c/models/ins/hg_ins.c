/* The ins model's start, and its fixes. */
#include "../../core/hg_advance.h"
#include "../../core/hg_aiding.h"
#include "../../core/hg_errors.h"
#include "hg_ins_check.h"
#include "hg_ins_errors.h"
#include "hg_ins_force.h"
#include "hg_ins_modes.h"
#include "hg_ins_motion.h"
#include "hg_ins_past.h"
#include "hg_ins_report.h"

#define INS_CHANNELS 13U
#define INS_COMPONENTS 6U
#define PLACE 0x03U
#define ALTITUDE 0x04U
#define CLIMB 0x20U

#define UNKNOWN_ALTITUDE_M HG_R(3000.0)
#define UNKNOWN_SPEED_M_S HG_R(100.0)
#define UNKNOWN_ACCELERATION_M_S2 HG_R(30.0)
#define UNKNOWN_CLIMB_M_S HG_R(10.0)

#define BARO_IN_USE_US 2000000

#define EVIDENT_VARIANCES HG_R(4.0)

/* A receiver's smoothing is no pure delay. In a manoeuvre its velocity is off, in any direction, by
 * the acceleration times this share of the lag that it may have. */
#define UNEVEN_LAG HG_R(0.5)

#define INS_OUTPUTS 18U

static bool valid_mounting(const hg_real *q)
{
    const hg_real length = hg_square(q[0]) + hg_dot(hg_vector_of(&q[1]), hg_vector_of(&q[1]));
    return (length == HG_ZERO) || (hg_abs(length - HG_ONE) < HG_R(1e-5));
}

/* Without a list of aids, it has those that its own fields describe. */
static const hg_aid *ins_aid(const void *parameters, size_t index, hg_aid *room)
{
    const hg_ins *model = parameters;
    const hg_aid none = {0};
    if (model->aids != NULL) {
        return (index < model->aid_count) ? &model->aids[index] : NULL;
    }
    *room = none;
    room->reset_after_us = HG_USUAL_RESET_AFTER_US;
    if (!hg_with(HG_FEATURE_USUAL_AIDS) || (index > 3U)) {
        return NULL;
    }
    if (index == 0U) {
        room->kind = &hg_aid_barometer;
        room->channel = (uint32_t)HG_INS_BARO;
        room->setting[HG_BAROMETER_SIGMA] = model->baro_sigma;
        room->setting[HG_BAROMETER_PRESSURE_SIGMA] = model->pressure_sigma;
        room->setting[HG_BAROMETER_WALK] = model->baro_walk;
        room->setting[HG_BAROMETER_TRUSTED] = model->trust_barometer ? HG_ONE : HG_ZERO;
    } else if (index == 1U) {
        room->kind = &hg_aid_heading;
        room->channel = (uint32_t)HG_INS_HEADING;
        room->setting[HG_HEADING_SIGMA] = model->heading_sigma;
    } else if (index == 2U) {
        room->kind = &hg_aid_magnetometer;
        room->channel = (uint32_t)HG_INS_MAG;
        room->setting[HG_MAGNETOMETER_SIGMA] = model->mag_sigma;
    } else {
        room->kind = &hg_aid_airspeed;
        room->channel = (uint32_t)HG_INS_AIRSPEED;
        room->setting[HG_AIRSPEED_SIGMA] = model->airspeed_sigma;
        room->setting[HG_AIRSPEED_LEAST] = model->min_airspeed;
    }
    return room;
}

/* Finds its channels, and which aid's offset is its output. */
static void survey_aids(const hg_ins *model, hg_shape *shape)
{
    shape->channels = INS_CHANNELS;
    shape->option[INS_BAROMETER] = HG_NO_STATE;
    for (size_t i = 0U; i < (size_t)HG_MAX_AIDS; i++) {
        hg_aid room;
        const hg_aid *aid = ins_aid(model, i, &room);
        if ((aid != NULL) && (aid->kind != NULL) &&
            (aid->channel <= ((uint32_t)HG_MAX_CHANNELS - aid->kind->channels))) {
            const bool awaits = (aid->channel == (uint32_t)HG_INS_MAG) &&
                                (aid->setting[HG_MAGNETOMETER_AWAITS_DECLINATION] > HG_ZERO);
            const size_t end = awaits ? ((size_t)HG_INS_DECLINATION + 1U)
                                      : ((size_t)aid->channel + aid->kind->channels);
            shape->channels = (end > shape->channels) ? end : shape->channels;
            if ((aid->channel == (uint32_t)HG_INS_BARO) && (aid->kind->channels == 2U)) {
                shape->option[INS_BAROMETER] = (uint8_t)i;
            }
        }
    }
}

static uint8_t claim_scales(hg_shape *shape, hg_real sigma)
{
    const size_t axes = (sigma > HG_ZERO) ? (size_t)3U : (size_t)0U;
    return hg_claim(shape, axes, axes);
}

static void check_ins(hg_bad_setting *bad, const hg_ins *model, size_t sources)
{
    hg_need(bad, HG_MAX_RISES >= 6, "HG_MAX_RISES");
    hg_need(bad, valid_mounting(model->mounting), "mounting");
    hg_need(bad, valid_mounting(model->mag_mounting), "mag_mounting");
    hg_need(bad, hg_abs(model->declination) <= (HG_TWO * HG_PI), "declination");
    hg_need_positive(bad, model->baro_sigma, "baro_sigma");
    hg_need_positive(bad, model->pressure_sigma, "pressure_sigma");
    hg_need_positive(bad, model->airspeed_sigma, "airspeed_sigma");
    hg_need_positive(bad, model->heading_sigma, "heading_sigma");
    hg_need_positive(bad, model->mag_sigma, "mag_sigma");
    hg_need_not_negative(bad, model->velocity_walk, "velocity_walk");
    hg_need_not_negative(bad, model->attitude_walk, "attitude_walk");
    hg_need_not_negative(bad, model->accel_bias_sigma, "accel_bias_sigma");
    hg_need_not_negative(bad, model->accel_bias_walk, "accel_bias_walk");
    hg_need_not_negative(bad, model->gyro_bias_sigma, "gyro_bias_sigma");
    hg_need_not_negative(bad, model->gyro_bias_walk, "gyro_bias_walk");
    hg_need_not_negative(bad, model->accel_scale_sigma, "accel_scale_sigma");
    hg_need_not_negative(bad, model->gyro_scale_sigma, "gyro_scale_sigma");
    hg_need_not_negative(bad, model->timing_sigma, "timing_sigma");
    hg_need_not_negative(bad, model->baro_walk, "baro_walk");
    hg_need_not_negative(bad, model->min_airspeed, "min_airspeed");
    hg_need_not_negative(bad, model->wind_sigma, "wind_sigma");
    hg_need_not_negative(bad, model->wind_walk, "wind_walk");
    hg_need_not_negative(bad, model->learnt_gyro_scale_sigma, "learnt_gyro_scale_sigma");
    hg_need_not_negative(bad, model->learnt_accel_scale_sigma, "learnt_accel_scale_sigma");
    hg_need_not_negative(bad, model->vibration_share, "vibration_share");
    for (size_t s = 0U; s < sources; s++) {
        hg_need(bad, hg_all_finite(model->antenna[s], 3U), "antenna");
    }
}

static void ins_describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_ins *model = parameters;
    check_ins(&shape->bad, model, config->source_count);
    (void)hg_claim(shape, INS_STATES, INS_WIND);
    for (size_t i = INS_ATTITUDE; (i < INS_OUTPUTS) && (i < (size_t)HG_MAX_STATES); i++) {
        if ((i <= INS_YAW) || (i >= INS_WIND)) {
            shape->state_of[i] = HG_NO_STATE;
        }
    }
    shape->own_outputs = INS_OUTPUTS;
    shape->outputs = INS_OUTPUTS;
    shape->option[INS_GYRO_SCALE] = claim_scales(shape, model->learnt_gyro_scale_sigma);
    shape->option[INS_ACCEL_SCALE] = claim_scales(shape, model->learnt_accel_scale_sigma);
    shape->states = shape->total;
    shape->turns = 3U;
    shape->turn_state = INS_ATTITUDE;
    shape->kept = INS_KEPT;
    survey_aids(model, shape);
    hg_aids_describe(parameters, config, HG_NEEDS_INS, shape);
    shape->inputs = INS_ACCEL_CHANNELS | INS_GYRO_CHANNELS;
    shape->angles = hg_bit((size_t)HG_INS_HEADING);
    shape->anchors = PLACE;
    shape->distances = PLACE | ALTITUDE;
    for (size_t s = 0U; s < config->source_count; s++) {
        shape->components[s] = INS_COMPONENTS;
    }
}

/* Takes these components from the fix, and widens them. Those that it lacks become unknown. */
static void adopt(hg_context *self, const hg_fix *fix, uint32_t components)
{
    static const hg_real unknown[INS_COMPONENTS] = {
        HG_ZERO,           HG_ZERO,           UNKNOWN_ALTITUDE_M,
        UNKNOWN_SPEED_M_S, UNKNOWN_SPEED_M_S, UNKNOWN_CLIMB_M_S};
    const hg_ins *model = self->parameters;
    const hg_vector antenna = hg_vector_of(model->antenna[fix->source]);
    const hg_real late_s = hg_seconds(self->late_us);
    hg_real *x = self->estimate.nominal;
    hg_transition *transition = hg_begin_transition(self);
    for (size_t c = 0U; c < INS_COMPONENTS; c++) {
        if (hg_has(components, c)) {
            const bool given = hg_has(fix->present, c);
            x[c] = given ? fix->value[c] : HG_ZERO;
            const hg_real since =
                late_s * ((c < INS_VELOCITY) ? UNKNOWN_SPEED_M_S : UNKNOWN_ACCELERATION_M_S2);
            hg_transition_forget(
                transition, c,
                hg_square(since) +
                    (given ? (HG_WIDE_PRIOR * (fix->covariance[c][c] + hg_dot(antenna, antenna)))
                           : hg_square(unknown[c])));
        }
    }
    hg_apply_transition(self);
    if ((components & PLACE) != 0U) {
        hg_origin_set(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg);
    }
    if ((components & ALTITUDE) != 0U) {
        self->estimate.kept[INS_BASE] = hg_from_integer(hg_round(x[INS_DOWN]));
        x[INS_DOWN] = self->estimate.kept[INS_BASE] - x[INS_DOWN];
        if (self->shape.option[INS_BAROMETER] != HG_NO_STATE) {
            self->estimate.aids_started &= ~hg_bit(self->shape.option[INS_BAROMETER]);
        }
    }
}

static bool ins_initialise(hg_context *self, const hg_fix *fix)
{
    if ((self->signals == NULL) || !hg_ins_hears(self, INS_ACCEL_CHANNELS | INS_GYRO_CHANNELS)) {
        return false;
    }
    if (fix == NULL) {
        hg_ins_gather_force(self);
        return false;
    }
    if (((fix->present & PLACE) != PLACE) || hg_ins_force_is_absurd(self)) {
        return false;
    }
    const hg_ins *model = self->parameters;
    hg_real *kept = self->estimate.kept;
    const hg_signals *latest = self->signals;
    hg_signals averaged = *latest;
    const hg_real tilt_variance = kept[INS_SCATTER] / (kept[INS_AVERAGED] * hg_square(INS_GRAVITY));
    for (size_t c = 0U; c < 6U; c++) {
        const size_t scale = self->shape.option[(c < 3U) ? INS_ACCEL_SCALE : INS_GYRO_SCALE];
        averaged.value[c] = (c < 3U) ? kept[INS_MEAN_FORCE + c] : latest->value[c];
        kept[INS_SMOOTH + c] = averaged.value[c];
        kept[INS_SWAY + (c % 3U)] = HG_ZERO;
        kept[INS_STEADY + c] = averaged.value[c];
        if (scale != HG_NO_STATE) {
            hg_widen(self, scale + (c % 3U),
                     hg_square((c < 3U) ? model->learnt_accel_scale_sigma
                                        : model->learnt_gyro_scale_sigma));
        }
    }
    for (size_t k = INS_RECKONED; k < INS_KEPT; k++) {
        kept[k] = HG_ZERO;
    }
    kept[INS_FIX_AGE] = INS_LATELY_S;
    kept[INS_GAINED] = HG_ZERO;
    kept[INS_GAINED + 1U] = HG_ZERO;
    kept[INS_UNREST] = INS_RESTLESS;
    self->estimate.mode = 0U;
    adopt(self, fix, hg_first_bits(INS_COMPONENTS));
    hg_transition *transition = hg_begin_transition(self);
    hg_ins_forget_biases(self, transition);
    self->signals = &averaged;
    hg_ins_level(self, transition, tilt_variance);
    self->signals = latest;
    hg_apply_transition(self);
    return true;
}

static void ins_give_way(hg_context *self, const hg_fix *fix, uint32_t components)
{
    if (hg_ins_hears(self, INS_ACCEL_CHANNELS) && hg_ins_force_is_absurd(self)) {
        hg_abandon_estimate(self);
        return;
    }
    const bool placed = ((components & PLACE) != 0U) && ((fix->present & PLACE) == PLACE);
    /* Only a velocity that is still in use shows that the attitude is right. */
    const bool astray = ((components & INS_LEVEL_VELOCITY) != 0U) ||
                        (placed && ((fix->present & INS_LEVEL_VELOCITY) == 0U));
    const bool sinking = ((components & ALTITUDE) != 0U) && ((fix->present & CLIMB) == 0U);
    adopt(self, fix,
          (components & (ALTITUDE | CLIMB)) | (placed ? PLACE : 0U) |
              (astray ? INS_LEVEL_VELOCITY : 0U) | (sinking ? CLIMB : 0U));
    if (astray) {
        hg_transition *transition = hg_begin_transition(self);
        hg_ins_forget_heading(self, transition);
        hg_ins_forget_biases(self, transition);
        for (size_t i = 0U; i < 2U; i++) {
            hg_transition_noise(transition, hg_square(INS_DOUBTED_TILT))[INS_ATTITUDE + i] = HG_ONE;
        }
        hg_apply_transition(self);
    }
}

/* Adds a vector that turns with the body to three predicted rows. */
static void ins_add_body_vector(hg_context *self, size_t first_row, hg_vector vector)
{
    hg_observation *observation = &self->open.observation;
    for (size_t i = 0U; i < 3U; i++) {
        const size_t row = first_row + i;
        const size_t j = (i + 1U) % 3U;
        const size_t k = (i + 2U) % 3U;
        if (hg_ins_is(self, INS_ALIGNED) || (i == 2U)) {
            observation->innovation[row] -= vector.at[i];
            observation->jacobian[row][INS_ATTITUDE + j] = vector.at[k];
            observation->jacobian[row][INS_ATTITUDE + k] = -vector.at[j];
        } else {
            observation->noise.at[row][row] += hg_square(vector.at[0]) + hg_square(vector.at[1]);
        }
    }
}

/* A fix that is a little early or late is off by the velocity, and by the acceleration. */
static void add_timing_noise(hg_context *self, hg_vector velocity, hg_vector force)
{
    const hg_ins *model = self->parameters;
    const hg_real variance = hg_square(model->timing_sigma);
    const hg_real level = hg_square(force.at[0]) + hg_square(force.at[1]);
    hg_matrix *noise = &self->open.observation.noise;
    for (size_t i = 0U; i < 3U; i++) {
        const size_t row = (size_t)HG_INS_FIX_VN + i;
        noise->at[i][i] += variance * hg_square(velocity.at[i]);
        noise->at[row][row] += variance * ((i < 2U) ? level : hg_square(force.at[2] + INS_GRAVITY));
    }
}

static void check_by_barometer(hg_context *self)
{
    const size_t index = self->shape.option[INS_BAROMETER];
    if ((index != HG_NO_STATE) && hg_has(self->estimate.aids_started, index)) {
        const hg_aid_state *state = &self->estimate.aid[index];
        hg_aid room;
        if ((ins_aid(self->parameters, index, &room)->setting[HG_BAROMETER_TRUSTED] > HG_ZERO) &&
            ((self->elapsed_us - state->used_us) < BARO_IN_USE_US)) {
            self->open.observation.checked = ALTITUDE | CLIMB;
            self->open.observation.checked_since_us = self->config->start_us + state->started_us;
        }
    }
}

static void ins_measure(hg_context *self, const hg_fix *fix)
{
    const hg_ins *model = self->parameters;
    hg_ins_past past;
    hg_ins_look_back(self, &past);
    const hg_ins_reading reading = past.smooth;
    const hg_vector antenna = hg_vector_of(model->antenna[fix->source]);
    const size_t up = (size_t)HG_INS_FIX_ALT;
    hg_observation *observation = &self->open.observation;
    hg_real place[2];
    hg_origin_offset(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg, place);
    for (size_t c = 0U; c < INS_COMPONENTS; c++) {
        const hg_real measured = (c == up) ? (self->estimate.kept[INS_BASE] - fix->value[c])
                                           : (fix->value[c] + ((c < up) ? place[c] : HG_ZERO));
        observation->innovation[c] =
            measured - ((c < INS_VELOCITY) ? past.position : past.velocity).at[c % 3U];
        observation->jacobian[c][c] = HG_ONE;
    }
    ins_add_body_vector(self, (size_t)HG_INS_FIX_NORTH, hg_rotate(&past.axes, antenna));
    ins_add_body_vector(self, (size_t)HG_INS_FIX_VN,
                        hg_rotate(&past.axes, hg_cross(reading.rate, antenna)));
    add_timing_noise(self, past.velocity, hg_rotate(&past.axes, reading.force));
    const hg_vector acceleration = hg_ins_acceleration(self, &past.axes, reading.force);
    /* An acceleration that may be noise has also gone into the velocity, and would pass for lag. */
    hg_real noise = HG_ZERO;
    for (size_t j = 0U; j < 3U; j++) {
        noise += hg_ins_noise_density(self, j) / (HG_TWO * INS_SMOOTH_S);
    }
    const bool evident = hg_dot(acceleration, acceleration) > (EVIDENT_VARIANCES * noise);
    const hg_real lag_s = UNEVEN_LAG * self->config->sources[fix->source].velocity_lag_sigma;
    const hg_real lagging = hg_square(lag_s) * hg_dot(acceleration, acceleration);
    for (size_t i = 0U; i < 3U; i++) {
        const size_t row = (size_t)HG_INS_FIX_VN + i;
        observation->trend[i] = past.velocity.at[i];
        observation->trend[row] = evident ? acceleration.at[i] : HG_ZERO;
        observation->lagging[row] = evident ? lagging : HG_ZERO;
        observation->noise.at[row][row] += observation->lagging[row];
    }

    /* The states are down, and a fix is up. */
    observation->trend[up] = -observation->trend[up];
    observation->innovation[up] = -observation->innovation[up];
    for (size_t j = 0U; j < INS_STATES; j++) {
        observation->jacobian[up][j] = -observation->jacobian[up][j];
    }
    hg_ins_carry_rows(self, &past, INS_COMPONENTS);
    check_by_barometer(self);
}

/* The filter follows the inertial sensors, so their faults show as biases beyond belief. The
 * standard deviations are those of the outputs, which are at hand. */
static void doubt_biases(hg_context *self, size_t channel, size_t state, hg_real sigma)
{
    const size_t axes = (sigma > HG_ZERO) ? (size_t)3U : (size_t)0U;
    for (size_t i = 0U; i < axes; i++) {
        self->surprise[channel + i] = hg_square(self->estimate.nominal[state + i]) /
                                      (hg_square(sigma) + hg_square(self->sigma[state + i]));
    }
}

static void ins_sense(hg_context *self)
{
    const hg_ins *model = self->parameters;
    if (!hg_ins_follow_force(self)) {
        hg_abandon_estimate(self);
        return;
    }
    hg_ins_smooth(self);
    hg_ins_keep_past(self);
    hg_ins_wander(self);
    hg_aids_sense(self);
    if (self->renewed) {
        hg_ins_revise_attitude(self);
    }
    if (!self->rerunning) {
        doubt_biases(self, (size_t)HG_INS_ACCEL, INS_ACCEL_BIAS, model->accel_bias_sigma);
        doubt_biases(self, (size_t)HG_INS_GYRO, INS_GYRO_BIAS, model->gyro_bias_sigma);
    }
}

static void ins_inject(hg_context *self, const hg_real *correction)
{
    const hg_quaternion attitude = hg_ins_attitude(self);
    for (size_t i = 0U; i < self->shape.states; i++) {
        self->estimate.nominal[i] += correction[i];
    }
    hg_ins_set_attitude(
        self, hg_compose(hg_turn(hg_vector_of(&correction[INS_ATTITUDE]), HG_ONE), attitude));
}

const hg_model *hg_ins_model(void)
{
    static const hg_model model = {
        ins_describe, ins_initialise, ins_give_way,  hg_ins_propagate, ins_sense,
        ins_measure,  ins_inject,     hg_ins_values, hg_ins_gradient,  hg_ins_check_heading,
        ins_aid,      true,           hg_ins_settle};
    return &model;
}
