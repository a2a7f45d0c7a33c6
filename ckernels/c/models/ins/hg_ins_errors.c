#include "hg_ins_errors.h"

#include "../../core/hg_aiding.h"
#include "../../core/hg_errors.h"

#define CLIPPED_VELOCITY_WALK HG_R(1.0)
#define CLIPPED_ATTITUDE_WALK HG_R(0.1)

/* Of an accelerometer's bias, for each (m/s^2)^2 of vibration. */
#define RECTIFIED_WALK HG_R(0.025)

/* The free vector fades, so that noise cannot add up to a belief in it. */
#define HEADING_FADES_S HG_R(120.0)

#define SLOW_STATES (INS_STATES - INS_GYRO_BIAS)

/* An error along this axis gains from a sensor's biases, and from any errors of its scale. */
static void mix_calibration(hg_context *self, size_t to, hg_ins_channel sensor, hg_vector axis,
                            hg_real dt)
{
    const bool gyro = sensor == HG_INS_GYRO;
    const size_t bias = gyro ? (size_t)INS_GYRO_BIAS : (size_t)INS_ACCEL_BIAS;
    const size_t scale = self->shape.option[gyro ? INS_GYRO_SCALE : INS_ACCEL_SCALE];
    const hg_vector shares = {{-axis.at[0] * dt, -axis.at[1] * dt, -axis.at[2] * dt}};
    hg_mix_three(self, to, bias, shares);
    hg_drive(self, to, (size_t)sensor, 3U, shares.at);
    if (scale != HG_NO_STATE) {
        const hg_real *reading = &self->estimate.kept[INS_SMOOTH + (size_t)sensor];
        const hg_vector scaled = {
            {shares.at[0] * reading[0], shares.at[1] * reading[1], shares.at[2] * reading[2]}};
        hg_mix_three(self, to, scale, scaled);
    }
}

/* The means over the time that the covariance is behind. */
typedef struct {
    hg_real seconds;
    hg_axes axes;
    hg_axes sensor;
    hg_vector force;
    hg_real squared_rate;
    hg_vector density[2]; /* Of the accelerometer's noise and of the gyro's, on their own axes. */
} stretch;

/* What was clipped off may have been anything. */
static stretch take_stretch(hg_context *self)
{
    const hg_ins *model = self->parameters;
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    hg_real *kept = self->estimate.kept;
    stretch mean;
    mean.seconds = self->estimate.behind_us / HG_R(1e6);
    const hg_real share = HG_ONE / mean.seconds;
    for (size_t k = INS_BEHIND_AXES; k < INS_KEPT; k++) {
        kept[k] *= share;
    }
    mean.force = hg_vector_of(&kept[INS_BEHIND_FORCE]);
    mean.squared_rate = kept[INS_BEHIND_RATE];
    for (size_t i = 0U; i < 3U; i++) {
        mean.axes.row[i] = hg_vector_of(&kept[INS_BEHIND_AXES + (3U * i)]);
        mean.sensor.row[i] = hg_rotate_back(&mounting, mean.axes.row[i]);
    }
    for (size_t c = 0U; c < 6U; c++) {
        const hg_real walk = (c < 3U) ? CLIPPED_VELOCITY_WALK : CLIPPED_ATTITUDE_WALK;
        mean.density[c / 3U].at[c % 3U] =
            hg_ins_noise_density(self, c) + (kept[INS_BEHIND_CLIPPED + c] * hg_square(walk));
    }
    hg_clear(&kept[INS_BEHIND_AXES], INS_KEPT - INS_BEHIND_AXES);
    self->estimate.behind_us = HG_ZERO;
    return mean;
}

static hg_real density_along(hg_vector density, hg_vector axis)
{
    const hg_vector squares = {
        {hg_square(axis.at[0]), hg_square(axis.at[1]), hg_square(axis.at[2])}};
    return hg_dot(squares, density);
}

