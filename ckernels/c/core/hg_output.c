#include "hg_output.h"

#include "../integrity/hg_hedge.h"
#include "../integrity/hg_protection.h"
#include "hg_advance.h"
#include "hg_drift.h"
#include "hg_errors.h"

/* The gradient of one reported value, projected for hg_ud_inner(). Returns its quick entry. */
static hg_real project_output(const hg_context *context, size_t index, hg_real *projected)
{
    hg_real gradient[HG_MAX_STATES];
    hg_clear(gradient, context->states);
    hg_output_gradient(context, index, gradient);
    hg_ud_project(context->estimate.ud, context->states, gradient, projected);
    return gradient[context->shape.quick_state];
}

static void renew_sigmas(hg_context *context)
{
    hg_real projected[HG_MAX_STATES];
    for (size_t i = 0U; i < context->shape.outputs; i++) {
        hg_real variance;
        hg_real quick = HG_ZERO;
        if (context->shape.state_of[i] != HG_NO_STATE) {
            variance = hg_state_variance(context, context->shape.state_of[i]);
        } else {
            quick = project_output(context, i, projected);
            variance = hg_ud_inner(context->estimate.ud, context->states, projected, projected);
        }
        context->sigma[i] = hg_sqrt(variance);
        if (i < HG_MAX_QUICK_OUTPUTS) {
            context->quick_share[i] = hg_square(quick);
        }
    }
    if (context->shape.quick_state > 0U) {
        context->quick_held = hg_state_variance(context, context->shape.quick_state);
    }
}

/* The held deviations grow with the quick state's variance. They do not shrink with it, since it
 * may have been offset by another state's. */
static void follow_quick_state(const hg_context *context, hg_real *sigma)
{
    const hg_real growth = context->quick_variance - context->quick_held;
    for (size_t i = 0U; (i < HG_MAX_QUICK_OUTPUTS) && (i < (size_t)HG_MAX_STATES); i++) {
        if ((growth > HG_ZERO) && (context->quick_share[i] > HG_ZERO)) {
            sigma[i] = hg_sqrt(hg_square(sigma[i]) + (context->quick_share[i] * growth));
        }
    }
}

static bool write_values(hg_context *context, hg_output *output)
{
    const size_t outputs = context->shape.outputs;
    if (context->renewed) {
        renew_sigmas(context);
    }
    hg_output_values(context, output->value);
    for (size_t i = 0U; i < outputs; i++) {
        output->sigma[i] = context->sigma[i];
    }
    if (!context->renewed) {
        follow_quick_state(context, output->sigma);
    }
    return hg_all_finite(output->value, outputs) && hg_all_finite(output->sigma, outputs);
}

/* Late sensors make the whole estimate late, so its place is carried on to the present. */
void hg_write_place(const hg_context *context, hg_output *output)
{
    hg_real place[2] = {context->estimate.nominal[0], context->estimate.nominal[1]};
    const hg_real late = -hg_drift_latency(context, context->estimate.source);
    if (late > HG_ZERO) {
        const hg_real *velocity = &output->value[context->shape.components[0] / 2U];
        place[0] += late * velocity[0];
        place[1] += late * velocity[1];
    }
    hg_origin_place(&context->estimate.origin, place, &output->latitude_ndeg,
                    &output->longitude_ndeg);
}

static void copy_reals(hg_real *to, const hg_real *from, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        to[i] = from[i];
    }
}

/* The hedge goes in through the model, so that angles and places come out whole, and out again. */
static void write_hedged(hg_context *context, const hg_real *hedge, hg_output *output)
{
    hg_estimate *estimate = &context->estimate;
    hg_real nominal[HG_MAX_STATES];
    hg_real kept[HG_MAX_KEPT];
    copy_reals(nominal, estimate->nominal, context->states);
    copy_reals(kept, estimate->kept, context->shape.kept);
    hg_inject(context, hedge);
    hg_output_values(context, output->value);
    if (context->config->model->navigates) {
        hg_write_place(context, output);
    }
    copy_reals(estimate->nominal, nominal, context->states);
    copy_reals(estimate->kept, kept, context->shape.kept);
}

