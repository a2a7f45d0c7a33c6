#include "hg_blame.h"

#include "hg_undo.h"
#include "hg_voter.h"

/* In variances: an axis has stepped if its size is beyond this. */
#define SIGNIFICANT HG_R(9.0)

/* No sensor is blamed by its prior alone, or for a glitch that is over in this time. */
#define LEAST_RATIO HG_R(100.0)
#define LASTS_AT_LEAST_US 500000

/* Less evidence will do to correct anew a sensor that is already blamed, and when a signature is
 * off by so much that it will soon fit nothing. */
#define HASTY_DOUBT HG_R(0.1)
#define LINEAR_WITHIN HG_R(0.29)

/* Likewise when a leap is the only evidence, and no fix has come in this time to test it. */
#define UNTRIED_FOR_US 1500000

/* Of two sensors that differ, one is wrong for certain, so less evidence settles which. */
#define DOUBT_IN_DISPUTE HG_R(0.01)

/* A fault has ended once it is known to be within this share of the most that it was. */
#define ENDED_WITHIN HG_R(0.25)

static uint8_t ended_faults(const hg_context *self)
{
    uint32_t ended = 0U;
    for (size_t k = 0U; k < self->shape.faults; k++) {
        const hg_declared *fault = &self->estimate.fault[k];
        if (fault->kind != HG_FAULT_NONE) {
            const size_t state = self->shape.fault_state + k;
            const hg_real square = hg_square(self->estimate.nominal[state]);
            const hg_real variance = hg_state_variance(self, state);
            const hg_real small = hg_square(ENDED_WITHIN * fault->largest);
            const bool gone = ((square + (HG_R(4.0) * variance)) < small) &&
                              (square < hg_max(SIGNIFICANT * variance, HG_R(0.1) * small));
            const hg_real without = self->estimate.nominal[state] +
                                    hg_signatures(self, state)[hg_unfollowed_column(self)];
            const bool retracted = self->estimate.appeal.upheld && (hg_square(without) < small);
            ended |=
                (gone || retracted || hg_has(self->raw->lost, fault->channel)) ? hg_bit(k) : 0U;
        }
    }
    return (uint8_t)ended;
}

/* Axes can hide each other, so the least significant is ruled out first, and the rest tried again.
 */
static uint32_t stepped_axes(const hg_cursor *at)
{
    hg_belief belief = at->suspect->belief;
    uint32_t left = hg_first_bits(at->mode->axes);
    for (size_t round = 0U; (round + 1U) < at->mode->axes; round++) {
        size_t weakest = (size_t)HG_MAX_AXES;
        hg_real least = SIGNIFICANT;
        for (size_t a = 0U; a < at->mode->axes; a++) {
            if (hg_has(left, a) &&
                (hg_square(belief.size[a]) < (least * belief.covariance[hg_pair(a, a)]))) {
                least = hg_square(belief.size[a]) / belief.covariance[hg_pair(a, a)];
                weakest = a;
            }
        }
        if (weakest < (size_t)HG_MAX_AXES) {
            hg_rule_out(&belief, weakest);
            left &= ~hg_bit(weakest);
        }
    }
    for (size_t a = 0U; a < at->mode->axes; a++) {
        left &= (hg_abs(belief.size[a]) < at->mode->tolerance) ? ~hg_bit(a) : UINT32_MAX;
    }
    return left;
}

/* Of all the modes of this suspect's sensor. */
static hg_real probability_of_innocence(const hg_context *self, const hg_cursor *best)
{
    hg_real guilty = HG_ZERO;
    hg_real innocent = HG_ONE;
    hg_cursor at = {0};
    while (hg_next_suspect(self, &at)) {
        *((at.mode->channel == best->mode->channel) ? &guilty : &innocent) +=
            hg_suspect_odds(at.suspect);
    }
    return innocent / (guilty + innocent);
}

static void accuse(const hg_context *self, hg_order *order)
{
    const hg_cursor best = hg_likeliest(self, HG_ANY_MODE);
    if ((best.mode == NULL) || (best.mode->kind == HG_FAULT_OUTVOTED) ||
        (hg_suspect_odds(best.suspect) < HG_ONE) || (best.suspect->ratio < LEAST_RATIO)) {
        return;
    }
    const int64_t age_us = self->elapsed_us - best.suspect->onset_us;
    const bool jolted = best.suspect->held;
    /* No suspect has two onsets, so the first must be settled before the second is weighed. */
    const bool leaps_again = jolted && hg_has(self->guard->coming.leapt, best.mode->channel);
    if ((age_us < LASTS_AT_LEAST_US) && !leaps_again) {
        return;
    }
    const hg_real doubt = probability_of_innocence(self, &best);
    const uint32_t axes = stepped_axes(&best);
    const bool untried = jolted && (best.suspect->tried_s == HG_ZERO) && (age_us > UNTRIED_FOR_US);
    const bool hasty = (((axes << best.mode->channel) & ~hg_declared_channels(self)) == 0U) ||
                       untried || leaps_again || (hg_signature_error(self, &best) > LINEAR_WITHIN);
    if (doubt <= (hasty ? HASTY_DOUBT : self->config->integrity->false_blame)) {
        hg_declared faults[HG_MAX_FAULTS];
        for (size_t k = 0U; k < (size_t)HG_MAX_FAULTS; k++) {
            faults[k] = self->estimate.fault[k];
        }
        order->mode = (uint8_t)best.mode_index;
        order->axes = (uint8_t)hg_find_room(self, faults, best.mode, axes);
        order->member = (uint8_t)hg_active_member(self, best.mode->channel);
        order->probability = HG_ONE - doubt;
    }
}

/* A third copy may have settled a dispute, or else the filter may have. */
static void settle_disputes(const hg_context *self, int64_t time_us, hg_order *order)
{
    hg_cursor at = {0};
    while (hg_with(HG_FEATURE_COPIES) && (order->axes == 0U) && hg_next_suspect(self, &at)) {
        if (at.mode->kind == HG_FAULT_OUTVOTED) {
            const hg_real odds = self->estimate.started ? hg_suspect_odds(at.suspect) : HG_ZERO;
            if (hg_voter_settle(self, at.mode, (odds > HG_ZERO) ? odds : HG_ONE, DOUBT_IN_DISPUTE,
                                time_us)) {
                order->mode = (uint8_t)at.mode_index;
                order->axes = (uint8_t)hg_first_bits(at.mode->axes);
            }
        }
    }
}

hg_order hg_blame(const hg_context *self, int64_t time_us)
{
    hg_order order = {0};
    settle_disputes(self, time_us, &order);
    if (self->estimate.started && (order.axes == 0U)) {
        order.retracts = self->estimate.appeal.upheld;
        order.ended = ended_faults(self);
        if ((order.ended == 0U) && !order.retracts && (self->estimate.odds >= HG_TWO)) {
            accuse(self, &order);
        }
    }
    return order;
}
