#include "hg_planar_motion.h"

#include "../../core/hg_errors.h"

/* The heading's walk without a gyro: a brisk turn. */
#define BLIND_HEADING_WALK HG_R(0.3)

/* A speed sensor may have been wrong before it was found lost, so its word must fade fast. */
#define LOST_SPEED_WALK HG_R(4.0)

/* About how long a turn, or an error in speed, lasts. It turns such errors into walks. */
#define MANOEUVRE_S HG_R(4.0)
#define ACCELERATION_LASTS_S HG_R(3.0)

/* Even without leeway the course's rate is smoothed, as it is a gradient. */
#define LEAST_FOLLOWING_S HG_R(0.1)

void hg_planar_forward(const hg_context *self, hg_planar_vector *forward)
{
    const hg_real *x = self->estimate.nominal;
    const hg_planar_vector zero = {0};
    *forward = zero;
    if (hg_planar_aligned(self)) {
        hg_sin_cos(x[HEADING], &forward->value[1], &forward->value[0]);
        forward->gradient[0][HEADING] = -forward->value[1];
        forward->gradient[1][HEADING] = forward->value[0];
    } else {
        forward->value[0] = self->estimate.kept[COSINE];
        forward->value[1] = self->estimate.kept[SINE];
        forward->gradient[0][HEADING] = HG_ONE;
        forward->gradient[1][SCALE] = HG_ONE;
    }
}

/* Noise in a standing vehicle's speed must not pass for evidence about its heading. */
static hg_real evident_speed(const hg_context *self)
{
    const hg_planar *model = self->parameters;
    const hg_real speed = self->estimate.nominal[SPEED];
    const hg_real noise = hg_min(hg_state_variance(self, SPEED), hg_square(model->speed_sigma));
    return (hg_square(speed) > (HG_R(16.0) * noise)) ? speed : HG_ZERO;
}

/* What moves it other than along its heading: swinging about its pivot, sliding out of a turn, and
 * the current. */
static void add_sway(const hg_context *self, const hg_planar_vector *forward, hg_real speed,
                     hg_planar_vector *velocity)
{
    const uint8_t *option = self->shape.option;
    const hg_real rate = self->estimate.kept[COURSE_RATE];
    const hg_real sway =
        rate * (hg_planar_option(self, PIVOT) - (hg_planar_option(self, LEEWAY) * speed));
    for (size_t axis = 0U; hg_planar_aligned(self) && (axis < 2U); axis++) {
        const hg_real right = forward->gradient[axis][HEADING];
        hg_real *gradient = velocity->gradient[axis];
        velocity->value[axis] += sway * right;
        gradient[HEADING] -= sway * forward->value[axis];
        if (option[PIVOT] != HG_NO_STATE) {
            gradient[option[PIVOT]] = rate * right;
        }
        if (option[LEEWAY] != HG_NO_STATE) {
            gradient[option[LEEWAY]] = -rate * speed * right;
        }
    }
    for (size_t axis = 0U; (option[CURRENT] != HG_NO_STATE) && (axis < 2U); axis++) {
        velocity->value[axis] += self->estimate.nominal[option[CURRENT] + axis];
        velocity->gradient[axis][option[CURRENT] + axis] = HG_ONE;
    }
}

void hg_planar_velocity(const hg_context *self, const hg_planar_vector *forward,
                        hg_planar_vector *velocity)
{
    const hg_real *x = self->estimate.nominal;
    const hg_real speed = evident_speed(self);
    const hg_real ground_speed = x[SCALE] * speed * x[DIRECTION];
    const hg_real moving = hg_planar_aligned(self) ? x[SPEED] : speed;
    for (size_t axis = 0U; axis < 2U; axis++) {
        const hg_real along = forward->value[axis];
        velocity->value[axis] = x[SCALE] * moving * x[DIRECTION] * along;
        for (size_t j = 0U; j < self->shape.states; j++) {
            velocity->gradient[axis][j] = ground_speed * forward->gradient[axis][j];
        }
        velocity->gradient[axis][SPEED] = x[SCALE] * x[DIRECTION] * along;
        velocity->gradient[axis][DIRECTION] = x[SCALE] * speed * along;
        if (hg_planar_aligned(self)) {
            velocity->gradient[axis][SCALE] = speed * x[DIRECTION] * along;
        }
    }
    add_sway(self, forward, ground_speed, velocity);
}

/* The product of the speed's error and the free vector's, which no gradient shows. */
hg_real hg_planar_unexplained_speed_variance(const hg_context *self)
{
    if (hg_planar_aligned(self)) {
        return HG_ZERO;
    }
    const hg_real hidden = self->estimate.nominal[SPEED] - evident_speed(self);
    const hg_real unknown = hg_state_variance(self, HEADING) + hg_state_variance(self, SCALE);
    return (hg_state_variance(self, SPEED) + hg_square(hidden)) * HG_HALF * hg_min(unknown, HG_ONE);
}

static bool blind(const hg_context *self)
{
    return hg_has(self->signals->lost, (size_t)HG_PLANAR_YAW_RATE);
}

hg_real hg_planar_yaw_rate(const hg_context *self)
{
    const hg_real reading = self->signals->value[HG_PLANAR_YAW_RATE];
    const hg_real error =
        self->estimate.nominal[GYRO_BIAS] + (hg_planar_option(self, GYRO_SCALE) * reading);
    return blind(self) ? HG_ZERO : (reading - error);
}

