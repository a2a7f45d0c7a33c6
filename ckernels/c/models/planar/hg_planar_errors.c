#include "hg_planar_errors.h"

#include "../../core/hg_errors.h"
#include "hg_planar_motion.h"

/* The heading's walk without a gyro: a brisk turn. */
#define BLIND_HEADING_WALK HG_R(0.3)

/* A speed sensor may have been wrong before it was found lost, so its word must fade fast. */
#define LOST_SPEED_WALK HG_R(4.0)

/* About how long a turn, or an error in speed, lasts. It turns such errors into walks. */
#define MANOEUVRE_S HG_R(4.0)
#define ACCELERATION_LASTS_S HG_R(3.0)

/* Of the position's variance: the most that is held back, since its protection level holds too. */
#define MOST_BEHIND HG_R(0.1)

hg_real hg_planar_surge(const hg_context *self)
{
    const hg_planar *model = self->parameters;
    return hg_square(
        hg_max(model->speed_walk, hg_planar_speed_lost(self) ? LOST_SPEED_WALK : HG_ZERO));
}

hg_real hg_planar_veer(const hg_context *self)
{
    const hg_planar *model = self->parameters;
    return hg_planar_gyro_lost(self)
               ? hg_square(BLIND_HEADING_WALK)
               : ((hg_square(model->heading_walk) *
                   self->signals->noise_scale[HG_PLANAR_YAW_RATE]) +
                  (hg_square(model->gyro_scale_sigma * hg_planar_yaw_rate(self)) * MANOEUVRE_S));
}

static hg_real *moved_by(hg_context *self, size_t axis)
{
    return &self->estimate.kept[BEHIND_GRADIENT + (axis * PLANAR_MOST_STATES)];
}

void hg_planar_settle_speed(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const size_t acceleration = self->shape.option[ACCELERATION];
    hg_real *kept = self->estimate.kept;
    const hg_real dt = kept[SPEED_BEHIND_S];
    if (dt == HG_ZERO) {
        return;
    }
    hg_real push[SPEED + 1U] = {HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO, HG_ONE};
    for (size_t axis = 0U; axis < 2U; axis++) {
        hg_real *share = &moved_by(self, axis)[SPEED];
        push[axis] = HG_HALF * *share;
        hg_mix(self, axis, SPEED, *share);
        if (acceleration != HG_NO_STATE) {
            hg_mix(self, axis, acceleration, push[axis] * dt);
        }
        *share = HG_ZERO;
    }
    if (acceleration != HG_NO_STATE) {
        const hg_real left = ACCELERATION_LASTS_S / (dt + ACCELERATION_LASTS_S);
        hg_mix(self, SPEED, acceleration, dt);
        hg_fade(self, acceleration, left);
        hg_widen(self, acceleration,
                 hg_square(model->acceleration_sigma) * (HG_ONE - left) * (HG_ONE + left));
    }
    hg_ud_add_noise(self->estimate.ud, SPEED + 1U, push, kept[SPEED_BEHIND_NOISE]);
    kept[SPEED_BEHIND_S] = HG_ZERO;
    kept[SPEED_BEHIND_NOISE] = HG_ZERO;
}

/* The position gains this share of what it is due from the errors `first` up to `end`. */
static void move_place(hg_context *self, size_t first, size_t end, hg_real share)
{
    for (size_t axis = 0U; axis < 2U; axis++) {
        const hg_real *moved = moved_by(self, axis);
        for (size_t j = first; j < end; j++) {
            if (moved[j] != HG_ZERO) {
                hg_mix(self, axis, j, share * moved[j]);
            }
        }
    }
}

/* The errors of the free vector turn with it. */
static void turn_errors(hg_context *self, hg_real angle)
{
    hg_transition *transition = hg_begin_transition(self);
    hg_real *of_cosine = transition->column[HEADING];
    hg_sin_cos(angle, &of_cosine[SCALE], &of_cosine[HEADING]);
    transition->column[SCALE][HEADING] = -of_cosine[SCALE];
    transition->column[SCALE][SCALE] = of_cosine[HEADING];
    hg_apply_transition(self);
}

