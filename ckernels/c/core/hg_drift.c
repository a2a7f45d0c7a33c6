#include "hg_drift.h"

#include "hg_errors.h"

/* A lag may change with a receiver's load and with the sky: by its prior in this time. */
#define LAG_CHANGES_S HG_R(36000.0)

/* The first lag is of the whole fix, and the second of its velocity alone. */
static hg_real lag_sigma(const hg_source *source, size_t lag)
{
    const hg_real sigma = (lag == 0U) ? source->latency_sigma : source->velocity_lag_sigma;
    return hg_with(HG_FEATURE_LEARNT_ACCURACY) ? sigma : HG_ZERO;
}

static bool drifts(const hg_source *source, size_t component)
{
    return hg_with(HG_FEATURE_CORRELATED) && (source->correlated_share[component] > HG_ZERO);
}

void hg_drift_describe(const hg_config *config, hg_shape *shape)
{
    for (size_t s = 0U; s < config->source_count; s++) {
        size_t count = 0U;
        for (size_t lag = 0U; lag < 2U; lag++) {
            count += (lag_sigma(&config->sources[s], lag) > HG_ZERO) ? 1U : 0U;
        }
        for (size_t c = 0U; c < shape->components[s]; c++) {
            count += drifts(&config->sources[s], c) ? 1U : 0U;
        }
        shape->source_state[s] = hg_claim(shape, count, 0U);
    }
}

void hg_drift_start(hg_context *context)
{
    for (size_t s = 0U; s < context->config->source_count; s++) {
        const hg_source *source = &context->config->sources[s];
        size_t state = context->shape.source_state[s];
        context->estimate.drift_us[s] = context->config->start_us;
        for (size_t lag = 0U; lag < 2U; lag++) {
            if (lag_sigma(source, lag) > HG_ZERO) {
                hg_set_state(context, state, HG_ZERO, hg_square(lag_sigma(source, lag)));
                state++;
            }
        }
        for (size_t c = 0U; c < context->shape.components[s]; c++) {
            if (drifts(source, c)) {
                hg_set_state(context, state, HG_ZERO, HG_ONE);
                state++;
            }
        }
    }
}

int64_t hg_drift_elapsed_us(const hg_context *context, size_t source, int64_t time_us)
{
    const int64_t elapsed_us = time_us - context->estimate.drift_us[source];
    return (elapsed_us > 0) ? elapsed_us : 0;
}

static hg_real kept_until(const hg_context *context, size_t source, hg_real haste, int64_t time_us)
{
    return hg_exp((haste * hg_from_integer(-hg_drift_elapsed_us(context, source, time_us))) /
                  hg_from_integer(context->config->sources[source].correlation_time_us));
}

static hg_real level_of(const hg_fix *fix, const hg_accuracy *accuracy, size_t c)
{
    return (accuracy->level[c] > HG_ZERO) ? accuracy->level[c] : fix->covariance[c][c];
}

/* The variance that the state tends to. */
static hg_real strength(const hg_fix *fix, const hg_accuracy *accuracy, size_t c)
{
    const bool rescaled = hg_has(fix->present, c) && (accuracy->level[c] > HG_ZERO);
    return accuracy->drift[c] * (rescaled ? (fix->covariance[c][c] / accuracy->level[c]) : HG_ONE);
}

static void decay(hg_context *context, size_t state, hg_real kept, hg_real variance)
{
    if (kept < HG_EPSILON) {
        hg_set_state(context, state, HG_ZERO, HG_ZERO);
    } else {
        hg_fade(context, state, kept);
    }
    hg_widen(context, state, variance);
}

void hg_drift_catch_up(hg_context *context, const hg_fix *fix, const hg_accuracy *accuracy)
{
    const hg_source *source = &context->config->sources[fix->source];
    const int64_t elapsed_us = hg_drift_elapsed_us(context, fix->source, fix->epoch_us);
    const hg_real seconds = hg_seconds(elapsed_us);
    size_t state = context->shape.source_state[fix->source];
    for (size_t lag = 0U; lag < 2U; lag++) {
        if (lag_sigma(source, lag) > HG_ZERO) {
            hg_stray(context, state,
                     hg_square(lag_sigma(source, lag)) * hg_min(seconds / LAG_CHANGES_S, HG_ONE));
            state++;
        }
    }
    for (size_t c = 0U; c < context->shape.components[fix->source]; c++) {
        if (drifts(source, c)) {
            const hg_real kept = accuracy->kept[c] * kept_until(context, fix->source,
                                                                accuracy->haste[c], fix->epoch_us);
            decay(context, state, kept,
                  (strength(fix, accuracy, c) * (HG_ONE - kept) * (HG_ONE + kept)) +
                      accuracy->step[c]);
            state++;
        }
    }
    context->estimate.drift_us[fix->source] += elapsed_us;
}

