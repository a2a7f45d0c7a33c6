#include "hg_ins_aids.h"

#include "hg_ins_errors.h"
#include "hg_ins_modes.h"

/* The standard atmosphere, up to 20 km. */
#define SEA_LEVEL_PA HG_R(101325.0)
#define TROPOPAUSE_PA HG_R(22632.06)
#define TROPOPAUSE_M HG_R(11000.0)
#define LAPSE_HEIGHT_M HG_R(44330.77)
#define LAPSE_EXPONENT HG_R(0.1902632)
#define STRATOSPHERE_SCALE_M HG_R(6341.62)

/* A vector that is nearer the vertical than this, as a share of its length, has no azimuth. */
#define LEAST_LEVEL_SHARE HG_R(0.1)

/* Fuses the one row that has been filled in, if the gate lets it. */
static bool offer(hg_context *self, size_t channel, hg_real innovation, hg_real variance)
{
    self->observation.innovation[0] = innovation;
    self->observation.noise.at[0][0] = variance;
    const bool admitted = hg_admit(self, channel, innovation, hg_observed_covariance(self, 0U, 0U));
    if (admitted) {
        hg_fuse(self, 1U);
    }
    return admitted;
}

static void sense_height(hg_context *self, size_t channel, hg_real height, hg_real variance)
{
    hg_real *x = self->estimate.nominal;
    const hg_real above = (height - x[INS_BASE]) + x[INS_DOWN];
    if (hg_ins_is(self, INS_BARO_KNOWN)) {
        hg_real *row = hg_begin_observation(self, 1U)->jacobian[0];
        row[INS_DOWN] = -HG_ONE;
        row[INS_BARO_OFFSET] = HG_ONE;
        if (offer(self, channel, above - x[INS_BARO_OFFSET], variance)) {
            x[INS_BARO_AGE] = HG_ZERO;
        }
    } else {
        hg_transition *transition = hg_begin_transition(self);
        hg_transition_forget(transition, INS_BARO_OFFSET, variance);
        transition->column[INS_DOWN][INS_BARO_OFFSET] = HG_ONE;
        hg_apply_transition(self);
        x[INS_BARO_OFFSET] = above;
        x[INS_BARO_AGE] = HG_ZERO;
        self->estimate.mode |= INS_BARO_KNOWN;
    }
}

static void sense_pressure(hg_context *self, hg_real pressure)
{
    const hg_ins *model = self->parameters;
    hg_real scale_height = STRATOSPHERE_SCALE_M;
    hg_real height = TROPOPAUSE_M - (scale_height * hg_log(pressure / TROPOPAUSE_PA));
    if (pressure > TROPOPAUSE_PA) {
        const hg_real cooling = hg_exp(LAPSE_EXPONENT * hg_log(pressure / SEA_LEVEL_PA));
        height = LAPSE_HEIGHT_M * (HG_ONE - cooling);
        scale_height = LAPSE_HEIGHT_M * LAPSE_EXPONENT * cooling;
    }
    sense_height(self, (size_t)HG_INS_PRESSURE, height,
                 hg_sample_variance(self, (size_t)HG_INS_PRESSURE,
                                    (model->pressure_sigma * scale_height) / pressure));
}

static void sense_airspeed(hg_context *self, hg_real reading)
{
    const hg_ins *model = self->parameters;
    const hg_real *x = self->estimate.nominal;
    const hg_vector air = {{x[INS_VELOCITY] - x[INS_WIND], x[INS_VELOCITY + 1U] - x[INS_WIND + 1U],
                            x[INS_VELOCITY + 2U]}};
    const hg_real speed = hg_sqrt(hg_dot(air, air));
    if ((reading > model->min_airspeed) && (speed > model->min_airspeed)) {
        hg_real *row = hg_begin_observation(self, 1U)->jacobian[0];
        for (size_t i = 0U; i < 3U; i++) {
            row[INS_VELOCITY + i] = air.at[i] / speed;
        }
        row[INS_WIND] = -row[INS_VELOCITY];
        row[INS_WIND + 1U] = -row[INS_VELOCITY + 1U];
        /* An unknown wind across the track bends the measurement, which no gradient shows. */
        const hg_real bend =
            (hg_state_variance(self, INS_WIND) + hg_state_variance(self, INS_WIND + 1U)) / speed;
        (void)offer(self, (size_t)HG_INS_AIRSPEED, reading - speed,
                    hg_sample_variance(self, (size_t)HG_INS_AIRSPEED, model->airspeed_sigma) +
                        hg_square(bend));
    }
}