static void mix_velocity(hg_context *self, const hg_axes *sensor, hg_vector force, hg_real dt)
{
    const hg_real *f = force.at;
    for (size_t i = 0U; i < 3U; i++) {
        const size_t to = INS_VELOCITY + i;
        const size_t j = (i + 1U) % 3U;
        const size_t k = (i + 2U) % 3U;
        if (hg_ins_is(self, INS_ALIGNED) || (i == 2U)) {
            hg_vector by_turn = {0};
            by_turn.at[j] = f[k] * dt;
            by_turn.at[k] = -f[j] * dt;
            hg_mix_three(self, to, INS_ATTITUDE, by_turn);
            mix_calibration(self, to, HG_INS_ACCEL, sensor->row[i], dt);
        } else {
            hg_mix(self, to, INS_COSINE, f[i] * dt);
            hg_mix(self, to, INS_SINE, ((i == 0U) ? -f[1] : f[0]) * dt);
        }
    }
}

static hg_vector velocity_densities(const hg_context *self, const stretch *mean)
{
    const hg_ins *model = self->parameters;
    /* Smoothed, since a scale's error in a vibration cancels itself. */
    hg_vector manoeuvre = hg_rotate(&mean->sensor, hg_vector_of(&self->estimate.kept[INS_SMOOTH]));
    manoeuvre.at[2] += INS_GRAVITY;
    const hg_real scaled =
        hg_square(model->accel_scale_sigma) * hg_dot(manoeuvre, manoeuvre) * INS_MANOEUVRE_S;
    /* Unaligned, nobody knows which way a tilt pushes. */
    const hg_real tilting = hg_ins_is(self, INS_ALIGNED)
                                ? HG_ZERO
                                : (hg_square(mean->force.at[2]) * INS_MANOEUVRE_S *
                                   (hg_state_variance(self, INS_ATTITUDE) +
                                    hg_state_variance(self, INS_ATTITUDE + 1U)));
    hg_vector densities = {{tilting, tilting, HG_ZERO}};
    for (size_t i = 0U; i < 3U; i++) {
        const hg_real share =
            hg_ins_is(self, INS_DRAGGED) ? hg_square(mean->axes.row[i].at[2]) : HG_ONE;
        densities.at[i] += (share * density_along(mean->density[0], mean->sensor.row[i])) + scaled;
    }
    return densities;
}

static void mix_position(hg_context *self, hg_real dt)
{
    for (size_t i = 0U; i < 3U; i++) {
        hg_mix(self, INS_POSITION + i, INS_VELOCITY + i, dt);
    }
}

/* The position moves for half of the time before the velocity does, and for half after. */
static void move_errors(hg_context *self, bool reckons, bool turns)
{
    const hg_ins *model = self->parameters;
    const stretch mean = take_stretch(self);
    const hg_real dt = mean.seconds;
    const size_t turning =
        hg_ins_is(self, INS_ALIGNED) ? 3U : (hg_ins_is(self, INS_LEVEL) ? 2U : 0U);
    const hg_real blind = hg_square(INS_BLIND_VELOCITY_WALK);
    hg_vector densities = {{blind, blind, blind}};
    mix_position(self, HG_HALF * dt);
    if (reckons) {
        densities = velocity_densities(self, &mean);
        mix_velocity(self, &mean.sensor, mean.force, dt);
    }
    for (size_t i = 0U; i < turning; i++) {
        hg_real density = hg_square(INS_BLIND_ATTITUDE_WALK);
        if (turns) {
            density = density_along(mean.density[1], mean.sensor.row[i]) +
                      (hg_square(model->gyro_scale_sigma) * mean.squared_rate * INS_MANOEUVRE_S);
            mix_calibration(self, INS_ATTITUDE + i, HG_INS_GYRO, mean.sensor.row[i], dt);
        }
        hg_widen(self, INS_ATTITUDE + i, density * dt);
    }
    for (size_t i = 0U; i < 3U; i++) {
        hg_widen(self, INS_VELOCITY + i, densities.at[i] * dt);
    }
    mix_position(self, HG_HALF * dt);
    self->renewed = true;
}

