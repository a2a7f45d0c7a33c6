/* The planar model's start, measurements and reported values. */
#include "hg_planar_modes.h"
#include "hg_planar_motion.h"

#define PLANAR_CHANNELS 3U
#define PLANAR_COMPONENTS 4U
#define OUTPUTS 8U
#define MOTION_CHANNELS 0x3U
#define POSITION 0x3U
#define VELOCITY 0xCU

/* In a turn, a fix's velocity shows any error in the antenna's place or in the latency. */
#define ARM_SIGMA_M HG_R(0.5)
#define LATENCY_SIGMA_S HG_R(0.1)

/* A speed sensor reads zero a little before the vehicle stands, so it may still turn a little. */
#define STANDING_M_S HG_R(0.01)
#define CREEP_WALK HG_R(0.003)

/* A compass says nothing of the free vector's length, so it must not fix that too well. */
#define LEAST_VECTOR_SIGMA HG_R(0.1)

static bool planar_describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_planar *model = parameters;
    shape->states = PLANAR_STATES;
    shape->channels = PLANAR_CHANNELS;
    shape->nominals = SINE + 1U;
    shape->plain_outputs = POSITION;
    shape->outputs = OUTPUTS;
    shape->inputs = hg_bit((size_t)HG_PLANAR_YAW_RATE);
    shape->angles = hg_bit((size_t)HG_PLANAR_HEADING);
    shape->anchors = POSITION;
    shape->distances = POSITION;
    shape->witnesses = VELOCITY;
    for (size_t s = 0U; s < config->source_count; s++) {
        shape->components[s] = PLANAR_COMPONENTS;
    }
    return hg_positive(model->speed_sigma) && hg_positive(model->heading_sigma) &&
           hg_not_negative(model->heading_walk) && hg_positive(model->speed_walk) &&
           hg_not_negative(model->position_walk) && hg_not_negative(model->gyro_bias_sigma) &&
           hg_not_negative(model->gyro_bias_walk) && hg_not_negative(model->gyro_scale_sigma) &&
           hg_not_negative(model->speed_scale_sigma) && hg_not_negative(model->speed_scale_walk) &&
           hg_not_negative(model->max_reverse_speed) &&
           hg_all_finite(model->antenna_forward, config->source_count) &&
           hg_all_finite(model->antenna_right, config->source_count);
}

static void move_to(hg_context *self, const hg_fix *fix, hg_transition *transition)
{
    const hg_planar *model = self->parameters;
    const hg_real arm = hg_square(model->antenna_forward[fix->source]) +
                        hg_square(model->antenna_right[fix->source]);
    hg_origin_set(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg);
    for (size_t axis = 0U; axis < 2U; axis++) {
        self->estimate.nominal[axis] = fix->value[axis];
        hg_transition_forget(transition, axis, HG_WIDE_PRIOR * (fix->covariance[axis][axis] + arm));
    }
}

static void forget_motion(hg_context *self, hg_transition *transition)
{
    const hg_planar *model = self->parameters;
    hg_planar_forget_heading(self, transition);
    hg_transition_forget(transition, GYRO_BIAS, hg_square(model->gyro_bias_sigma));
}

static bool planar_initialise(hg_context *self, const hg_fix *fix)
{
    if ((fix == NULL) || ((fix->present & POSITION) != POSITION) ||
        ((self->signals->seen & ~self->signals->lost & MOTION_CHANNELS) != MOTION_CHANNELS)) {
        return false;
    }
    const hg_planar *model = self->parameters;
    hg_transition *transition = hg_begin_transition(self);
    move_to(self, fix, transition);
    forget_motion(self, transition);
    self->estimate.nominal[GYRO_BIAS] = HG_ZERO;
    self->estimate.nominal[SPEED] = self->signals->value[HG_PLANAR_SPEED];
    hg_transition_forget(transition, SPEED,
                         hg_square(model->speed_sigma) + hg_square(HG_HALF * model->speed_walk));
    hg_apply_transition(self);
    return true;
}

static void planar_give_way(hg_context *self, const hg_fix *fix, uint32_t components)
{
    hg_transition *transition = hg_begin_transition(self);
    if (((components & POSITION) != 0U) && ((fix->present & POSITION) == POSITION)) {
        move_to(self, fix, transition);
    }
    /* Only a velocity that is still in use shows that the heading is right. */
    if (((components & VELOCITY) != 0U) || ((fix->present & VELOCITY) == 0U)) {
        forget_motion(self, transition);
    }
    /* With neither a speed nor a heading, no small correction would lead anywhere. */
    if (!hg_planar_aligned(self) && hg_planar_speed_lost(self) &&
        ((fix->present & VELOCITY) == VELOCITY)) {
        self->estimate.nominal[SPEED] = hg_sqrt(hg_square(fix->value[HG_PLANAR_FIX_VN]) +
                                                hg_square(fix->value[HG_PLANAR_FIX_VE]));
        hg_transition_forget(transition, SPEED,
                             fix->covariance[HG_PLANAR_FIX_VN][HG_PLANAR_FIX_VN]);
    }
    hg_apply_transition(self);
}