/* This vector on the body's axes has a known azimuth. Either its entries or that are noisy. */
static void sense_azimuth(hg_context *self, size_t channel, hg_vector body, hg_real azimuth,
                          hg_real entry_variance, hg_real azimuth_variance)
{
    hg_axes axes = hg_axes_of(hg_ins_attitude(self));
    hg_vector seen = hg_rotate(&axes, body);
    const hg_real level = hg_square(seen.at[0]) + hg_square(seen.at[1]);
    if (level > (hg_square(LEAST_LEVEL_SHARE) * hg_dot(body, body))) {
        if (!hg_ins_is(self, INS_ALIGNED)) {
            hg_ins_align(self, hg_wrap_angle(azimuth - hg_atan2(seen.at[1], seen.at[0])), false);
            axes = hg_axes_of(hg_ins_attitude(self));
            seen = hg_rotate(&axes, body);
        }
        hg_real *row = hg_begin_observation(self, 1U)->jacobian[0];
        row[INS_YAW] = HG_ONE;
        /* The gradient is taken at the side without noise. Noise that is in the innovation too
         * would push the tilt one way, sample after sample. */
        const hg_real found = hg_atan2(seen.at[1], seen.at[0]);
        hg_real sine;
        hg_real cosine;
        hg_sin_cos((entry_variance > HG_ZERO) ? azimuth : found, &sine, &cosine);
        row[INS_ATTITUDE] = (-seen.at[2] * cosine) / hg_sqrt(level);
        row[INS_ATTITUDE + 1U] = (-seen.at[2] * sine) / hg_sqrt(level);
        (void)offer(self, channel, hg_wrap_angle(azimuth - found),
                    azimuth_variance + (entry_variance / level));
    }
}

static void sense_compasses(hg_context *self)
{
    const hg_ins *model = self->parameters;
    const hg_signals *signals = self->signals;
    const size_t heading = (size_t)HG_INS_HEADING;
    const size_t mag = (size_t)HG_INS_MAG;
    if (hg_fresh(self, heading)) {
        const hg_vector forward = {{HG_ONE, HG_ZERO, HG_ZERO}};
        sense_azimuth(self, heading, forward, hg_wrap_angle(signals->value[heading]), HG_ZERO,
                      hg_sample_variance(self, heading, model->heading_sigma));
    }
    /* The axes may come in different frames, so the last of them marks a sample. */
    if (hg_fresh(self, mag + 2U) && hg_ins_hears(self, (uint32_t)0x7U << mag)) {
        const hg_axes mounting = hg_ins_mounting(model->mag_mounting);
        sense_azimuth(self, mag, hg_rotate(&mounting, hg_vector_of(&signals->value[mag])),
                      model->declination, hg_sample_variance(self, mag + 2U, model->mag_sigma),
                      HG_ZERO);
        self->surprise[mag + 1U] = self->surprise[mag];
        self->surprise[mag + 2U] = self->surprise[mag];
    }
}

/* The filter follows the inertial sensors, so their faults show as biases beyond belief. */
static void doubt_biases(hg_context *self, size_t channel, size_t state, hg_real sigma)
{
    const size_t axes = (sigma > HG_ZERO) ? (size_t)3U : (size_t)0U;
    for (size_t i = 0U; i < axes; i++) {
        self->surprise[channel + i] = hg_square(self->estimate.nominal[state + i]) /
                                      (hg_square(sigma) + hg_state_variance(self, state + i));
    }
}

void hg_ins_sense(hg_context *self)
{
    const hg_ins *model = self->parameters;
    const hg_signals *signals = self->signals;
    hg_ins_wander(self);
    if (hg_fresh(self, (size_t)HG_INS_BARO)) {
        sense_height(self, (size_t)HG_INS_BARO, signals->value[HG_INS_BARO],
                     hg_sample_variance(self, (size_t)HG_INS_BARO, model->baro_sigma));
    }
    if (hg_fresh(self, (size_t)HG_INS_PRESSURE) && (signals->value[HG_INS_PRESSURE] > HG_ONE)) {
        sense_pressure(self, signals->value[HG_INS_PRESSURE]);
    }
    if (hg_ins_is(self, INS_LEVEL)) {
        sense_compasses(self);
    }
    if (hg_fresh(self, (size_t)HG_INS_AIRSPEED) && hg_ins_is(self, INS_ALIGNED)) {
        sense_airspeed(self, signals->value[HG_INS_AIRSPEED]);
    }
    hg_ins_revise_attitude(self);
    if (!self->rerunning) {
        doubt_biases(self, (size_t)HG_INS_ACCEL, INS_ACCEL_BIAS, model->accel_bias_sigma);
        doubt_biases(self, (size_t)HG_INS_GYRO, INS_GYRO_BIAS, model->gyro_bias_sigma);
    }
}