/* It is only ever behind by ticks in which it has reckoned. */
void hg_ins_settle(hg_context *self)
{
    if (self->estimate.behind_us > HG_ZERO) {
        move_errors(self, true, true);
    }
}

void hg_ins_spread_errors(hg_context *self, const hg_axes *axes, hg_vector rate, hg_vector force,
                          int64_t duration_us)
{
    hg_real *kept = self->estimate.kept;
    const hg_real dt = hg_seconds(duration_us);
    const bool reckons = hg_ins_reckons(self);
    if (!reckons) {
        hg_ins_settle(self);
    }
    self->estimate.behind_us += hg_from_integer(duration_us);
    kept[INS_BEHIND_RATE] += hg_dot(rate, rate) * dt;
    for (size_t i = 0U; i < 3U; i++) {
        hg_accumulate(&kept[INS_BEHIND_AXES + (3U * i)], axes->row[i].at, dt, 3U);
    }
    hg_accumulate(&kept[INS_BEHIND_FORCE], force.at, dt, 3U);
    for (size_t c = 0U; (self->signals->clipped != 0U) && (c < 6U); c++) {
        kept[INS_BEHIND_CLIPPED + c] += hg_has(self->signals->clipped, c) ? dt : HG_ZERO;
    }
    if (self->renewed || !reckons || !hg_ins_is(self, INS_ALIGNED) ||
        (self->estimate.behind_us >= hg_from_integer(self->config->covariance_interval_us))) {
        move_errors(self, reckons, hg_ins_hears(self, INS_GYRO_CHANNELS));
    }
}

static void fade(hg_context *self, size_t state, hg_real seconds)
{
    const hg_real lost = seconds / (seconds + HEADING_FADES_S);
    hg_fade(self, state, HG_ONE - lost);
    hg_widen(self, state, lost);
}

/* On the axis that bears the weight, vibration is rectified into a bias that changes with it. */
static hg_real rectified(const hg_context *self, size_t axis)
{
    const hg_real load = self->estimate.kept[INS_STEADY + axis] / INS_GRAVITY;
    const hg_real scatter = hg_max(self->signals->noise_scale[axis] - HG_ONE, HG_ZERO) *
                            hg_square(hg_sensor_of(self->config, axis)->noise);
    return hg_square(RECTIFIED_WALK * hg_min(hg_square(load), HG_ONE) * scatter);
}

static bool feels_wind(const hg_context *self)
{
    const hg_ins *model = self->parameters;
    return (model->aids != NULL) ? ((self->shape.aid_needs & HG_NEEDS_WIND) != 0U)
                                 : hg_has(self->signals->seen, (size_t)HG_INS_AIRSPEED);
}

/* These lie late, where noise costs the most, and they change slowly. So they take turns. */
void hg_ins_wander(hg_context *self)
{
    const hg_ins *model = self->parameters;
    const uint64_t tick = (uint64_t)self->elapsed_us / (uint64_t)self->config->step_us;
    const size_t state = INS_GYRO_BIAS + (size_t)(tick % SLOW_STATES);
    const hg_real seconds = (hg_real)SLOW_STATES * hg_seconds(self->config->step_us);
    hg_real density = HG_ZERO;
    if (state < INS_ACCEL_BIAS) {
        density = hg_square(model->gyro_bias_walk);
    } else if (state < INS_WIND) {
        density = hg_square(model->accel_bias_walk) + rectified(self, state - INS_ACCEL_BIAS);
    } else if (hg_ins_is(self, INS_ALIGNED)) {
        /* Without an aid that feels it, nothing would ever narrow it again. */
        density = feels_wind(self) ? hg_square(model->wind_walk) : HG_ZERO;
    } else {
        fade(self, state, seconds);
    }
    hg_stray(self, state, density * seconds);
}
