/* Each variance climbs the gradient of the likelihood. Innovations that are too large raise both;
 * if they keep their sign, the persistent error gains, and if they alternate, the white one. */
#include "hg_learner.h"

#define LEARNING_RATE HG_R(0.1)
#define LEAST_GAIN HG_R(0.05)

/* The persistent error of a healthy source is at most this many of its largest steps. */
#define MOST_STEPS HG_R(2.0)

#define SAME_LEVEL HG_R(0.02) /* As a ratio of variances. */
#define MOST_DEVIATIONS HG_R(3.0)

/* An error that walks faster than stated, as multipath does, is partly larger and mostly briefer.
 */
#define HASTE_POWER HG_R(0.7)

void hg_learner_acquit(hg_learner *self)
{
    for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
        self->accuracy.white[c] = HG_ONE;
        self->accuracy.drift[c] = HG_ONE;
        self->accuracy.haste[c] = HG_ONE;
        self->accuracy.step[c] = HG_ZERO;
        self->past[c] = HG_ZERO;
    }
}

void hg_learner_start(hg_learner *self)
{
    hg_learner_acquit(self);
    for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
        self->accuracy.level[c] = HG_ZERO;
        self->accuracy.kept[c] = HG_ONE;
    }
}

/* If the error were in exact proportion to a stated deviation that jitters, that alone would seem
 * to tell it from the position. So its unit changes only when the receiver's state plainly does. */
void hg_learner_prepare(hg_learner *self, const hg_fix *fix)
{
    for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
        hg_real *level = &self->accuracy.level[c];
        self->accuracy.kept[c] = HG_ONE;
        if (hg_has(fix->present, c)) {
            const hg_real stated = fix->covariance[c][c];
            const hg_real ratio = hg_min(stated, *level) / hg_max(stated, *level);
            if (ratio < SAME_LEVEL) {
                self->accuracy.kept[c] = (*level > HG_ZERO) ? hg_sqrt(ratio) : HG_ONE;
                *level = stated;
            }
        }
    }
}

static hg_real nudged(hg_real scale, hg_real slope, hg_real most)
{
    return hg_min(hg_max(scale * hg_exp(LEARNING_RATE * slope), HG_ONE), most);
}

/* The slopes are those of a random walk in white noise, under a filter of this steady gain. */
static void learn_component(hg_learner *self, size_t c, hg_real normalised, hg_real gain,
                            hg_real most)
{
    const hg_real innovation = hg_min(hg_max(normalised, -MOST_DEVIATIONS), MOST_DEVIATIONS);
    const hg_real left = HG_ONE - gain;
    const hg_real by_size = HG_HALF * (hg_square(innovation) - HG_ONE);
    const hg_real by_walk = by_size + (innovation * self->past[c]);
    const hg_real spread = hg_sqrt(HG_HALF + (hg_square(left) / (gain * (HG_ONE + left))));
    self->accuracy.white[c] =
        nudged(self->accuracy.white[c], by_size - ((by_walk * gain) / (HG_ONE + left)), most);
    const hg_real walk =
        nudged(self->accuracy.drift[c] * self->accuracy.haste[c], by_walk / spread, most);
    self->accuracy.haste[c] = hg_exp(HASTE_POWER * hg_log(walk));
    self->accuracy.drift[c] = walk / self->accuracy.haste[c];
    self->past[c] = left * (self->past[c] + innovation);
}

uint32_t hg_learner_rough(const hg_learner *self, const hg_context *context, const hg_fix *fix)
{
    const hg_source *source = &context->config->sources[fix->source];
    const hg_observation *observation = &context->open.observation;
    uint32_t rough = 0U;
    for (size_t c = 0U; c < context->shape.components[fix->source]; c++) {
        if (hg_has(fix->present, c)) {
            /* As stated, with what the model adds in a manoeuvre, and without what is learnt. */
            const hg_real white = (HG_ONE - source->correlated_share[c]) * self->accuracy.white[c];
            const hg_real variance =
                observation->noise.at[c][c] + ((HG_ONE - white) * fix->covariance[c][c]);
            const hg_real most =
                hg_max(hg_square(source->learn_up_to) * variance, hg_square(source->least_step));
            /* Or step after step would hide a filter that runs away. */
            const hg_real whole = observation->innovation[c] + observation->drift[c];
            const bool small = hg_square(observation->innovation[c]) <= most;
            if (hg_square(whole) <= ((small ? hg_square(MOST_STEPS) : HG_ONE) * most)) {
                rough |= hg_bit(c);
            }
        }
    }
    return rough;
}

void hg_learner_update(hg_learner *self, const hg_context *context, const hg_fix *fix,
                       const hg_report *report)
{
    const hg_source *source = &context->config->sources[fix->source];
    const bool healthy = (report->decision != HG_FIX_RESET) &&
                         ((report->excluded & ~context->open.observation.rough) == 0U);
    for (size_t c = 0U; c < context->shape.components[fix->source]; c++) {
        const bool excluded = hg_has(report->excluded, c);
        const hg_real sigma = report->innovation_sigma[c];
        self->accuracy.step[c] = HG_ZERO;
        if (hg_has(report->tested, c) && (healthy || !excluded)) {
            const hg_real gain =
                HG_ONE - (context->open.observation.noise.at[c][c] / hg_square(sigma));
            const hg_real persistent = source->correlated_share[c] * self->accuracy.level[c];
            learn_component(self, c, report->innovation[c] / sigma, hg_max(gain, LEAST_GAIN),
                            hg_square(source->learn_up_to));
            if (excluded && (persistent > HG_ZERO)) {
                self->accuracy.step[c] = hg_square(report->innovation[c]) / persistent;
            }
        }
    }
}
