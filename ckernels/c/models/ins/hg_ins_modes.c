#include "hg_ins_modes.h"

#include "../../core/hg_errors.h"

/* A shorter free vector says that the fixes do not follow the accelerometer. */
#define LEAST_LENGTH HG_R(0.5)

/* A vehicle that seems to be at rest may still accelerate by this much. */
#define UNSEEN_M_S2 HG_R(0.3)
#define EXPLAINED HG_R(4.0) /* In variances. */
#define LEAST_LEVELLING_SIGMA HG_R(0.1)

/* The manoeuvre that shows the heading has also misled the levelling. */
#define MISLED_SIGMA HG_R(0.03)

/* What a turn adds to the force is reckoned for a vehicle that flies forwards, and is doubted by
 * this share. */
#define TURN_DOUBT HG_R(0.3)

typedef struct {
    hg_vector velocity; /* All on the body's axes. */
    hg_vector turning;
    hg_vector upward; /* The force, less the turn's. */
} support;

static support find_support(const hg_context *self)
{
    const hg_ins_reading reading = hg_ins_read(self);
    const hg_vector velocity = hg_vector_of(&self->estimate.nominal[INS_VELOCITY]);
    support found = {0};
    found.velocity.at[0] = hg_sqrt(hg_dot(velocity, velocity));
    found.turning = hg_cross(reading.rate, found.velocity);
    found.upward = hg_add_scaled(reading.force, -HG_ONE, found.turning);
    return found;
}

static hg_real turn_variance(const support *found)
{
    return hg_square(TURN_DOUBT) * hg_dot(found->turning, found->turning);
}

void hg_ins_forget_heading(hg_context *self, hg_transition *transition)
{
    self->estimate.mode &= ~(INS_ALIGNED | INS_DRAGGED | INS_STEERED);
    self->estimate.kept[INS_UNCHECKED] = HG_ZERO;
    self->estimate.kept[INS_SUPPORT] = INS_GRAVITY;
    hg_transition_forget(transition, INS_YAW, HG_ZERO);
    for (size_t state = INS_COSINE; state <= INS_SINE; state++) {
        self->estimate.nominal[state] = HG_ZERO;
        hg_transition_forget(transition, state, HG_HALF);
    }
}

void hg_ins_forget_biases(hg_context *self, hg_transition *transition)
{
    const hg_ins *model = self->parameters;
    for (size_t i = 0U; i < 3U; i++) {
        hg_transition_forget(transition, INS_GYRO_BIAS + i, hg_square(model->gyro_bias_sigma));
        hg_transition_forget(transition, INS_ACCEL_BIAS + i, hg_square(model->accel_bias_sigma));
    }
}

void hg_ins_level(hg_context *self, hg_transition *transition, hg_real shaken)
{
    const support found = find_support(self);
    const hg_real *f = found.upward.at;
    const hg_vector forward = {{HG_ONE, HG_ZERO, HG_ZERO}};
    const hg_vector right = {{HG_ZERO, HG_ONE, HG_ZERO}};
    const hg_real pitch = hg_atan2(f[0], hg_sqrt(hg_square(f[1]) + hg_square(f[2])));
    hg_ins_set_attitude(
        self, hg_compose(hg_turn(right, pitch), hg_turn(forward, hg_atan2(-f[1], -f[2]))));

    const hg_real excess = hg_abs(hg_dot(found.upward, found.upward) - hg_square(INS_GRAVITY));
    const hg_real variance = hg_square(LEAST_LEVELLING_SIGMA) + shaken +
                             ((excess + turn_variance(&found)) / hg_square(INS_GRAVITY));
    for (size_t i = 0U; i < 2U; i++) {
        hg_transition_forget(transition, INS_ATTITUDE + i,
                             hg_min(variance, HG_HALF * hg_square(HG_LOST_ABOVE)));
    }
    hg_ins_forget_heading(self, transition);
    self->estimate.mode |= INS_LEVEL;
}

/* On average the force points up. What the estimate's own doubt cannot explain is a manoeuvre,
 * and is believed the less. */
static void keep_level(hg_context *self)
{
    const hg_ins *model = self->parameters;
    const support found = find_support(self);
    const hg_axes axes = hg_axes_of(hg_ins_attitude(self));
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    const hg_vector force = hg_rotate(&axes, found.upward);
    hg_observation *observation = hg_begin_observation(self, 2U);
    hg_real unexplained = HG_ZERO;
    observation->jacobian[0][INS_ATTITUDE + 1U] = -INS_GRAVITY;
    observation->jacobian[1][INS_ATTITUDE] = INS_GRAVITY;
    for (size_t i = 0U; i < 2U; i++) {
        const hg_vector by_accel = hg_rotate_back(&mounting, axes.row[i]);
        const hg_vector by_gyro = hg_rotate_back(&mounting, hg_cross(found.velocity, axes.row[i]));
        for (size_t j = 0U; j < 3U; j++) {
            observation->jacobian[i][INS_ACCEL_BIAS + j] = -by_accel.at[j];
            observation->jacobian[i][INS_GYRO_BIAS + j] = by_gyro.at[j];
        }
        observation->innovation[i] = -force.at[i];
        hg_ins_note_biases(self, i);
        hg_project_rows(self, hg_bit(i));
        unexplained += hg_square(force.at[i]) - (EXPLAINED * hg_observed_covariance(self, i, i));
    }
    const hg_real density = INS_MANOEUVRE_S * (hg_square(UNSEEN_M_S2) + turn_variance(&found) +
                                               hg_max(unexplained, HG_ZERO));
    observation->noise.at[0][0] = density / hg_seconds(self->config->step_us);
    observation->noise.at[1][1] = observation->noise.at[0][0];
    hg_fuse(self, 0x3U);
}

