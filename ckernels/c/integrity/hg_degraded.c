#include "hg_degraded.h"

#include "../core/hg_drift.h"
#include "hg_suspects.h"

/* A rough fix has so many times its stated variance, in some component. */
#define ROUGH_VARIANCES HG_R(16.0)

/* In variances, so that no one fix decides. */
#define MOST_VOTE HG_R(16.0)

/* How far a real receiver's velocity strays in a patch, whatever it states. */
#define ROUGHEST_M_S HG_R(2.2)

#define PATCH_EVERY_S HG_R(300.0)
#define PATCH_ENDS HG_R(0.1) /* At each fix. */

#define DEGRADED_ABOVE HG_R(0.9)
#define RESTORED_BELOW HG_R(0.2)

/* A source that is always rough must still count for something. */
#define MOST_DISTRUST HG_R(0.9)

void hg_degraded_prepare(const hg_context *self, size_t source, hg_accuracy *accuracy)
{
    if (hg_has(self->guard->protection.degraded_sources, source) &&
        (self->config->sources[source].learn_up_to == HG_ZERO)) {
        for (size_t c = 0U; c < self->shape.components[source]; c++) {
            accuracy->white[c] = ROUGH_VARIANCES;
        }
    }
}

/* Its squared distance from the estimate, in the variances that its source states: whatever has
 * been learnt of its errors is left out, but for its timing. */
static hg_real stated_surprise(const hg_context *self, const hg_fix *fix, const hg_report *report,
                               size_t c)
{
    const hg_observation *observation = &self->open.observation;
    const size_t drifts = hg_drift_state(self, fix->source);
    const hg_real variance =
        observation->predicted.at[c][c] -
        hg_ud_variance_from(self->estimate.ud, self->states,
                            (drifts < self->shape.fault_state) ? drifts : self->shape.fault_state,
                            observation->jacobian[c], observation->projected[c]);
    return hg_square(report->innovation[c] + observation->drift[c]) /
           (hg_max(variance, HG_ZERO) + fix->covariance[c][c]);
}

uint32_t hg_degraded_tolerated(const hg_context *self, const hg_fix *fix, const hg_report *report)
{
    const size_t components = self->shape.components[fix->source];
    const bool receiver = self->config->model->navigates &&
                          (self->config->sources[fix->source].learn_up_to > HG_ZERO);
    uint32_t tolerated = 0U;
    for (size_t c = 0U; c < components; c++) {
        if (hg_has(report->tested, c)) {
            const bool agrees = hg_abs(report->innovation[c]) < report->innovation_sigma[c];
            const bool rough = receiver && ((2U * c) >= components) &&
                               (hg_abs(report->innovation[c]) < ROUGHEST_M_S);
            tolerated |= (agrees || rough) ? hg_bit(c) : 0U;
        }
    }
    return tolerated;
}

hg_real hg_degraded_update(hg_context *self, const hg_fix *fix, const hg_report *report,
                           uint32_t tolerated, hg_real seconds)
{
    hg_real *roughness = &self->guard->roughness[fix->source];
    uint32_t *degraded = &self->guard->protection.degraded_sources;
    hg_real ratios = HG_ZERO;
    hg_real count = HG_ZERO;
    for (size_t c = 0U; c < self->shape.components[fix->source]; c++) {
        if (hg_has(report->tested & ~report->faulty, c)) {
            const hg_real surprise = stated_surprise(self, fix, report, c);
            /* What is refused, and far off, is a matter for the tests of faults. */
            if (!hg_has(report->excluded & ~(self->open.observation.rough | tolerated), c)) {
                ratios += hg_exp(HG_HALF * hg_min(surprise, MOST_VOTE) *
                                 (HG_ONE - (HG_ONE / ROUGH_VARIANCES)));
                count += HG_ONE;
            }
        }
    }
    if (count > HG_ZERO) {
        const hg_real prior = (*roughness * (HG_ONE - PATCH_ENDS)) +
                              ((HG_ONE - *roughness) * (hg_min(seconds, HG_ONE) / PATCH_EVERY_S));
        const hg_real rough = (prior * ratios) / (count * hg_sqrt(ROUGH_VARIANCES));
        *roughness = rough / (rough + (HG_ONE - prior));
    }
    const hg_real limit = hg_has(*degraded, fix->source) ? RESTORED_BELOW : DEGRADED_ABOVE;
    const bool is = (*roughness > limit) && (report->faulty == 0U) &&
                    (hg_has(*degraded, fix->source) || !self->open.observation.excused);
    *degraded = (*degraded & ~hg_bit(fix->source)) | (is ? hg_bit(fix->source) : 0U);
    const hg_real misfit = hg_roughness(self, self->shape.suspects.count)[fix->source];
    return MOST_DISTRUST * ((report->faulty != 0U) ? HG_ONE : hg_max(*roughness, misfit));
}
