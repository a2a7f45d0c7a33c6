/* The planar model's start, its tick, and its reported values. */
#include "../../core/hg_aiding.h"
#include "../../core/hg_errors.h"
#include "hg_planar_errors.h"
#include "hg_planar_fix.h"
#include "hg_planar_modes.h"
#include "hg_planar_motion.h"
#include "hg_planar_past.h"

#define PLANAR_CHANNELS 3U
#define PLANAR_OUTPUTS 8U
#define POSITION 0x3U
#define VELOCITY 0xCU

/* How fast a vehicle may have gone since a fix that it takes its place from. */
#define FASTEST_M_S HG_R(100.0)

/* Without a list of aids, it has those that its own fields describe. */
static const hg_aid *planar_aid(const void *parameters, size_t index, hg_aid *room)
{
    const hg_planar *model = parameters;
    const hg_aid none = {0};
    if (model->aids != NULL) {
        return (index < model->aid_count) ? &model->aids[index] : NULL;
    }
    *room = none;
    room->reset_after_us = HG_USUAL_RESET_AFTER_US;
    if (!hg_with(HG_FEATURE_USUAL_AIDS) || (index > (model->still_when_stopped ? 2U : 1U))) {
        return NULL;
    }
    if (index == 0U) {
        room->kind = &hg_aid_planar_speed;
        room->setting[HG_PLANAR_SPEED_SIGMA] = model->speed_sigma;
    } else if (index == 1U) {
        room->kind = &hg_aid_planar_heading;
        room->channel = (uint32_t)HG_PLANAR_HEADING;
        room->setting[HG_PLANAR_HEADING_SIGMA] = model->heading_sigma;
    } else {
        room->kind = &hg_aid_planar_zero_rate;
    }
    return room;
}

static hg_real option_sigma(const hg_planar *model, size_t option)
{
    const hg_real sigmas[CURRENT + 1U] = {model->acceleration_sigma, model->learnt_gyro_scale_sigma,
                                          model->pivot_sigma, model->leeway_sigma,
                                          model->current_sigma};
    return sigmas[option];
}

static size_t option_states(const hg_planar *model, size_t option)
{
    const size_t states = (option == CURRENT) ? (size_t)2U : (size_t)1U;
    return (option_sigma(model, option) > HG_ZERO) ? states : (size_t)0U;
}

static void check_planar(hg_bad_setting *bad, const hg_planar *model, size_t sources)
{
    hg_need_positive(bad, model->speed_sigma, "speed_sigma");
    hg_need_positive(bad, model->heading_sigma, "heading_sigma");
    hg_need_positive(bad, model->speed_walk, "speed_walk");
    hg_need_not_negative(bad, model->heading_walk, "heading_walk");
    hg_need_not_negative(bad, model->position_walk, "position_walk");
    hg_need_not_negative(bad, model->gyro_bias_sigma, "gyro_bias_sigma");
    hg_need_not_negative(bad, model->gyro_bias_walk, "gyro_bias_walk");
    hg_need_not_negative(bad, model->gyro_scale_sigma, "gyro_scale_sigma");
    hg_need_not_negative(bad, model->speed_scale_sigma, "speed_scale_sigma");
    hg_need_not_negative(bad, model->speed_scale_walk, "speed_scale_walk");
    hg_need_not_negative(bad, model->max_reverse_speed, "max_reverse_speed");
    hg_need_not_negative(bad, model->acceleration_sigma, "acceleration_sigma");
    hg_need_not_negative(bad, model->learnt_gyro_scale_sigma, "learnt_gyro_scale_sigma");
    hg_need_not_negative(bad, model->pivot_sigma, "pivot_sigma");
    hg_need_not_negative(bad, model->leeway_sigma, "leeway_sigma");
    hg_need_not_negative(bad, model->current_sigma, "current_sigma");
    hg_need_not_negative(bad, model->current_walk, "current_walk");
    hg_need(bad, hg_all_finite(model->antenna_forward, sources), "antenna_forward");
    hg_need(bad, hg_all_finite(model->antenna_right, sources), "antenna_right");
}