static void mix_gyro(hg_context *self, size_t to, hg_real share)
{
    hg_mix(self, to, GYRO_BIAS, share);
    hg_drive(self, to, (size_t)HG_PLANAR_YAW_RATE, 1U, &share);
}

static void move_heading(hg_context *self, hg_real dt)
{
    const hg_planar *model = self->parameters;
    const hg_real *kept = self->estimate.kept;
    if (hg_planar_aligned(self)) {
        mix_gyro(self, HEADING, -kept[BEHIND_HEARD]);
        if (self->shape.option[GYRO_SCALE] != HG_NO_STATE) {
            hg_mix(self, HEADING, self->shape.option[GYRO_SCALE], -kept[BEHIND_COURSE]);
        }
    } else {
        turn_errors(self, kept[BEHIND_TURN]);
        mix_gyro(self, HEADING, kept[BEHIND_HEARD] * kept[SINE]);
        mix_gyro(self, SCALE, -kept[BEHIND_HEARD] * kept[COSINE]);
    }
    hg_widen(self, HEADING, kept[BEHIND_VEER]);
    hg_widen(self, SCALE,
             hg_planar_aligned(self) ? (hg_square(model->speed_scale_walk) * dt)
                                     : kept[BEHIND_VEER]);
    hg_widen(self, GYRO_BIAS, hg_square(model->gyro_bias_walk) * dt);
}

/* The position moves for half of the time before the heading does, and for half after. */
void hg_planar_settle(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const size_t current = self->shape.option[CURRENT];
    const hg_real dt = self->estimate.behind_us / HG_R(1e6);
    hg_real *kept = self->estimate.kept;
    if (dt == HG_ZERO) {
        return;
    }
    hg_planar_settle_speed(self);
    move_place(self, SPEED + 1U, self->shape.states, HG_ONE);
    move_place(self, HEADING, SPEED, HG_HALF);
    move_heading(self, dt);
    move_place(self, HEADING, SPEED, HG_HALF);
    for (size_t axis = 0U; axis < 2U; axis++) {
        hg_widen(self, axis, kept[BEHIND_SLIP]);
        if (current != HG_NO_STATE) {
            hg_widen(self, current + axis, hg_square(model->current_walk) * dt);
        }
    }
    kept[FRESH_SLIP] += kept[BEHIND_SLIP];
    hg_clear(&kept[BEHIND_HEARD], PLANAR_KEPT - BEHIND_HEARD);
    self->estimate.behind_us = HG_ZERO;
    self->renewed = true;
}

void hg_planar_propagate(hg_context *self, int64_t duration_us)
{
    const hg_planar *model = self->parameters;
    const hg_real dt = hg_seconds(duration_us);
    hg_planar_vector velocity;
    const hg_real angle = hg_planar_move(self, dt, &velocity);
    const hg_real heard_s = hg_planar_gyro_lost(self) ? HG_ZERO : dt;
    const hg_real slip = hg_square(model->position_walk) +
                         (hg_planar_unexplained_speed_variance(self) * MANOEUVRE_S);
    hg_real *kept = self->estimate.kept;
    kept[SPEED_BEHIND_S] += dt;
    kept[SPEED_BEHIND_NOISE] += hg_planar_surge(self) * dt;
    kept[BEHIND_HEARD] += heard_s;
    kept[BEHIND_COURSE] += kept[COURSE_RATE] * heard_s;
    kept[BEHIND_TURN] += angle;
    kept[BEHIND_VEER] += hg_planar_veer(self) * dt;
    kept[BEHIND_SLIP] += slip * dt;
    for (size_t axis = 0U; axis < 2U; axis++) {
        hg_accumulate(&moved_by(self, axis)[HEADING], &velocity.gradient[axis][HEADING], dt,
                      self->shape.states - HEADING);
    }
    self->estimate.behind_us += hg_from_integer(duration_us);
    if (self->renewed ||
        (self->estimate.behind_us >= hg_from_integer(self->config->covariance_interval_us)) ||
        (kept[BEHIND_SLIP] > (MOST_BEHIND * hg_state_variance(self, NORTH)))) {
        hg_planar_settle(self);
    }
}
