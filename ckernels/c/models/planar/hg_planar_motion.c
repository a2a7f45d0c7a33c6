#include "hg_planar_motion.h"

/* Even without leeway the course's rate is smoothed, as it is a gradient. */
#define LEAST_FOLLOWING_S HG_R(0.1)

static void rotate(hg_real *vector, hg_real sine, hg_real cosine)
{
    const hg_real old = vector[0];
    vector[0] = (cosine * old) - (sine * vector[1]);
    vector[1] = (sine * old) + (cosine * vector[1]);
}

hg_planar_axis hg_planar_forward(const hg_context *self, hg_real angle)
{
    hg_planar_axis forward;
    if (hg_planar_aligned(self)) {
        hg_sin_cos(self->estimate.nominal[HEADING] + angle, &forward.value[1], &forward.value[0]);
        forward.by_heading[0] = -forward.value[1];
        forward.by_heading[1] = forward.value[0];
        forward.by_scale[0] = HG_ZERO;
        forward.by_scale[1] = HG_ZERO;
    } else {
        hg_sin_cos(angle, &forward.by_heading[1], &forward.by_heading[0]);
        forward.by_scale[0] = -forward.by_heading[1];
        forward.by_scale[1] = forward.by_heading[0];
        forward.value[0] = self->estimate.kept[COSINE];
        forward.value[1] = self->estimate.kept[SINE];
        rotate(forward.value, forward.by_heading[1], forward.by_heading[0]);
    }
    return forward;
}

/* Noise in a standing vehicle's speed must not pass for evidence about its heading. */
static hg_real evident_speed(const hg_context *self, hg_real speed)
{
    const hg_planar *model = self->parameters;
    const hg_real least = hg_square(speed) / HG_R(16.0);
    return ((least > hg_square(model->speed_sigma)) || (least > hg_state_variance(self, SPEED)))
               ? speed
               : HG_ZERO;
}

/* What moves it other than along its heading: swinging about its pivot, sliding out of a turn, and
 * the current. */
static void add_sway(const hg_context *self, const hg_planar_axis *forward, hg_real speed,
                     hg_real rate, hg_planar_vector *velocity)
{
    const uint8_t *option = self->shape.option;
    const hg_real sway =
        rate * (hg_planar_option(self, PIVOT) - (hg_planar_option(self, LEEWAY) * speed));
    for (size_t axis = 0U; hg_planar_aligned(self) && (axis < 2U); axis++) {
        const hg_real right = forward->by_heading[axis];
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

void hg_planar_velocity(const hg_context *self, const hg_planar_axis *forward, hg_real speed,
                        hg_real course_rate, hg_planar_vector *velocity)
{
    const hg_real *x = self->estimate.nominal;
    const bool aligned = hg_planar_aligned(self);
    const hg_real evident = evident_speed(self, speed);
    const hg_real gain = x[SCALE] * x[DIRECTION];
    const hg_real ground_speed = gain * evident;
    for (size_t axis = 0U; axis < 2U; axis++) {
        const hg_real along = forward->value[axis];
        hg_real *gradient = velocity->gradient[axis];
        velocity->value[axis] = gain * (aligned ? speed : evident) * along;
        hg_clear(gradient, self->shape.states);
        gradient[HEADING] = ground_speed * forward->by_heading[axis];
        gradient[SCALE] =
            aligned ? (evident * x[DIRECTION] * along) : (ground_speed * forward->by_scale[axis]);
        gradient[SPEED] = gain * along;
        gradient[DIRECTION] = x[SCALE] * evident * along;
    }
    add_sway(self, forward, ground_speed, course_rate, velocity);
}

void hg_planar_present_velocity(const hg_context *self, hg_planar_vector *velocity)
{
    const hg_planar_axis forward = hg_planar_forward(self, HG_ZERO);
    hg_planar_velocity(self, &forward, self->estimate.nominal[SPEED],
                       self->estimate.kept[COURSE_RATE], velocity);
}

/* The product of the speed's error and the free vector's, which no gradient shows. */
hg_real hg_planar_unexplained_speed_variance(const hg_context *self)
{
    if (hg_planar_aligned(self)) {
        return HG_ZERO;
    }
    const hg_real speed = self->estimate.nominal[SPEED];
    const hg_real hidden = speed - evident_speed(self, speed);
    const hg_real unknown = hg_state_variance(self, HEADING) + hg_state_variance(self, SCALE);
    return (hg_planar_speed_variance(self) + hg_square(hidden)) * HG_HALF * hg_min(unknown, HG_ONE);
}

hg_real hg_planar_calibrated(const hg_context *self, hg_real reading)
{
    return reading -
           (self->estimate.nominal[GYRO_BIAS] + (hg_planar_option(self, GYRO_SCALE) * reading));
}

hg_real hg_planar_yaw_rate(const hg_context *self)
{
    return hg_planar_gyro_lost(self)
               ? HG_ZERO
               : hg_planar_calibrated(self, self->signals->value[HG_PLANAR_YAW_RATE]);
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
        rotate(&self->estimate.kept[COSINE], sine, cosine);
    }
}

hg_real hg_planar_move(hg_context *self, hg_real dt, hg_planar_vector *velocity)
{
    const hg_planar *model = self->parameters;
    hg_real *x = self->estimate.nominal;
    hg_real *course_rate = &self->estimate.kept[COURSE_RATE];
    const hg_real rate = hg_planar_yaw_rate(self);
    const hg_real following =
        hg_max(hg_planar_option(self, LEEWAY), LEAST_FOLLOWING_S + (HG_HALF * model->leeway_sigma));

    /* The chord of the arc lies along the heading half way through it. */
    const hg_planar_axis forward = hg_planar_forward(self, HG_HALF * rate * dt);
    hg_planar_velocity(self, &forward, x[SPEED], *course_rate, velocity);
    x[NORTH] += velocity->value[NORTH] * dt;
    x[EAST] += velocity->value[EAST] * dt;
    const hg_real angle = (rate * dt) + hg_origin_follow(&self->estimate.origin, x);
    turn(self, angle);
    x[SPEED] += hg_planar_option(self, ACCELERATION) * dt;
    *course_rate += (rate - *course_rate) * (dt / (dt + following));
    return angle;
}