static void planar_describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_planar *model = parameters;
    check_planar(&shape->bad, model, config->source_count);
    (void)hg_claim(shape, PLANAR_STATES, 2U);
    for (size_t i = 2U; (i < PLANAR_OUTPUTS) && (i < (size_t)HG_MAX_STATES); i++) {
        shape->state_of[i] = HG_NO_STATE;
    }
    shape->own_outputs = PLANAR_OUTPUTS;
    shape->outputs = PLANAR_OUTPUTS;
    shape->state_of[HG_PLANAR_OUT_GYRO_BIAS] = GYRO_BIAS;
    shape->state_of[HG_PLANAR_OUT_SPEED_SCALE] = SCALE;
    for (size_t option = 0U; option <= CURRENT; option++) {
        const size_t states = option_states(model, option);
        shape->option[option] = hg_claim(shape, states, states);
    }
    shape->states = shape->total;
    shape->sluggish = PLANAR_MOTION_CHANNELS;
    shape->quick_state = SPEED;
    shape->follows_heading = true;
    shape->turns = 1U;
    shape->turn_state = HEADING;
    shape->kept = PLANAR_KEPT;
    shape->channels = PLANAR_CHANNELS;
    shape->inputs = hg_bit((size_t)HG_PLANAR_YAW_RATE);
    shape->angles = hg_bit((size_t)HG_PLANAR_HEADING);
    shape->anchors = POSITION;
    shape->distances = POSITION;
    shape->witnesses = VELOCITY;
    for (size_t s = 0U; s < config->source_count; s++) {
        shape->components[s] = PLANAR_COMPONENTS;
    }
    hg_aids_describe(parameters, config, HG_NEEDS_PLANAR, shape);
}

