#include "hg_planar_past.h"

#include "../../core/hg_errors.h"
#include "../../integrity/hg_suspects.h"
#include "hg_planar_errors.h"
#include "hg_planar_motion.h"

/* In a tick's record, after the raw speed and yaw rate. */
#define PAST_SPEED_MISS 2U /* The estimate less the reading, so that a fault can be undone. */
#define PAST_SPEED_VARIANCE 3U
#define PAST_COURSE_RATE 4U
#define PAST_GYRO_HEARD 5U

void hg_planar_keep_past(hg_context *self)
{
    if (hg_retrodicts(self->config)) {
        hg_real *record = hg_past(self, 0U);
        hg_real *kept = self->estimate.kept;
        record[HG_PLANAR_SPEED] = self->raw->value[HG_PLANAR_SPEED];
        record[HG_PLANAR_YAW_RATE] = self->raw->value[HG_PLANAR_YAW_RATE];
        record[PAST_SPEED_MISS] =
            self->estimate.nominal[SPEED] - self->signals->value[HG_PLANAR_SPEED];
        record[PAST_SPEED_VARIANCE] = self->quick_variance;
        record[PAST_COURSE_RATE] = kept[COURSE_RATE];
        record[PAST_GYRO_HEARD] = hg_planar_gyro_lost(self) ? HG_ZERO : HG_ONE;
        kept[RECKONED] = hg_min(kept[RECKONED] + HG_ONE, (hg_real)self->past_ticks);
    }
}

static void add_to_mean(hg_planar_moment *mean, const hg_planar_moment *moment, hg_real share)
{
    mean->turn += share * moment->turn;
    mean->speed += share * moment->speed;
    mean->course_rate += share * moment->course_rate;
    mean->turn_by_bias += share * moment->turn_by_bias;
    mean->turn_by_gyro_scale += share * moment->turn_by_gyro_scale;
    mean->speed_by_speed += share * moment->speed_by_speed;
    mean->speed_by_acceleration += share * moment->speed_by_acceleration;
}

/* The speed's samples have been used, so it goes back as in Rauch, Tung and Striebel's smoother.
 * Before the start there are no records, and the motion is taken to have been the same. */
static void take_back(const hg_context *self, hg_planar_past *past)
{
    const hg_planar_moment none = {0};
    const size_t reckoned = (size_t)self->estimate.kept[RECKONED];
    const bool corrects = hg_guarded(self) && (self->signals != self->raw);
    const hg_real step_s = hg_seconds(self->config->step_us);
    const hg_real late_s = hg_seconds(self->late_us);
    const hg_real surge = hg_planar_surge(self);
    const hg_real acceleration = hg_planar_option(self, ACCELERATION);
    hg_planar_moment *then = &past->then;
    hg_real heard = hg_planar_gyro_lost(self) ? HG_ZERO : HG_ONE;
    hg_real earlier_rate = past->yaw_rate;
    size_t back = 1U;
    hg_real share = HG_ZERO; /* Of the mean, for either end of the last step. */
    past->mean = none;
    for (int64_t left_us = self->late_us; left_us > 0; left_us -= self->config->step_us) {
        const hg_real dt = (left_us < self->config->step_us) ? hg_seconds(left_us) : step_s;
        const hg_real later_share = share;
        share = (HG_HALF * dt) / late_s;
        add_to_mean(&past->mean, then, later_share + share);
        past->yaw_rate = earlier_rate;
        then->turn -= earlier_rate * dt;
        then->turn_by_bias += heard * dt;
        then->turn_by_gyro_scale += heard * then->course_rate * dt;
        then->speed -= acceleration * dt;
        then->speed_by_acceleration -= dt;
        hg_real gain = HG_ONE;
        if (back < reckoned) {
            const hg_real *record = hg_past(self, back);
            hg_real values[2] = {record[HG_PLANAR_SPEED], record[HG_PLANAR_YAW_RATE]};
            if (corrects) {
                hg_take_out_faults(self, record, values, 2U);
            }
            const hg_real filtered =
                values[HG_PLANAR_SPEED] + record[PAST_SPEED_MISS] + (acceleration * (step_s - dt));
            gain -= (surge * dt) / (record[PAST_SPEED_VARIANCE] + (surge * step_s));
            then->speed = filtered + (gain * (then->speed - filtered));
            then->speed_by_speed *= gain;
            then->speed_by_acceleration *= gain;
            then->course_rate += (record[PAST_COURSE_RATE] - then->course_rate) * (dt / step_s);
            heard = record[PAST_GYRO_HEARD];
            earlier_rate = heard * hg_planar_calibrated(self, values[HG_PLANAR_YAW_RATE]);
        }
        past->speed_variance = gain * ((gain * past->speed_variance) + (surge * dt));
        back++;
    }
    add_to_mean(&past->mean, then, share);
}

hg_planar_past hg_planar_look_back(const hg_context *self)
{
    hg_planar_past past = {0};
    past.then.speed = self->estimate.nominal[SPEED];
    past.then.course_rate = self->estimate.kept[COURSE_RATE];
    past.then.speed_by_speed = HG_ONE;
    past.yaw_rate = hg_planar_yaw_rate(self);
    if (hg_with(HG_FEATURE_RETRODICTION) && (self->late_us > 0)) {
        take_back(self, &past);
    }
    return past;
}

hg_real hg_planar_carry(const hg_context *self, const hg_planar_moment *moment, hg_real *gradient)
{
    const uint8_t *option = self->shape.option;
    const hg_real by_speed = gradient[SPEED];
    const hg_real by_heading = hg_planar_aligned(self) ? gradient[HEADING] : HG_ZERO;
    gradient[SPEED] *= moment->speed_by_speed;
    gradient[GYRO_BIAS] += by_heading * moment->turn_by_bias;
    if (option[ACCELERATION] != HG_NO_STATE) {
        gradient[option[ACCELERATION]] += by_speed * moment->speed_by_acceleration;
    }
    if (option[GYRO_SCALE] != HG_NO_STATE) {
        gradient[option[GYRO_SCALE]] += by_heading * moment->turn_by_gyro_scale;
    }
    return by_speed - gradient[SPEED];
}

void hg_planar_withhold_slip(hg_context *self)
{
    const hg_planar *model = self->parameters;
    hg_real *kept = self->estimate.kept;
    hg_planar_restore_slip(self, NULL);
    kept[WITHHELD_SLIP] =
        hg_min(hg_square(model->position_walk) * hg_seconds(self->late_us), kept[FRESH_SLIP]);
    kept[FRESH_SLIP] = HG_ZERO;
    hg_widen(self, NORTH, -kept[WITHHELD_SLIP]);
    hg_widen(self, EAST, -kept[WITHHELD_SLIP]);
}

void hg_planar_restore_slip(hg_context *self, const hg_fix *fix)
{
    hg_real *kept = self->estimate.kept;
    (void)fix;
    if (kept[WITHHELD_SLIP] > HG_ZERO) {
        hg_widen(self, NORTH, kept[WITHHELD_SLIP]);
        hg_widen(self, EAST, kept[WITHHELD_SLIP]);
        kept[FRESH_SLIP] += kept[WITHHELD_SLIP];
        kept[WITHHELD_SLIP] = HG_ZERO;
    }
}