static void rotate(hg_real *x_part, hg_real *y_part, hg_real sine, hg_real cosine)
{
    const hg_real old = *x_part;
    *x_part = (cosine * old) - (sine * *y_part);
    *y_part = (sine * old) + (cosine * *y_part);
}

static void turn(hg_context *self, hg_real angle)
{
    hg_real *x = self->estimate.nominal;
    if (hg_planar_aligned(self)) {
        x[HEADING] = hg_wrap_angle(x[HEADING] + angle);
    } else {
        hg_real sine;
        hg_real cosine;
        hg_sin_cos(angle, &sine, &cosine);
        rotate(&self->estimate.kept[COSINE], &self->estimate.kept[SINE], sine, cosine);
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
    hg_drive(self, to, (size_t)HG_PLANAR_YAW_RATE, share);
}

static void spread_heading_errors(hg_context *self, hg_real rate, hg_real angle, hg_real dt)
{
    const hg_planar *model = self->parameters;
    const hg_real *kept = self->estimate.kept;
    const hg_real biased_s = blind(self) ? HG_ZERO : dt;
    const hg_real density =
        blind(self)
            ? hg_square(BLIND_HEADING_WALK)
            : ((hg_square(model->heading_walk) * self->signals->noise_scale[HG_PLANAR_YAW_RATE]) +
               (hg_square(model->gyro_scale_sigma * rate) * MANOEUVRE_S));
    if (hg_planar_aligned(self)) {
        mix_gyro(self, HEADING, -biased_s);
        if (self->shape.option[GYRO_SCALE] != HG_NO_STATE) {
            hg_mix(self, HEADING, self->shape.option[GYRO_SCALE], -biased_s * kept[COURSE_RATE]);
        }
    } else {
        turn_errors(self, angle);
        mix_gyro(self, HEADING, biased_s * kept[SINE]);
        mix_gyro(self, SCALE, -biased_s * kept[COSINE]);
    }
    hg_widen(self, HEADING, density * dt);
    hg_widen(self, SCALE,
             (hg_planar_aligned(self) ? hg_square(model->speed_scale_walk) : density) * dt);
    hg_widen(self, GYRO_BIAS, hg_square(model->gyro_bias_walk) * dt);
}

static void move_options(hg_context *self, hg_real rate, hg_real dt)
{
    const hg_planar *model = self->parameters;
    const size_t acceleration = self->shape.option[ACCELERATION];
    const size_t current = self->shape.option[CURRENT];
    const hg_real following =
        hg_max(hg_planar_option(self, LEEWAY), LEAST_FOLLOWING_S + (HG_HALF * model->leeway_sigma));
    hg_real *x = self->estimate.nominal;
    hg_real *course_rate = &self->estimate.kept[COURSE_RATE];
    *course_rate += (rate - *course_rate) * (dt / (dt + following));
    if (acceleration != HG_NO_STATE) {
        const hg_real kept = ACCELERATION_LASTS_S / (dt + ACCELERATION_LASTS_S);
        x[SPEED] += x[acceleration] * dt;
        hg_mix(self, SPEED, acceleration, dt);
        hg_fade(self, acceleration, kept);
        hg_widen(self, acceleration,
                 hg_square(model->acceleration_sigma) * (HG_ONE - kept) * (HG_ONE + kept));
    }
    for (size_t axis = 0U; (current != HG_NO_STATE) && (axis < 2U); axis++) {
        hg_widen(self, current + axis, hg_square(model->current_walk) * dt);
    }
}

/* The errors change in place, from the first on, so that each is built from ones not yet changed.
 */
void hg_planar_propagate(hg_context *self, int64_t duration_us)
{
    const hg_planar *model = self->parameters;
    hg_real *x = self->estimate.nominal;
    const hg_real dt = hg_seconds(duration_us);
    const hg_real rate = hg_planar_yaw_rate(self);
    hg_planar_vector forward;
    hg_planar_vector velocity;

    /* The chord of the arc lies along the heading half way through it. */
    turn(self, HG_HALF * rate * dt);
    hg_planar_forward(self, &forward);
    hg_planar_velocity(self, &forward, &velocity);
    const hg_real slip = hg_square(model->position_walk) +
                         (hg_planar_unexplained_speed_variance(self) * MANOEUVRE_S);
    const hg_real walk =
        hg_max(model->speed_walk, hg_planar_speed_lost(self) ? LOST_SPEED_WALK : HG_ZERO);
    hg_real by_acceleration[SPEED + 1U] = {HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO, HG_ONE};
    for (size_t axis = 0U; axis < 2U; axis++) {
        x[axis] += velocity.value[axis] * dt;
        for (size_t j = HEADING; j < self->shape.states; j++) {
            if (velocity.gradient[axis][j] != HG_ZERO) {
                hg_mix(self, axis, j, velocity.gradient[axis][j] * dt);
            }
        }
        by_acceleration[axis] = HG_HALF * velocity.gradient[axis][SPEED] * dt;
        hg_widen(self, axis, slip * dt);
    }
    const hg_real convergence = hg_origin_follow(&self->estimate.origin, x);
    turn(self, (HG_HALF * rate * dt) + convergence);
    spread_heading_errors(self, rate, (rate * dt) + convergence, dt);
    move_options(self, rate, dt);
    hg_ud_add_noise(self->estimate.ud, SPEED + 1U, by_acceleration, hg_square(walk) * dt);
}