static void move_to(hg_context *self, const hg_fix *fix, hg_transition *transition)
{
    const hg_planar *model = self->parameters;
    const hg_real arm = hg_square(model->antenna_forward[fix->source]) +
                        hg_square(model->antenna_right[fix->source]);
    hg_origin_set(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg);
    for (size_t axis = 0U; axis < 2U; axis++) {
        self->estimate.nominal[axis] = fix->value[axis];
        hg_transition_forget(transition, axis,
                             hg_square(FASTEST_M_S * hg_seconds(self->late_us)) +
                                 (HG_WIDE_PRIOR * (fix->covariance[axis][axis] + arm)));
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
        ((self->signals->seen & ~self->signals->lost & PLANAR_MOTION_CHANNELS) !=
         PLANAR_MOTION_CHANNELS)) {
        return false;
    }
    const hg_planar *model = self->parameters;
    for (size_t option = 0U; option <= CURRENT; option++) {
        for (size_t i = 0U; i < option_states(model, option); i++) {
            hg_widen(self, self->shape.option[option] + i, hg_square(option_sigma(model, option)));
        }
    }
    if (self->shape.option[LEEWAY] != HG_NO_STATE) {
        self->estimate.nominal[self->shape.option[LEEWAY]] = model->leeway_sigma;
    }
    hg_transition *transition = hg_begin_transition(self);
    move_to(self, fix, transition);
    forget_motion(self, transition);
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

/* The filter follows these two sensors, so their faults show as calibrations beyond belief. The
 * standard deviations are those of the outputs, which are at hand. */
static void doubt_calibration(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const hg_real *x = self->estimate.nominal;
    if (hg_planar_aligned(self)) {
        hg_real *speed = &self->surprise[HG_PLANAR_SPEED];
        const hg_real scale =
            hg_square(x[SCALE] - HG_ONE) / (hg_square(model->speed_scale_sigma) +
                                            hg_square(self->sigma[HG_PLANAR_OUT_SPEED_SCALE]));
        *speed = (*speed < HG_ZERO) ? *speed : hg_max(scale, *speed);
        self->surprise[HG_PLANAR_YAW_RATE] =
            hg_square(x[GYRO_BIAS]) /
            (hg_square(model->gyro_bias_sigma) + hg_square(self->sigma[HG_PLANAR_OUT_GYRO_BIAS]));
    }
}

static void planar_sense(hg_context *self)
{
    hg_aids_sense(self);
    if (self->renewed) {
        hg_planar_revise_heading(self);
        hg_planar_revise_direction(self);
    }
    self->quick_variance = hg_planar_speed_variance(self);
    hg_planar_keep_past(self);
    doubt_calibration(self);
}

static void planar_settle(hg_context *self)
{
    hg_planar_settle(self);
    if (hg_with(HG_FEATURE_RETRODICTION)) {
        hg_planar_withhold_slip(self);
    }
}

static void planar_inject(hg_context *self, const hg_real *correction)
{
    hg_real *x = self->estimate.nominal;
    const bool aligned = hg_planar_aligned(self);
    for (size_t i = 0U; i < self->shape.states; i++) {
        if (aligned || (i < HEADING) || (i > SCALE)) {
            x[i] += correction[i];
        } else {
            self->estimate.kept[COSINE + (i - HEADING)] += correction[i];
        }
    }
}

static void planar_values(const hg_context *self, hg_real *values)
{
    const hg_real *x = self->estimate.nominal;
    const hg_real *kept = self->estimate.kept;
    const hg_real heading =
        hg_planar_aligned(self) ? hg_wrap_angle(x[HEADING]) : hg_atan2(kept[SINE], kept[COSINE]);
    hg_planar_vector velocity;
    hg_planar_present_velocity(self, &velocity);
    values[NORTH] = HG_ZERO;
    values[EAST] = HG_ZERO;
    values[HG_PLANAR_OUT_VN] = velocity.value[NORTH];
    values[HG_PLANAR_OUT_VE] = velocity.value[EAST];
    values[HG_PLANAR_OUT_HEADING] = (heading < HG_ZERO) ? (heading + (HG_TWO * HG_PI)) : heading;
    values[HG_PLANAR_OUT_SPEED] = x[SCALE] * x[SPEED] * x[DIRECTION];
    values[HG_PLANAR_OUT_GYRO_BIAS] = x[GYRO_BIAS];
    values[HG_PLANAR_OUT_SPEED_SCALE] = x[SCALE];
}

static void velocity_gradient(const hg_context *self, size_t axis, hg_real *gradient)
{
    hg_planar_vector velocity;
    hg_planar_present_velocity(self, &velocity);
    for (size_t j = 0U; j < self->shape.states; j++) {
        gradient[j] = velocity.gradient[axis][j];
    }
    if (velocity.value[axis] == HG_ZERO) {
        /* With no heading yet, the speed's error may lie along either axis. */
        gradient[SPEED] = hg_planar_aligned(self) ? gradient[SPEED] : HG_ONE;
    }
}

static void planar_gradient(const hg_context *self, size_t index, hg_real *gradient)
{
    const hg_real *x = self->estimate.nominal;
    switch ((hg_planar_output)index) {
    case HG_PLANAR_OUT_VN:
        velocity_gradient(self, NORTH, gradient);
        break;
    case HG_PLANAR_OUT_VE:
        velocity_gradient(self, EAST, gradient);
        break;
    case HG_PLANAR_OUT_HEADING:
        if (hg_planar_aligned(self)) {
            gradient[HEADING] = HG_ONE;
        } else {
            hg_free_angle_gradient(self, &self->estimate.kept[COSINE], HEADING, gradient);
        }
        break;
    case HG_PLANAR_OUT_SPEED:
        gradient[SPEED] = x[SCALE] * x[DIRECTION];
        gradient[DIRECTION] = x[SCALE] * x[SPEED];
        gradient[SCALE] = hg_planar_aligned(self) ? (x[SPEED] * x[DIRECTION]) : HG_ZERO;
        break;
    case HG_PLANAR_OUT_GYRO_BIAS:
        gradient[GYRO_BIAS] = HG_ONE;
        break;
    case HG_PLANAR_OUT_SPEED_SCALE:
        /* Unaligned, this is the free vector's error, which hides the scale's. */
        gradient[SCALE] = HG_ONE;
        break;
    default:
        gradient[index] = HG_ONE;
        break;
    }
}

const hg_model *hg_planar_model(void)
{
    static const hg_model model = {planar_describe,        planar_initialise, planar_give_way,
                                   hg_planar_propagate,    planar_sense,      hg_planar_measure,
                                   planar_inject,          planar_values,     planar_gradient,
                                   hg_planar_restore_slip, planar_aid,        true,
                                   planar_settle};
    return &model;
}
