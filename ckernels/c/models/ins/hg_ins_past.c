#include "hg_ins_past.h"

#include "../../integrity/hg_suspects.h"
#include "hg_ins_motion.h"

#define PAST_SMOOTH 6U /* In a tick's record, after the raw means. */

void hg_ins_keep_past(hg_context *self)
{
    if (hg_retrodicts(self->config)) {
        hg_real *record = hg_past(self, 0U);
        hg_real *reckoned = &self->estimate.kept[INS_RECKONED];
        for (size_t c = 0U; c < 6U; c++) {
            record[c] = self->raw->value[c];
            record[PAST_SMOOTH + c] = self->estimate.kept[INS_SMOOTH + c];
        }
        *reckoned =
            hg_ins_reckons(self) ? hg_min(*reckoned + HG_ONE, (hg_real)self->past_ticks) : HG_ZERO;
    }
}

/* With the biases and the faults as they are known now. */
static hg_ins_reading past_reading(const hg_context *self, const hg_axes *mounting,
                                   size_t ticks_back)
{
    const hg_real *record = hg_past(self, ticks_back);
    hg_real values[6] = {record[0], record[1], record[2], record[3], record[4], record[5]};
    if (hg_guarded(self)) {
        hg_take_out_faults(self, record, values, 6U);
    }
    return hg_ins_calibrated(self, mounting, values);
}

/* Right to the third order, which is enough for the few ticks of a fix's delay. */
static hg_quaternion small_turn(hg_vector rate, hg_real seconds)
{
    const hg_real square = hg_dot(rate, rate) * hg_square(seconds);
    hg_quaternion turn = {HG_ONE - (square / HG_R(8.0)), {{HG_ZERO, HG_ZERO, HG_ZERO}}};
    turn.v = hg_add_scaled(turn.v, (HG_HALF - (square / HG_R(48.0))) * seconds, rate);
    return turn;
}

static void step_back(const hg_context *self, const hg_ins_earth *earth, hg_vector force,
                      hg_real dt, hg_ins_past *past)
{
    hg_vector acceleration =
        hg_ins_is(self, INS_ALIGNED) ? force : hg_ins_turn_to_north(self, force);
    acceleration.at[2] += earth->gravity;
    past->position = hg_add_scaled(past->position, -dt,
                                   hg_add_scaled(past->velocity, -HG_HALF * dt, acceleration));
    past->velocity = hg_add_scaled(past->velocity, -dt, acceleration);
    past->force = hg_add_scaled(past->force, dt, force);
}

static void retrodict(const hg_context *self, hg_ins_past *past)
{
    const hg_ins *model = self->parameters;
    const hg_axes mounting = hg_ins_mounting(model->mounting);
    const hg_ins_earth earth = hg_ins_local_earth(self);
    const size_t reckoned = (size_t)self->estimate.kept[INS_RECKONED];
    const int64_t step_us = self->config->step_us;
    hg_quaternion attitude = hg_ins_attitude(self);
    int64_t left_us = self->late_us;
    size_t back = 0U;
    for (; (back < reckoned) && (left_us > 0); back++) {
        const hg_real dt = hg_seconds((left_us < step_us) ? left_us : step_us);
        const hg_ins_reading reading = past_reading(self, &mounting, back);
        const hg_quaternion half = small_turn(reading.rate, -HG_HALF * dt);
        const hg_quaternion midway = hg_compose(attitude, half);
        const hg_axes axes = hg_axes_of(midway);
        attitude = hg_compose(midway, half);
        step_back(self, &earth, hg_rotate(&axes, reading.force), dt, past);
        for (size_t i = 0U; i < 3U; i++) {
            past->sensor.row[i] = hg_add_scaled(past->sensor.row[i], dt, axes.row[i]);
        }
        left_us -= step_us;
    }
    if (back > 0U) {
        past->smooth = hg_ins_calibrated(self, &mounting, &hg_past(self, back - 1U)[PAST_SMOOTH]);
    }
    for (size_t i = 0U; i < 3U; i++) {
        past->sensor.row[i] = hg_rotate_back(&mounting, past->sensor.row[i]);
    }
    past->axes = hg_axes_of(attitude);
    past->blind_s = (left_us > 0) ? hg_seconds(left_us) : HG_ZERO;
    past->position = hg_add_scaled(past->position, -past->blind_s, past->velocity);
}

void hg_ins_look_back(const hg_context *self, hg_ins_past *past)
{
    const hg_ins_past none = {0};
    *past = none;
    past->position = hg_vector_of(&self->estimate.nominal[INS_POSITION]);
    past->velocity = hg_vector_of(&self->estimate.nominal[INS_VELOCITY]);
    past->axes = hg_axes_of(hg_ins_attitude(self));
    past->smooth = hg_ins_read_smooth(self);
    if (hg_with(HG_FEATURE_RETRODICTION) && (self->late_us > 0)) {
        retrodict(self, past);
    }
}

static void carry_row(const hg_context *self, const hg_ins_past *past, hg_real *row)
{
    const hg_real late_s = hg_seconds(self->late_us);
    const hg_real *f = past->force.at;
    const hg_vector by_position = hg_vector_of(&row[INS_POSITION]);
    /* Over the velocity that has been gained since. */
    hg_vector by_gain = {0};
    by_gain =
        hg_add_scaled(by_gain, HG_HALF * (late_s - past->blind_s) + past->blind_s, by_position);
    by_gain = hg_add_scaled(by_gain, -HG_ONE, hg_vector_of(&row[INS_VELOCITY]));
    if (!hg_ins_is(self, INS_ALIGNED)) {
        row[INS_COSINE] += (by_gain.at[0] * f[0]) + (by_gain.at[1] * f[1]);
        row[INS_SINE] += (by_gain.at[1] * f[0]) - (by_gain.at[0] * f[1]);
        by_gain.at[0] = HG_ZERO;
        by_gain.at[1] = HG_ZERO;
    }
    const hg_vector by_turn = hg_cross(past->force, by_gain);
    const hg_vector by_mean_turn =
        hg_add_scaled(hg_vector_of(&row[INS_ATTITUDE]), HG_HALF, by_turn);
    hg_accumulate(&row[INS_VELOCITY], by_position.at, -late_s, 3U);
    hg_accumulate(&row[INS_ATTITUDE], by_turn.at, HG_ONE, 3U);
    for (size_t i = 0U; i < 3U; i++) {
        hg_accumulate(&row[INS_GYRO_BIAS], past->sensor.row[i].at, by_mean_turn.at[i], 3U);
        hg_accumulate(&row[INS_ACCEL_BIAS], past->sensor.row[i].at, -by_gain.at[i], 3U);
    }
}

void hg_ins_carry_rows(hg_context *self, const hg_ins_past *past, size_t rows)
{
    hg_observation *observation = &self->open.observation;
    const hg_real blind = hg_square(INS_BLIND_VELOCITY_WALK) * past->blind_s;
    for (size_t i = 0U; i < 2U; i++) {
        observation->gained[i] = self->estimate.nominal[INS_VELOCITY + i] - past->velocity.at[i];
    }
    for (size_t row = 0U; hg_with(HG_FEATURE_RETRODICTION) && (self->late_us > 0) && (row < rows);
         row++) {
        carry_row(self, past, observation->jacobian[row]);
        hg_ins_note_biases(self, row);
        observation->noise.at[row][row] +=
            blind * ((row < INS_VELOCITY) ? (hg_square(past->blind_s) / HG_R(3.0)) : HG_ONE);
    }
}
