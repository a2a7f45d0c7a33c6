#include "hg_drift.h"

static size_t states_before(const hg_config *config, const hg_shape *shape, size_t source)
{
    size_t count = 0U;
    for (size_t s = 0U; s < source; s++) {
        for (size_t c = 0U; c < shape->components[s]; c++) {
            count += (config->sources[s].correlated_share[c] > HG_ZERO) ? 1U : 0U;
        }
    }
    return count;
}

size_t hg_drift_states(const hg_config *config, const hg_shape *shape)
{
    return states_before(config, shape, config->source_count);
}

void hg_drift_start(hg_context *context)
{
    for (size_t state = context->shape.states; state < context->states; state++) {
        context->estimate.drift[state] = HG_ZERO;
        hg_transition_forget(&context->transition, state, HG_ONE);
    }
}

void hg_drift_propagate(hg_context *context, const hg_config *config, int64_t duration_us)
{
    const hg_shape *shape = &context->shape;
    size_t state = shape->states;
    for (size_t s = 0U;
         hg_with(HG_FEATURE_CORRELATED) && (s < config->source_count) && (state < context->states);
         s++) {
        const size_t end = shape->states + states_before(config, shape, s + 1U);
        if (state < end) {
            const hg_real kept =
                hg_exp(-(hg_real)duration_us / (hg_real)config->sources[s].correlation_time_us);
            for (; state < end; state++) {
                context->estimate.drift[state] *= kept;
                context->transition.column[state][state] = kept;
                hg_transition_noise(&context->transition,
                                    (HG_ONE - kept) * (HG_ONE + kept))[state] = HG_ONE;
            }
        }
    }
}

void hg_drift_observe(hg_context *context, const hg_config *config, const hg_fix *fix)
{
    const hg_real *share = config->sources[fix->source].correlated_share;
    hg_observation *observation = &context->observation;
    hg_real white[HG_MAX_COMPONENTS];
    size_t state = context->shape.states + states_before(config, &context->shape, fix->source);
    for (size_t c = 0U; c < context->shape.components[fix->source]; c++) {
        white[c] = hg_sqrt(HG_ONE - share[c]);
        for (size_t j = 0U; j <= c; j++) {
            if (hg_has(fix->present, c) && hg_has(fix->present, j)) {
                observation->noise.at[c][j] += white[c] * fix->covariance[c][j] * white[j];
                observation->noise.at[j][c] = observation->noise.at[c][j];
            }
        }
        if (hg_with(HG_FEATURE_CORRELATED) && (share[c] > HG_ZERO)) {
            if (hg_has(fix->present, c)) {
                const hg_real deviation = hg_sqrt(share[c] * fix->covariance[c][c]);
                observation->jacobian[c][state] = deviation;
                observation->innovation[c] -= deviation * context->estimate.drift[state];
            }
            state++;
        }
    }
}
