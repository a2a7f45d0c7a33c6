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
    context->estimate.drift_us = context->config->start_us;
    for (size_t state = context->shape.states; state < context->states; state++) {
        context->estimate.drift[state] = HG_ZERO;
        context->estimate.ud[HG_UD_SIZE(state) + state] = HG_ONE;
    }
}

static hg_real kept_until(const hg_context *context, size_t source, int64_t time_us)
{
    return hg_exp(hg_from_integer(context->estimate.drift_us - time_us) /
                  hg_from_integer(context->config->sources[source].correlation_time_us));
}

void hg_drift_catch_up(hg_context *context, int64_t time_us)
{
    const hg_shape *shape = &context->shape;
    if (hg_with(HG_FEATURE_CORRELATED) && (context->states > shape->states)) {
        hg_transition *transition = hg_begin_transition(context);
        size_t state = shape->states;
        for (size_t s = 0U; s < context->config->source_count; s++) {
            for (; state < (shape->states + states_before(context->config, shape, s + 1U));
                 state++) {
                const hg_real kept = kept_until(context, s, time_us);
                context->estimate.drift[state] *= kept;
                transition->column[state][state] = kept;
                hg_transition_noise(transition, (HG_ONE - kept) * (HG_ONE + kept))[state] = HG_ONE;
            }
        }
        hg_apply_transition(context);
        context->estimate.drift_us = time_us;
    }
}

void hg_drift_observe(hg_context *context, const hg_fix *fix, int64_t time_us)
{
    const hg_config *config = context->config;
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
                const hg_real variance = share[c] * fix->covariance[c][c];
                const hg_real kept = kept_until(context, fix->source, time_us);
                const hg_real gradient = kept * hg_sqrt(variance);
                observation->jacobian[c][state] = gradient;
                observation->innovation[c] -= gradient * context->estimate.drift[state];
                observation->noise.at[c][c] += variance * (HG_ONE - kept) * (HG_ONE + kept);
            }
            state++;
        }
    }
}