static void sense_state(hg_context *self, hg_planar_channel channel, size_t state,
                        hg_real innovation, hg_real variance)
{
    if (hg_admit(self, (size_t)channel, innovation, variance + hg_state_variance(self, state))) {
        hg_fuse_state(self, state, innovation, variance);
    }
}

/* The filter follows these two sensors, so their faults show as calibrations beyond belief. */
static void doubt_calibration(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const hg_real *x = self->estimate.nominal;
    if (hg_planar_aligned(self)) {
        hg_real *speed = &self->surprise[HG_PLANAR_SPEED];
        const hg_real scale = hg_square(x[SCALE] - HG_ONE) / (hg_square(model->speed_scale_sigma) +
                                                              hg_state_variance(self, SCALE));
        *speed = (*speed < HG_ZERO) ? *speed : hg_max(scale, *speed);
        self->surprise[HG_PLANAR_YAW_RATE] =
            hg_square(x[GYRO_BIAS]) /
            (hg_square(model->gyro_bias_sigma) + hg_state_variance(self, GYRO_BIAS));
    }
}

static void sense_heading(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const hg_real *x = self->estimate.nominal;
    const hg_real heading = hg_wrap_angle(self->signals->value[HG_PLANAR_HEADING]);
    const hg_real variance =
        hg_sample_variance(self, (size_t)HG_PLANAR_HEADING, model->heading_sigma);
    if (hg_planar_aligned(self)) {
        sense_state(self, HG_PLANAR_HEADING, HEADING, hg_wrap_angle(heading - x[HEADING]),
                    variance);
    } else {
        const hg_real widened = variance + hg_square(LEAST_VECTOR_SIGMA);
        hg_real sine;
        hg_real cosine;
        hg_sin_cos(heading, &sine, &cosine);
        hg_fuse_state(self, HEADING, cosine - x[COSINE], widened);
        hg_fuse_state(self, SCALE, sine - x[SINE], widened);
    }
}

static void sense_stillness(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const hg_real step_s = hg_seconds(self->config->step_us);
    const hg_real noise = hg_square(model->heading_walk) / step_s;
    const hg_real rate = hg_planar_yaw_rate(self);
    if (((self->signals->lost & MOTION_CHANNELS) == 0U) &&
        (hg_abs(self->signals->value[HG_PLANAR_SPEED]) < STANDING_M_S) &&
        (hg_square(rate) < (HG_R(9.0) * (noise + hg_state_variance(self, GYRO_BIAS))))) {
        hg_fuse_state(self, GYRO_BIAS, rate, noise + (hg_square(CREEP_WALK) / step_s));
    }
}

static void planar_sense(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const hg_signals *signals = self->signals;
    if (hg_fresh(self, (size_t)HG_PLANAR_SPEED)) {
        sense_state(self, HG_PLANAR_SPEED, SPEED,
                    signals->value[HG_PLANAR_SPEED] - self->estimate.nominal[SPEED],
                    hg_sample_variance(self, (size_t)HG_PLANAR_SPEED, model->speed_sigma));
    }
    if (hg_fresh(self, (size_t)HG_PLANAR_HEADING)) {
        sense_heading(self);
    }
    if (model->still_when_stopped) {
        sense_stillness(self);
    }
    hg_planar_revise_heading(self);
    hg_planar_revise_direction(self);
    doubt_calibration(self);
}

/* Adds a vector given along and to the right of the vehicle to a pair of predicted rows. */
static void planar_add_body_vector(hg_observation *observation, size_t first_row,
                                   const hg_planar_vector *forward, hg_real along, hg_real right)
{
    for (size_t axis = 0U; axis < 2U; axis++) {
        const size_t other = 1U - axis;
        const hg_real across = (axis == NORTH) ? -right : right;
        observation->innovation[first_row + axis] -=
            (along * forward->value[axis]) + (across * forward->value[other]);
        for (size_t j = 0U; j < PLANAR_STATES; j++) {
            observation->jacobian[first_row + axis][j] +=
                (along * forward->gradient[axis][j]) + (across * forward->gradient[other][j]);
        }
    }
}