/* These rows are of an earlier time than the fix's epoch, by this state. */
static void observe_lag(hg_context *context, size_t state, size_t first_row, size_t rows)
{
    hg_observation *observation = &context->open.observation;
    const hg_real lag = context->estimate.nominal[state];
    for (size_t row = first_row; row < rows; row++) {
        observation->innovation[row] += lag * observation->trend[row];
        observation->jacobian[row][state] = -observation->trend[row];
    }
}

size_t hg_drift_state(const hg_context *context, size_t source)
{
    size_t state = context->shape.source_state[source];
    for (size_t lag = 0U; lag < 2U; lag++) {
        state += (lag_sigma(&context->config->sources[source], lag) > HG_ZERO) ? 1U : 0U;
    }
    return state;
}

void hg_drift_observe(hg_context *context, const hg_fix *fix, const hg_accuracy *accuracy,
                      int64_t time_us)
{
    const hg_source *source = &context->config->sources[fix->source];
    const size_t rows = context->shape.components[fix->source];
    hg_observation *observation = &context->open.observation;
    hg_real white[HG_MAX_COMPONENTS];
    size_t state = context->shape.source_state[fix->source];
    for (size_t lag = 0U; lag < 2U; lag++) {
        if (lag_sigma(source, lag) > HG_ZERO) {
            observe_lag(context, state, (lag * rows) / 2U, rows);
            state++;
        }
    }
    for (size_t c = 0U; c < rows; c++) {
        const hg_real share = source->correlated_share[c];
        white[c] = hg_sqrt((HG_ONE - share) * accuracy->white[c]);
        for (size_t j = 0U; j <= c; j++) {
            if (hg_has(fix->present, c) && hg_has(fix->present, j)) {
                observation->noise.at[c][j] += white[c] * fix->covariance[c][j] * white[j];
                observation->noise.at[j][c] = observation->noise.at[c][j];
            }
        }
        observation->drift[c] = HG_ZERO;
        if (drifts(source, c)) {
            if (hg_has(fix->present, c)) {
                const hg_real variance = share * level_of(fix, accuracy, c);
                const hg_real kept = kept_until(context, fix->source, accuracy->haste[c], time_us);
                const hg_real gradient = kept * hg_sqrt(variance);
                observation->jacobian[c][state] = gradient;
                observation->drift[c] = gradient * context->estimate.nominal[state];
                observation->innovation[c] -= observation->drift[c];
                observation->noise.at[c][c] +=
                    variance * strength(fix, accuracy, c) * (HG_ONE - kept) * (HG_ONE + kept);
            }
            state++;
        }
    }
}

void hg_drift_doubt(hg_context *context, size_t source)
{
    const hg_source *own = &context->config->sources[source];
    const size_t components = context->shape.components[source];
    size_t state = context->shape.source_state[source];
    for (size_t lag = 0U; lag < 2U; lag++) {
        if (lag_sigma(own, lag) > HG_ZERO) {
            hg_widen(context, state, hg_square(lag_sigma(own, lag)));
            state++;
        }
    }
    for (size_t c = 0U; c < components; c++) {
        if (drifts(own, c)) {
            hg_widen(context, state, hg_square(context->estimate.nominal[state]));
            hg_widen(context, c,
                     ((2U * c) < components) ? hg_square(context->open.observation.drift[c])
                                             : HG_ZERO);
            state++;
        }
    }
}

hg_real hg_drift_latency(const hg_context *context, size_t source)
{
    return (lag_sigma(&context->config->sources[source], 0U) > HG_ZERO)
               ? context->estimate.nominal[context->shape.source_state[source]]
               : HG_ZERO;
}