void hg_ins_align(hg_context *self, hg_real angle, bool from_motion)
{
    const hg_ins *model = self->parameters;
    const hg_vector down = {{HG_ZERO, HG_ZERO, HG_ONE}};
    const hg_vector antenna = hg_vector_of(model->antenna[self->estimate.source]);
    hg_real *x = self->estimate.nominal;
    hg_transition *transition = hg_begin_transition(self);
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(angle, &sine, &cosine);
    hg_ins_set_attitude(self, hg_compose(hg_turn(down, angle), hg_ins_attitude(self)));
    transition->column[INS_ATTITUDE][INS_ATTITUDE] = cosine;
    transition->column[INS_ATTITUDE][INS_ATTITUDE + 1U] = sine;
    transition->column[INS_ATTITUDE + 1U][INS_ATTITUDE] = -sine;
    transition->column[INS_ATTITUDE + 1U][INS_ATTITUDE + 1U] = cosine;
    if (from_motion) {
        const hg_real length = (x[INS_COSINE] * cosine) + (x[INS_SINE] * sine);
        transition->column[INS_COSINE][INS_YAW] = -sine / length;
        transition->column[INS_SINE][INS_YAW] = cosine / length;
        for (size_t i = 0U; i < 3U; i++) {
            hg_transition_noise(transition, hg_square(MISLED_SIGMA))[INS_ATTITUDE + i] = HG_ONE;
        }
    } else {
        hg_transition_forget(transition, INS_YAW, HG_HALF * hg_square(HG_LOST_ABOVE));
    }
    for (size_t i = 0U; i < 2U; i++) {
        /* So far the position has been the antenna's. */
        hg_transition_noise(transition, hg_dot(antenna, antenna))[INS_POSITION + i] = HG_ONE;
        x[INS_WIND + i] = HG_ZERO;
        hg_transition_forget(transition, INS_WIND + i, hg_square(model->wind_sigma));
    }
    hg_apply_transition(self);
    self->estimate.mode |= INS_ALIGNED | (from_motion ? INS_STEERED : 0U);
}

static void revise_heading(hg_context *self)
{
    const hg_real *x = self->estimate.nominal;
    if (!hg_ins_is(self, INS_ALIGNED)) {
        const hg_real length_squared = hg_square(x[INS_COSINE]) + hg_square(x[INS_SINE]);
        const hg_real each =
            HG_HALF * (hg_state_variance(self, INS_COSINE) + hg_state_variance(self, INS_SINE));
        if ((length_squared > hg_square(LEAST_LENGTH)) &&
            (each < (hg_square(HG_ALIGN_BELOW) * hg_min(length_squared, HG_ONE)))) {
            hg_ins_align(self, hg_atan2(x[INS_SINE], x[INS_COSINE]), true);
        }
    } else if (hg_state_variance(self, INS_YAW) > hg_square(HG_LOST_ABOVE)) {
        hg_ins_forget_heading(self, hg_begin_transition(self));
        hg_apply_transition(self);
        /* What is left of the heading is still the best guess. */
        self->estimate.nominal[INS_COSINE] = HG_HALF;
    } else {
        /* It knows where it points. */
    }
}

void hg_ins_revise_attitude(hg_context *self)
{
    const bool heard = hg_ins_hears(self, INS_ACCEL_CHANNELS | INS_GYRO_CHANNELS);
    const bool aligned = hg_ins_is(self, INS_ALIGNED);
    const bool toppled =
        (hg_max(hg_state_variance(self, INS_ATTITUDE), hg_state_variance(self, INS_ATTITUDE + 1U)) >
         hg_square(HG_LOST_ABOVE)) ||
        (!aligned && (self->estimate.kept[INS_SUPPORT] < (HG_HALF * INS_GRAVITY)));
    if (hg_ins_is(self, INS_LEVEL) && toppled) {
        hg_transition *transition = hg_begin_transition(self);
        hg_ins_forget_heading(self, transition);
        hg_transition_forget(transition, INS_ATTITUDE, HG_ONE);
        hg_transition_forget(transition, INS_ATTITUDE + 1U, HG_ONE);
        hg_apply_transition(self);
        self->estimate.mode &= ~INS_LEVEL;
    } else if (hg_ins_is(self, INS_LEVEL)) {
        if (heard && !aligned) {
            keep_level(self);
        }
        revise_heading(self);
    } else if (heard) {
        hg_ins_level(self, hg_begin_transition(self), HG_ZERO);
        hg_apply_transition(self);
    } else {
        /* It waits for its sensors. */
    }
}
