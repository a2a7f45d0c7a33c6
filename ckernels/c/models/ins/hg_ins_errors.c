#include "hg_ins_errors.h"

/* The walks while a sensor is lost: brisk flying. */
#define BLIND_VELOCITY_WALK HG_R(6.0)
#define BLIND_ATTITUDE_WALK HG_R(0.4)

/* The free vector fades, so that noise cannot add up to a belief in it. */
#define HEADING_FADES_S HG_R(120.0)

#define SLOW_STATES (INS_STATES - INS_GYRO_BIAS)

static void mix(hg_context *self, size_t to, size_t from, hg_real share)
{
    hg_ud_mix(self->estimate.ud, self->states, to, from, share);
}

static void widen(hg_context *self, size_t state, hg_real variance)
{
    hg_ud_add_variance(self->estimate.ud, state, variance);
}

static void mix_bias(hg_context *self, size_t to, size_t bias, hg_vector axis, hg_real dt)
{
    for (size_t j = 0U; j < 3U; j++) {
        mix(self, to, bias + j, -axis.at[j] * dt);
    }
}

static hg_real noise_density(const hg_context *self, hg_ins_channel channel, hg_real walk)
{
    const hg_real *scale = &self->signals->noise_scale[channel];
    return hg_square(walk) * hg_max(scale[0], hg_max(scale[1], scale[2]));
}

static void mix_velocity(hg_context *self, const hg_axes *sensor, hg_vector force, hg_real dt)
{
    const hg_real *f = force.at;
    for (size_t i = 0U; i < 3U; i++) {
        const size_t to = INS_VELOCITY + i;
        const size_t j = (i + 1U) % 3U;
        const size_t k = (i + 2U) % 3U;
        if (hg_ins_is(self, INS_ALIGNED) || (i == 2U)) {
            mix(self, to, INS_ATTITUDE + j, f[k] * dt);
            mix(self, to, INS_ATTITUDE + k, -f[j] * dt);
            mix_bias(self, to, INS_ACCEL_BIAS, sensor->row[i], dt);
        } else {
            mix(self, to, INS_COSINE, f[i] * dt);
            mix(self, to, INS_SINE, ((i == 0U) ? -f[1] : f[0]) * dt);
        }
    }
}

static hg_vector velocity_densities(const hg_context *self, hg_vector force)
{
    const hg_ins *model = self->parameters;
    const hg_real *f = force.at;
    const hg_real manoeuvre = hg_square(f[0]) + hg_square(f[1]) + hg_square(f[2] + INS_GRAVITY);
    const hg_real density = noise_density(self, HG_INS_ACCEL, model->velocity_walk) +
                            (hg_square(model->accel_scale_sigma) * manoeuvre * INS_MANOEUVRE_S);
    /* Unaligned, nobody knows which way a tilt pushes. */
    const hg_real tilting = hg_ins_is(self, INS_ALIGNED)
                                ? HG_ZERO
                                : (hg_square(f[2]) * INS_MANOEUVRE_S *
                                   (hg_state_variance(self, INS_ATTITUDE) +
                                    hg_state_variance(self, INS_ATTITUDE + 1U)));
    const hg_vector densities = {{density + tilting, density + tilting, density}};
    return densities;
}

/* Rows change from the first on, so that each is built from rows not yet changed. */
void hg_ins_spread_errors(hg_context *self, const hg_axes *axes, hg_vector rate, hg_vector force,
                          hg_real dt)
{
    const hg_ins *model = self->parameters;
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    const size_t turning =
        hg_ins_is(self, INS_ALIGNED) ? 3U : (hg_ins_is(self, INS_LEVEL) ? 2U : 0U);
    const hg_real blind = hg_square(BLIND_VELOCITY_WALK);
    hg_vector densities = {{blind, blind, blind}};
    hg_real attitude_density = hg_square(BLIND_ATTITUDE_WALK);
    hg_axes sensor;
    for (size_t i = 0U; i < 3U; i++) {
        sensor.row[i] = hg_rotate_back(&mounting, axes->row[i]);
        mix(self, INS_POSITION + i, INS_VELOCITY + i, dt);
    }
    if (hg_ins_reckons(self)) {
        densities = velocity_densities(self, force);
        mix_velocity(self, &sensor, force, dt);
    }
    if (hg_ins_hears(self, INS_GYRO_CHANNELS)) {
        attitude_density =
            noise_density(self, HG_INS_GYRO, model->attitude_walk) +
            (hg_square(model->gyro_scale_sigma) * hg_dot(rate, rate) * INS_MANOEUVRE_S);
        for (size_t i = 0U; i < turning; i++) {
            mix_bias(self, INS_ATTITUDE + i, INS_GYRO_BIAS, sensor.row[i], dt);
        }
    }
    for (size_t i = 0U; i < 3U; i++) {
        widen(self, INS_VELOCITY + i, densities.at[i] * dt);
        widen(self, INS_ATTITUDE + i, (i < turning) ? (attitude_density * dt) : HG_ZERO);
    }
}

static void fade(hg_context *self, size_t state, hg_real seconds)
{
    const hg_real lost = seconds / (seconds + HEADING_FADES_S);
    self->estimate.nominal[state] -= lost * self->estimate.nominal[state];
    hg_ud_scale(self->estimate.ud, self->states, state, HG_ONE - lost);
    widen(self, state, lost);
}

/* These lie last, where noise costs the most, and they change slowly. So they take turns. */
void hg_ins_wander(hg_context *self)
{
    const hg_ins *model = self->parameters;
    const uint64_t tick = (uint64_t)self->elapsed_us / (uint64_t)self->config->step_us;
    const size_t state = INS_GYRO_BIAS + (size_t)(tick % SLOW_STATES);
    const hg_real seconds = (hg_real)SLOW_STATES * hg_seconds(self->config->step_us);
    hg_real walk = HG_ZERO;
    if (state < INS_BARO_OFFSET) {
        walk = (state < INS_ACCEL_BIAS) ? model->gyro_bias_walk : model->accel_bias_walk;
    } else if (state == INS_BARO_OFFSET) {
        walk = hg_ins_is(self, INS_BARO_KNOWN) ? model->baro_walk : HG_ZERO;
    } else if (hg_ins_is(self, INS_ALIGNED)) {
        /* Without an airspeed sensor nothing would ever narrow it again. */
        walk = hg_has(self->signals->seen, (size_t)HG_INS_AIRSPEED) ? model->wind_walk : HG_ZERO;
    } else {
        fade(self, state, seconds);
    }
    widen(self, state, hg_square(walk) * seconds);
}
