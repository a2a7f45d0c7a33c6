#include "hg_planar_fix.h"

#include "../../core/hg_errors.h"
#include "hg_planar_errors.h"
#include "hg_planar_motion.h"
#include "hg_planar_past.h"

/* In a turn, a fix's velocity shows any error in the antenna's place or in the latency. */
#define ARM_SIGMA_M HG_R(0.5)
#define LATENCY_SIGMA_S HG_R(0.1)

/* Adds a vector given along and to the right of the vehicle to a pair of predicted rows. */
static void planar_add_body_vector(hg_context *self, size_t first_row,
                                   const hg_planar_axis *forward, hg_real along, hg_real right)
{
    hg_observation *observation = &self->open.observation;
    for (size_t axis = 0U; axis < 2U; axis++) {
        const size_t other = 1U - axis;
        const hg_real across = (axis == NORTH) ? -right : right;
        hg_real *row = observation->jacobian[first_row + axis];
        observation->innovation[first_row + axis] -=
            (along * forward->value[axis]) + (across * forward->value[other]);
        row[HEADING] += (along * forward->by_heading[axis]) + (across * forward->by_heading[other]);
        row[SCALE] += (along * forward->by_scale[axis]) + (across * forward->by_scale[other]);
    }
}

/* The rows are of the epoch but for the way that it has gone since, and over the errors then. */
static void allow_for_delay(hg_context *self, const hg_planar_past *past)
{
    const hg_planar *model = self->parameters;
    hg_observation *observation = &self->open.observation;
    const hg_real late_s = hg_seconds(self->late_us);
    const hg_real veer = hg_planar_aligned(self) ? (hg_planar_veer(self) * late_s) : HG_ZERO;
    const hg_real chord = HG_ONE - (hg_square(past->then.turn) / HG_R(24.0));
    const hg_planar_axis forward = hg_planar_forward(self, past->mean.turn);
    hg_planar_vector mean;
    hg_planar_velocity(self, &forward, chord * past->mean.speed, past->mean.course_rate, &mean);
    for (size_t row = (size_t)HG_PLANAR_FIX_VN; row < PLANAR_COMPONENTS; row++) {
        for (size_t other = (size_t)HG_PLANAR_FIX_VN; other < PLANAR_COMPONENTS; other++) {
            const hg_real *one = observation->jacobian[row];
            const hg_real *another = observation->jacobian[other];
            observation->noise.at[row][other] +=
                (past->speed_variance * (one[SPEED] * another[SPEED])) +
                (veer * (one[HEADING] * another[HEADING]));
        }
        observation->at_epoch |= hg_bit(row);
    }
    for (size_t row = 0U; row < PLANAR_COMPONENTS; row++) {
        hg_real *gradient = observation->jacobian[row];
        hg_real by_reading = hg_planar_carry(self, &past->then, gradient);
        if (row < 2U) {
            by_reading -= late_s * hg_planar_carry(self, &past->mean, mean.gradient[row]);
            /* A newer fix may have seen some of the slip, which this one has not. */
            observation->noise.at[row][row] +=
                (hg_square(model->position_walk) * late_s) - self->estimate.kept[WITHHELD_SLIP];
            observation->innovation[row] += late_s * mean.value[row];
            hg_accumulate(gradient, mean.gradient[row], -late_s, self->shape.states);
        }
        hg_note_reading(self, row, (size_t)HG_PLANAR_SPEED, -by_reading);
        hg_note_reading(self, row, (size_t)HG_PLANAR_YAW_RATE, gradient[GYRO_BIAS]);
    }
}

void hg_planar_measure(hg_context *self, const hg_fix *fix)
{
    const hg_planar *model = self->parameters;
    const hg_real ahead = model->antenna_forward[fix->source];
    const hg_real right = model->antenna_right[fix->source];
    const hg_planar_past past = hg_planar_look_back(self);
    const hg_planar_axis forward = hg_planar_forward(self, past.then.turn);
    const hg_real rate = past.yaw_rate;
    const hg_real doubt =
        hg_planar_unexplained_speed_variance(self) +
        (hg_square(rate) * (hg_square(ARM_SIGMA_M) + hg_square(LATENCY_SIGMA_S * past.then.speed)));
    hg_observation *observation = &self->open.observation;
    hg_planar_vector velocity;
    hg_real place[2];
    hg_planar_velocity(self, &forward, past.then.speed, past.then.course_rate, &velocity);
    hg_origin_offset(&self->estimate.origin, fix->latitude_ndeg, fix->longitude_ndeg, place);
    for (size_t axis = 0U; axis < 2U; axis++) {
        const size_t row = (size_t)HG_PLANAR_FIX_VN + axis;
        observation->innovation[axis] =
            (place[axis] + fix->value[axis]) - self->estimate.nominal[axis];
        observation->jacobian[axis][axis] = HG_ONE;
        observation->innovation[row] = fix->value[row] - velocity.value[axis];
        for (size_t j = 0U; j < self->shape.states; j++) {
            observation->jacobian[row][j] = velocity.gradient[axis][j];
        }
        const hg_real across = (axis == NORTH) ? -velocity.value[EAST] : velocity.value[NORTH];
        observation->trend[axis] = velocity.value[axis];
        observation->trend[row] =
            (past.then.course_rate * across) +
            (hg_planar_option(self, ACCELERATION) * velocity.gradient[axis][SPEED]);
        observation->noise.at[row][row] = doubt;
    }
    planar_add_body_vector(self, (size_t)HG_PLANAR_FIX_NORTH, &forward, ahead, right);
    planar_add_body_vector(self, (size_t)HG_PLANAR_FIX_VN, &forward, -rate * right, rate * ahead);
    if (hg_with(HG_FEATURE_RETRODICTION) && (self->late_us > 0)) {
        allow_for_delay(self, &past);
    }
}
