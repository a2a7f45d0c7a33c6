/* The ins model's start, and its fixes. */
#include "hg_ins_aids.h"
#include "hg_ins_modes.h"
#include "hg_ins_motion.h"
#include "hg_ins_report.h"

#define INS_CHANNELS 13U
#define INS_COMPONENTS 6U
#define PLACE 0x03U
#define ALTITUDE 0x04U
#define LEVEL_VELOCITY 0x18U
#define CLIMB 0x20U

#define UNKNOWN_ALTITUDE_M HG_R(3000.0)
#define UNKNOWN_SPEED_M_S HG_R(100.0)
#define UNKNOWN_CLIMB_M_S HG_R(10.0)

/* After a reset of the velocity, the tilt is as likely to have been at fault as the heading. */
#define DOUBTED_TILT HG_R(0.1)

#define BARO_IN_USE_S HG_R(2.0)

static bool valid_mounting(const hg_real *q)
{
    const hg_real length = hg_square(q[0]) + hg_dot(hg_vector_of(&q[1]), hg_vector_of(&q[1]));
    return (length == HG_ZERO) || (hg_abs(length - HG_ONE) < HG_R(1e-5));
}

static bool ins_describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_ins *model = parameters;
    const hg_real spreads[] = {
        model->velocity_walk,     model->attitude_walk,    model->accel_bias_sigma,
        model->accel_bias_walk,   model->gyro_bias_sigma,  model->gyro_bias_walk,
        model->accel_scale_sigma, model->gyro_scale_sigma, model->timing_sigma,
        model->baro_walk,         model->min_airspeed,     model->wind_sigma,
        model->wind_walk};
    bool valid = (HG_MAX_RISES >= 6) && valid_mounting(model->mounting) &&
                 valid_mounting(model->mag_mounting) && hg_positive(model->baro_sigma) &&
                 hg_positive(model->pressure_sigma) && hg_positive(model->airspeed_sigma) &&
                 hg_positive(model->heading_sigma) && hg_positive(model->mag_sigma) &&
                 (hg_abs(model->declination) <= (HG_TWO * HG_PI));
    for (size_t i = 0U; i < (sizeof(spreads) / sizeof(spreads[0])); i++) {
        valid = valid && hg_not_negative(spreads[i]);
    }
    shape->states = INS_STATES;
    shape->channels = INS_CHANNELS;
    shape->nominals = INS_SUPPORT + 1U;
    shape->outputs = INS_STATES;
    shape->plain_outputs = 0xFE3FU;
    shape->inputs = INS_ACCEL_CHANNELS | INS_GYRO_CHANNELS;
    shape->angles = hg_bit((size_t)HG_INS_HEADING);
    shape->anchors = PLACE;
    shape->distances = PLACE | ALTITUDE;
    for (size_t s = 0U; s < config->source_count; s++) {
        shape->components[s] = INS_COMPONENTS;
        valid = valid && hg_all_finite(model->antenna[s], 3U);
    }
    return valid;
}

/* Takes these components from the fix, and widens them. Those that it lacks become unknown. */
static void adopt(hg_context *self, const hg_fix *fix, uint32_t components,
                  hg_transition *transition)
{
    static const hg_real unknown[INS_COMPONENTS] = {
        HG_ZERO,           HG_ZERO,           UNKNOWN_ALTITUDE_M,
        UNKNOWN_SPEED_M_S, UNKNOWN_SPEED_M_S, UNKNOWN_CLIMB_M_S};
    const hg_ins *model = self->parameters;
    const hg_vector antenna = hg_vector_of(model->antenna[fix->source]);
    hg_real *x = self->estimate.nominal;
    for (size_t c = 0U; c < INS_COMPONENTS; c++) {
        if (hg_has(components, c)) {
            const bool given = hg_has(fix->present, c);
            x[c] = given ? fix->value[c] : HG_ZERO;
            hg_transition_forget(
                transition, c,
                given ? (HG_WIDE_PRIOR * (fix->covariance[c][c] + hg_dot(antenna, antenna)))
                      : hg_square(unknown[c]));
        }
    }
    if ((components & PLACE) != 0U) {
        hg_origin_set(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg);
    }
    if ((components & ALTITUDE) != 0U) {
        x[INS_BASE] = hg_from_integer(hg_round(x[INS_DOWN]));
        x[INS_DOWN] = x[INS_BASE] - x[INS_DOWN];
        self->estimate.mode &= ~INS_BARO_KNOWN;
    }
}

static bool ins_initialise(hg_context *self, const hg_fix *fix)
{
    if ((fix == NULL) || ((fix->present & PLACE) != PLACE) ||
        !hg_ins_hears(self, INS_ACCEL_CHANNELS | INS_GYRO_CHANNELS)) {
        return false;
    }
    for (size_t i = 0U; i < HG_MAX_NOMINALS; i++) {
        self->estimate.nominal[i] = HG_ZERO;
    }
    self->estimate.mode = 0U;
    hg_transition *transition = hg_begin_transition(self);
    adopt(self, fix, hg_first_bits(INS_COMPONENTS), transition);
    hg_ins_forget_biases(self, transition);
    hg_ins_level(self, transition);
    hg_apply_transition(self);
    return true;
}