static void planar_measure(hg_context *self, const hg_fix *fix)
{
    const hg_planar *model = self->parameters;
    const hg_real ahead = model->antenna_forward[fix->source];
    const hg_real right = model->antenna_right[fix->source];
    const hg_real rate = hg_planar_yaw_rate(self);
    const hg_real turning_variance =
        hg_square(rate) *
        (hg_square(ARM_SIGMA_M) + hg_square(LATENCY_SIGMA_S * self->estimate.nominal[SPEED]));
    hg_observation *observation = &self->observation;
    hg_planar_vector forward;
    hg_planar_vector velocity;
    hg_real place[2];
    hg_planar_forward(self, &forward);
    hg_planar_velocity(self, &forward, &velocity);
    hg_origin_offset(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg, place);
    for (size_t axis = 0U; axis < 2U; axis++) {
        const size_t row = (size_t)HG_PLANAR_FIX_VN + axis;
        observation->innovation[axis] =
            (place[axis] + fix->value[axis]) - self->estimate.nominal[axis];
        observation->jacobian[axis][axis] = HG_ONE;
        observation->innovation[row] = fix->value[row] - velocity.value[axis];
        for (size_t j = 0U; j < PLANAR_STATES; j++) {
            observation->jacobian[row][j] = velocity.gradient[axis][j];
        }
        observation->noise.at[row][row] =
            hg_planar_unexplained_speed_variance(self) + turning_variance;
    }
    planar_add_body_vector(observation, (size_t)HG_PLANAR_FIX_NORTH, &forward, ahead, right);
    planar_add_body_vector(observation, (size_t)HG_PLANAR_FIX_VN, &forward, -rate * right,
                           rate * ahead);
}

static void planar_inject(hg_context *self, const hg_real *correction)
{
    hg_real *x = self->estimate.nominal;
    const bool aligned = hg_planar_aligned(self);
    x[NORTH] += correction[NORTH];
    x[EAST] += correction[EAST];
    x[aligned ? HEADING : COSINE] += correction[HEADING];
    x[aligned ? SCALE : SINE] += correction[SCALE];
    x[SPEED] += correction[SPEED];
    x[GYRO_BIAS] += correction[GYRO_BIAS];
    x[DIRECTION] += correction[DIRECTION];
}

static hg_real report_heading(const hg_context *self, hg_real *gradient)
{
    const hg_real *x = self->estimate.nominal;
    hg_real heading;
    if (hg_planar_aligned(self)) {
        heading = hg_wrap_angle(x[HEADING]);
        gradient[HEADING] = HG_ONE;
    } else {
        heading = hg_free_angle(self, &x[COSINE], HEADING, gradient);
    }
    return (heading < HG_ZERO) ? (heading + (HG_TWO * HG_PI)) : heading;
}

static hg_real report_velocity(const hg_context *self, size_t axis, hg_real *gradient)
{
    hg_planar_vector forward;
    hg_planar_vector velocity;
    hg_planar_forward(self, &forward);
    hg_planar_velocity(self, &forward, &velocity);
    for (size_t j = 0U; j < PLANAR_STATES; j++) {
        gradient[j] = velocity.gradient[axis][j];
    }
    if (velocity.value[axis] == HG_ZERO) {
        /* With no heading yet, the speed's error may lie along either axis. */
        gradient[SPEED] = hg_planar_aligned(self) ? gradient[SPEED] : HG_ONE;
    }
    return velocity.value[axis];
}

static hg_real planar_report(const hg_context *self, size_t index, hg_real *gradient)
{
    const hg_real *x = self->estimate.nominal;
    switch ((hg_planar_output)index) {
    case HG_PLANAR_OUT_VN:
        return report_velocity(self, NORTH, gradient);
    case HG_PLANAR_OUT_VE:
        return report_velocity(self, EAST, gradient);
    case HG_PLANAR_OUT_HEADING:
        return report_heading(self, gradient);
    case HG_PLANAR_OUT_SPEED:
        gradient[SPEED] = x[SCALE] * x[DIRECTION];
        gradient[DIRECTION] = x[SCALE] * x[SPEED];
        gradient[SCALE] = hg_planar_aligned(self) ? (x[SPEED] * x[DIRECTION]) : HG_ZERO;
        return x[SCALE] * x[SPEED] * x[DIRECTION];
    case HG_PLANAR_OUT_GYRO_BIAS:
        gradient[GYRO_BIAS] = HG_ONE;
        return x[GYRO_BIAS];
    case HG_PLANAR_OUT_SPEED_SCALE:
        /* Unaligned, this is the free vector's error, which hides the scale's. */
        gradient[SCALE] = HG_ONE;
        return x[SCALE];
    default:
        gradient[index] = HG_ONE;
        return HG_ZERO;
    }
}

const hg_model *hg_planar_model(void)
{
    static const hg_model model = {planar_describe,
                                   planar_initialise,
                                   planar_give_way,
                                   hg_planar_propagate,
                                   planar_sense,
                                   planar_measure,
                                   planar_inject,
                                   planar_report,
                                   NULL,
                                   true};
    return &model;
}
