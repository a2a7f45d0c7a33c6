/* The heading, from a compass or from two antennas. */
#include "../core/hg_aiding.h"
#include "../core/hg_errors.h"
#include "../models/planar/hg_planar_errors.h"
#include "../models/planar/hg_planar_modes.h"
#include "../models/planar/hg_planar_motion.h"

/* A compass says nothing of the free vector's length, so it must not fix that too well. */
#define LEAST_VECTOR_SIGMA HG_R(0.1)

static hg_real heading_now(const hg_context *self, const hg_aid_turn *turn)
{
    return hg_wrap_angle(self->signals->value[turn->channel] +
                         (turn->aid->latency * hg_planar_yaw_rate(self)));
}

static bool planar_heading_start(hg_context *self, const hg_aid_turn *turn, hg_start_cause cause)
{
    const bool undoes = (cause == HG_START_UNDO) && ((self->estimate.mode & PROVEN) == 0U);
    (void)turn;
    if (undoes) {
        hg_planar_forget_heading(self, hg_begin_transition(self));
        hg_apply_transition(self);
    }
    return undoes || (cause == HG_START_FIRST);
}

static size_t planar_heading_predict(hg_context *self, const hg_aid_turn *turn)
{
    const hg_real *kept = self->estimate.kept;
    const hg_real heading = heading_now(self, turn);
    const hg_real variance =
        hg_sample_variance(self, turn->channel, turn->setting[HG_PLANAR_HEADING_SIGMA]);
    hg_planar_settle(self);
    hg_observation *observation = hg_begin_observation(self, 2U);
    observation->jacobian[0][HEADING] = HG_ONE;
    if (hg_planar_aligned(self)) {
        hg_set_row(self, 0U, hg_wrap_angle(heading - self->estimate.nominal[HEADING]), variance);
        hg_note_reading(self, 0U, turn->channel, HG_ONE);
        return 1U;
    }
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(heading, &sine, &cosine);
    /* Across the measured direction, which is nearly the angle, and then along it. */
    const hg_real widened = variance + hg_square(LEAST_VECTOR_SIGMA);
    observation->jacobian[0][HEADING] = -sine;
    observation->jacobian[0][SCALE] = cosine;
    observation->jacobian[1][HEADING] = cosine;
    observation->jacobian[1][SCALE] = sine;
    hg_set_row(self, 0U, (sine * kept[COSINE]) - (cosine * kept[SINE]), widened);
    hg_set_row(self, 1U, HG_ONE - ((cosine * kept[COSINE]) + (sine * kept[SINE])), widened);
    return 2U;
}

const hg_aid_kind hg_aid_planar_heading = {
    .needs = HG_NEEDS_PLANAR,
    .channels = 1U,
    .triggers = 0x1U,
    .positive = 0x1U,
    .start = planar_heading_start,
    .predict = planar_heading_predict,
};