static void ins_give_way(hg_context *self, const hg_fix *fix, uint32_t components)
{
    hg_transition *transition = hg_begin_transition(self);
    const bool placed = ((components & PLACE) != 0U) && ((fix->present & PLACE) == PLACE);
    /* Only a velocity that is still in use shows that the attitude is right. */
    const bool astray = ((components & LEVEL_VELOCITY) != 0U) ||
                        (placed && ((fix->present & LEVEL_VELOCITY) == 0U));
    const bool sinking = ((components & ALTITUDE) != 0U) && ((fix->present & CLIMB) == 0U);
    adopt(self, fix,
          (components & (ALTITUDE | CLIMB)) | (placed ? PLACE : 0U) |
              (astray ? LEVEL_VELOCITY : 0U) | (sinking ? CLIMB : 0U),
          transition);
    if (astray) {
        hg_ins_forget_heading(self, transition);
        hg_ins_forget_biases(self, transition);
        for (size_t i = 0U; i < 2U; i++) {
            hg_transition_noise(transition, hg_square(DOUBTED_TILT))[INS_ATTITUDE + i] = HG_ONE;
        }
    }
    hg_apply_transition(self);
}

/* Adds a vector that turns with the body to three predicted rows. */
static void ins_add_body_vector(hg_context *self, size_t first_row, hg_vector vector)
{
    hg_observation *observation = &self->observation;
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
static void add_timing_noise(hg_context *self, hg_vector force)
{
    const hg_ins *model = self->parameters;
    const hg_vector velocity = hg_vector_of(&self->estimate.nominal[INS_VELOCITY]);
    const hg_real variance = hg_square(model->timing_sigma);
    const hg_real level = hg_square(force.at[0]) + hg_square(force.at[1]);
    hg_matrix *noise = &self->observation.noise;
    for (size_t i = 0U; i < 3U; i++) {
        const size_t row = (size_t)HG_INS_FIX_VN + i;
        noise->at[i][i] += variance * hg_square(velocity.at[i]);
        noise->at[row][row] += variance * ((i < 2U) ? level : hg_square(force.at[2] + INS_GRAVITY));
    }
}

static void ins_measure(hg_context *self, const hg_fix *fix)
{
    const hg_ins *model = self->parameters;
    const hg_real *x = self->estimate.nominal;
    const hg_ins_reading reading = hg_ins_read(self);
    const hg_axes axes = hg_axes_of(hg_ins_attitude(self));
    const hg_vector antenna = hg_vector_of(model->antenna[fix->source]);
    const size_t up = (size_t)HG_INS_FIX_ALT;
    hg_observation *observation = &self->observation;
    hg_real place[2];
    hg_origin_offset(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg, place);
    for (size_t c = 0U; c < INS_COMPONENTS; c++) {
        const hg_real measured = (c == up) ? (x[INS_BASE] - fix->value[c])
                                           : (fix->value[c] + ((c < up) ? place[c] : HG_ZERO));
        observation->innovation[c] = measured - x[c];
        observation->jacobian[c][c] = HG_ONE;
    }
    ins_add_body_vector(self, (size_t)HG_INS_FIX_NORTH, hg_rotate(&axes, antenna));
    ins_add_body_vector(self, (size_t)HG_INS_FIX_VN,
                        hg_rotate(&axes, hg_cross(reading.rate, antenna)));
    add_timing_noise(self, hg_rotate(&axes, reading.force));

    /* The states are down, and a fix is up. */
    observation->innovation[up] = -observation->innovation[up];
    for (size_t j = 0U; j < INS_STATES; j++) {
        observation->jacobian[up][j] = -observation->jacobian[up][j];
    }
    if (model->trust_barometer && hg_ins_is(self, INS_BARO_KNOWN) &&
        (x[INS_BARO_AGE] < BARO_IN_USE_S)) {
        observation->vouched = ALTITUDE | CLIMB;
    }
}

static void ins_inject(hg_context *self, const hg_real *correction)
{
    const hg_quaternion attitude = hg_ins_attitude(self);
    for (size_t i = 0U; i < INS_STATES; i++) {
        self->estimate.nominal[i] += correction[i];
    }
    hg_ins_set_attitude(
        self, hg_compose(hg_turn(hg_vector_of(&correction[INS_ATTITUDE]), HG_ONE), attitude));
}

const hg_model *hg_ins_model(void)
{
    static const hg_model model = {ins_describe, ins_initialise,
                                   ins_give_way, hg_ins_propagate,
                                   hg_ins_sense, ins_measure,
                                   ins_inject,   hg_ins_report,
                                   NULL,         true};
    return &model;
}