static void write_flags(hg_filter *self, hg_output *output)
{
    uint32_t faulty = 0U;
    uint32_t used = 0U;
    output->silent_sources = 0U;
    for (size_t s = 0U; s < self->config.source_count; s++) {
        if (hg_judge_silent(&self->judge, s, output->time_us)) {
            output->silent_sources |= hg_bit(s);
        } else {
            faulty |= hg_judge_faulty(&self->judge, s);
            used |= hg_judge_in_use(&self->judge, s);
        }
        output->excluded[s] = self->judge.watch[s].excluded;
        output->faulty[s] = hg_judge_faulty(&self->judge, s);
    }
    if (hg_channels_review(&self->channels, &self->context, faulty & ~used, output)) {
        /* The estimate has to earn the right to refuse fixes anew. */
        self->judge.started_us = output->time_us;
    }
}

void hg_write_output(hg_filter *self, hg_output *output)
{
    hg_context *context = &self->context;
    if (context->estimate.started && !write_values(context, output)) {
        hg_abandon_estimate(context);
    }
    const uint32_t restarts = self->gaps + context->estimate.failures;
    output->time_us = self->next_tick_us - self->config.step_us;
    output->latitude_ndeg = 0;
    output->longitude_ndeg = 0;
    output->has_estimate = context->estimate.started ? 1U : 0U;
    output->resets = self->history.shown.resets + context->estimate.jumps + restarts;
    if (context->estimate.started) {
        output->status = hg_status_of(&self->config, &self->history.shown, output->time_us);
        if (context->config->model->navigates) {
            hg_write_place(context, output);
        }
    } else {
        output->status = (restarts > 0U) ? HG_STATUS_INVALID : HG_STATUS_INIT;
        for (size_t i = 0U; i < context->shape.outputs; i++) {
            output->value[i] = HG_ZERO;
            output->sigma[i] = HG_ZERO;
        }
    }
    write_flags(self, output);
    if (hg_guarded(context)) {
        hg_real hedge[HG_MAX_STATES];
        const bool hedges = context->estimate.started && hg_expected_error(context, hedge);
        if (hedges) {
            write_hedged(context, hedge, output);
        }
        hg_protect(context, hedges ? hedge : NULL, output->status);
    }
}

const hg_protection *hg_get_protection(const hg_filter *self)
{
    return hg_guarded(&self->context) ? &self->context.guard->protection : NULL;
}

bool hg_covariance(const hg_filter *self, hg_real *covariance)
{
    const hg_context *context = &self->context;
    const size_t size = context->estimate.started ? context->shape.outputs : 0U;
    hg_real left[HG_MAX_STATES];
    hg_real right[HG_MAX_STATES];
    for (size_t i = 0U; i < size; i++) {
        (void)project_output(context, i, left);
        for (size_t j = 0U; j <= i; j++) {
            (void)project_output(context, j, right);
            covariance[(i * size) + j] =
                hg_ud_inner(context->estimate.ud, context->states, left, right);
            covariance[(j * size) + i] = covariance[(i * size) + j];
        }
    }
    return context->estimate.started;
}

bool hg_innovation_covariance(hg_filter *self, const hg_fix *fix, hg_real *covariance)
{
    if (!self->context.estimate.started || (self->ticks == 0) ||
        (fix->source >= self->config.source_count) ||
        !hg_on_earth(fix->latitude_ndeg, fix->longitude_ndeg)) {
        return false;
    }
    const size_t size = self->context.shape.components[fix->source];
    hg_observe(self, fix, &self->learner[fix->source].accuracy,
               self->next_tick_us - self->config.step_us);
    hg_project_rows(&self->context, hg_first_bits(size));
    for (size_t i = 0U; i < (size * size); i++) {
        covariance[i] = hg_observed_covariance(&self->context, i / size, i % size);
    }
    return true;
}

const hg_aid_report *hg_get_aid_report(const hg_filter *self, size_t index)
{
    return (index < self->context.shape.aids) ? &self->context.aid_report[index] : NULL;
}

hg_counters hg_get_counters(const hg_filter *self)
{
    hg_counters counters = self->counters;
    counters.restarts = (uint64_t)self->gaps + self->context.estimate.failures;
    return counters;
}
