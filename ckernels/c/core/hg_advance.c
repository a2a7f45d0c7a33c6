#include "hg_advance.h"

#include "../integrity/hg_appeal.h"
#include "../integrity/hg_arcs.h"
#include "../integrity/hg_degraded.h"
#include "../integrity/hg_evidence.h"
#include "../integrity/hg_protection.h"
#include "../integrity/hg_undo.h"
#include "hg_drift.h"
#include "hg_errors.h"
#include "hg_journal.h"

/* The probability, that a sensor is why a fix is off, from which the fix is not held to blame. */
#define EXCUSED_ABOVE HG_R(0.1)

/* Far less keeps it from beginning a persistent fault. A fast source would be declared faulty
 * before any sensor's fault could earn that much, and then be no evidence for it any more. This is
 * not for inertial sensors, whose suspects have so many axes that one fits any glitch a little. */
#define EXCUSABLE_ABOVE HG_R(1e-4)

bool hg_try_start(hg_filter *self, const hg_fix *fix)
{
    hg_context *context = &self->context;
    hg_estimate *estimate = &context->estimate;
    if (hg_journalled(context)) {
        hg_journal_start(context);
    }
    if (context->config->model->navigates && (fix == NULL)) {
        return context->config->model->initialise(context, NULL); /* It only listens. */
    }
    hg_clear(estimate->ud, HG_UD_SIZE(context->states));
    hg_clear(estimate->nominal, context->states);
    hg_clear(estimate->owed, context->states);
    estimate->aids_started = 0U;
    estimate->behind_us = HG_ZERO;
    if (hg_guarded(context)) {
        hg_undo_start(context);
    }
    estimate->source = (fix != NULL) ? fix->source : 0U;
    estimate->started = context->config->model->initialise(context, fix);
    if (estimate->started) {
        hg_drift_start(context);
    }
    return estimate->started;
}

void hg_drop_estimate(hg_context *context)
{
    context->estimate.started = false;
    for (size_t i = 0U; i < context->shape.kept; i++) {
        context->estimate.kept[i] = HG_ZERO;
    }
}

void hg_abandon_estimate(hg_context *context)
{
    hg_drop_estimate(context);
    context->estimate.failures++;
}

static void settle(hg_context *context)
{
    if (context->estimate.started && (context->config->model->settle != NULL)) {
        context->config->model->settle(context);
    }
    context->renewed = true;
}

static void remember(hg_context *context, const hg_fix *fix)
{
    if (context->estimate.started && (context->config->model->remember != NULL)) {
        context->config->model->remember(context, fix);
    }
}

static void propagate(hg_filter *self, int64_t duration_us)
{
    hg_context *context = &self->context;
    if (context->estimate.started && (duration_us > 0)) {
        context->config->model->propagate(context, duration_us);
    }
}

void hg_observe(hg_filter *self, const hg_fix *fix, const hg_accuracy *accuracy, int64_t time_us)
{
    hg_context *context = &self->context;
    (void)hg_begin_observation(context, context->shape.components[fix->source]);
    hg_clear(context->open.observation.lagging, (size_t)HG_MAX_COMPONENTS);
    context->config->model->measure(context, fix);
    hg_drift_observe(context, fix, accuracy, time_us);
}

/* Hands the bank the innovation of the observed fix, and its covariance. */
static bool test(hg_filter *self, const hg_fix *fix, hg_report *report)
{
    const hg_context *context = &self->context;
    const hg_observation *observation = &context->open.observation;
    hg_bank *bank = &self->judge.bank;
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(fix->present, index);
    for (size_t i = 0U; i < count; i++) {
        const size_t row = index[i];
        report->innovation[row] = observation->innovation[row];
        bank->scale[row] = hg_sqrt(fix->covariance[row][row]);
        for (size_t j = 0U; j <= i; j++) {
            const size_t other = index[j];
            bank->weight.at[row][other] = hg_observed_covariance(context, row, other);
            bank->weight.at[other][row] = bank->weight.at[row][other];
        }
    }
    report->tested = fix->present;
    return hg_bank_test(bank, &self->config.sources[fix->source], report);
}

static bool learns_accuracy(const hg_filter *self, const hg_fix *fix)
{
    return hg_with(HG_FEATURE_LEARNT_ACCURACY) &&
           (self->config.sources[fix->source].learn_up_to > HG_ZERO);
}

static void judge(hg_filter *self, hg_held_fix *held, hg_real seconds)
{
    hg_context *context = &self->context;
    const hg_fix *fix = &held->fix;
    hg_learner *learner = &self->learner[fix->source];
    hg_report report = held->report;
    held->judged = true;
    held->applies = context->estimate.started && test(self, fix, &report);
    if (!held->applies) {
        held->report.decision = HG_FIX_UNUSABLE;
        return;
    }
    if (learns_accuracy(self, fix)) {
        context->open.observation.rough = hg_learner_rough(learner, context, fix);
    }
    const uint32_t tolerated =
        hg_guarded(context) ? hg_degraded_tolerated(context, fix, &report) : 0U;
    context->open.observation.degraded =
        hg_guarded(context) && hg_has(context->guard->protection.degraded_sources, fix->source);
    held->inflation =
        hg_judge_decide(&self->judge, fix, &context->open.observation, tolerated, &report);
    if (learns_accuracy(self, fix) && !context->open.observation.excused) {
        hg_learner_update(learner, context, fix, &report);
    }
    if (hg_guarded(context)) {
        held->distrust = hg_degraded_update(context, fix, &report, tolerated, seconds);
        hg_note_dissent(context, &report, seconds);
    }
    report.epoch_us -=
        hg_round(HG_R(1e6) * hg_max(hg_drift_latency(context, fix->source), HG_ZERO));
    held->report = report;
}

static void inflate(hg_context *context, const hg_held_fix *held)
{
    hg_observation *observation = &context->open.observation;
    if (hg_guarded(context)) {
        context->guard->weighed = 0U;
    }
    for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
        if (hg_has(held->report.excluded, c)) {
            const hg_real variance = held->fix.covariance[c][c];
            observation->innovation[c] -= held->inflation->shift * hg_sqrt(variance);
            observation->noise.at[c][c] += held->inflation->spread * variance;
        }
    }
}

/* A fix is judged the first time only, so that its report stays true when its tick is rerun. */
static void apply_fix(hg_filter *self, hg_held_fix *held)
{
    hg_context *context = &self->context;
    const hg_fix *fix = &held->fix;
    settle(context);
    const bool starts = !context->estimate.started && hg_try_start(self, fix);
    if (starts && !held->judged) {
        hg_judge_start(&self->judge, fix->epoch_us);
    }
    if (!held->judged) {
        if (learns_accuracy(self, fix)) {
            hg_learner_prepare(&self->learner[fix->source], fix);
        }
        *held->accuracy = self->learner[fix->source].accuracy;
        if (hg_guarded(context)) {
            hg_degraded_prepare(context, fix->source, held->accuracy);
            /* A frozen source has nothing to say against a sensor. */
            held->faulty = (context->config->model->navigates &&
                            hg_frozen(&context->guard->freeze[fix->source], fix,
                                      context->shape.components[fix->source]))
                               ? fix->present
                               : hg_judge_faulty(&self->judge, fix->source);
        }
    }
    const hg_real seconds = hg_seconds(hg_drift_elapsed_us(context, fix->source, fix->epoch_us));
    if (context->estimate.started) {
        hg_drift_catch_up(context, fix, held->accuracy);
        hg_observe(self, fix, held->accuracy, fix->epoch_us);
        hg_project_rows(context, fix->present);
        if (hg_guarded(context)) {
            /* The fix that an estimate is made from is no evidence about it. */
            context->guard->weighed = 0U;
            const hg_real excuse =
                starts ? HG_ZERO : hg_weigh_fix(context, fix, held->faulty, seconds);
            context->open.observation.excused =
                (excuse > EXCUSED_ABOVE) && !hg_beyond_tangent(context, fix);
            context->open.observation.excusable =
                excuse > (context->shape.follows_heading ? EXCUSABLE_ABOVE : EXCUSED_ABOVE);
        }
    }
    if (!held->judged) {
        judge(self, held, seconds);
    }
    if (!held->applies || !context->estimate.started) {
        return;
    }
    uint32_t rows = fix->present;
    if (held->report.decision == HG_FIX_RESET) {
        if (context->config->model->navigates) {
            hg_drift_doubt(context, fix->source);
        }
        context->config->model->give_way(context, fix, held->report.excluded);
        if (!context->estimate.started) {
            return;
        }
        hg_observe(self, fix, held->accuracy, fix->epoch_us);
        rows &= ~held->report.withheld;
        hg_project_rows(context, rows);
    } else if (held->inflation != NULL) {
        inflate(context, held);
    } else {
        rows &= ~held->report.excluded;
    }
    const bool appealed = hg_guarded(context) && hg_hear_appeal(context, fix, rows, seconds);
    hg_fuse_projected(context, rows, appealed ? HG_ONE : held->distrust);
    if (hg_guarded(context) && (held->report.decision == HG_FIX_RESET)) {
        hg_doubt_corrections(context);
    }
    if ((rows & context->shape.anchors) != 0U) {
        context->estimate.source = fix->source;
    }
    remember(context, fix);
}

/* Applies the fixes from `next` on with epochs up to limit_us, and moves the time along. */
static size_t apply_fixes(hg_filter *self, size_t next, int64_t limit_us, int64_t *time_us)
{
    size_t i = next;
    for (; (i < self->held_count) && (self->by_epoch[i]->fix.epoch_us <= limit_us); i++) {
        hg_held_fix *held = self->by_epoch[i];
        if (held->applies) {
            if (hg_retrodicts(&self->config)) {
                self->context.late_us = *time_us - held->fix.epoch_us;
            } else {
                propagate(self, held->fix.epoch_us - *time_us);
                *time_us = held->fix.epoch_us;
            }
            apply_fix(self, held);
            self->context.late_us = 0;
        }
    }
    return i;
}

void hg_advance(hg_filter *self, int64_t tick)
{
    const hg_step *step = hg_step_of(self, tick);
    hg_context *context = &self->context;
    const int64_t end_us = self->config.start_us + (tick * self->config.step_us);
    int64_t time_us = end_us - self->config.step_us;
    size_t next = 0U;
    const bool retrodicts = hg_retrodicts(&self->config);
    while (!retrodicts && (tick > 1) && (next < self->held_count) &&
           (self->by_epoch[next]->fix.epoch_us <= time_us)) {
        next++;
    }
    context->parameters = step->parameters;
    context->rerunning = tick <= self->ticks;
    context->renewed = self->config.covariance_interval_us == 0;
    for (size_t i = next; (i < self->held_count) && (self->by_epoch[i]->fix.epoch_us <= end_us);
         i++) {
        /* Or frequent fixes would keep a model from ever finding it renewed as it senses. */
        context->renewed = context->renewed || self->by_epoch[i]->applies;
    }
    if (retrodicts) {
        context->newest = (context->newest + 1U) % context->past_ticks;
    }
    context->raw = &step->signals;
    context->signals = context->raw;
    if (hg_guarded(context)) {
        context->guard->notes = hg_notes_of(self, tick);
    }
    context->elapsed_us = time_us - self->config.start_us;
    for (size_t c = 0U; c < context->shape.channels; c++) {
        context->surprise[c] = -HG_ONE;
    }
    for (size_t i = 0U; !context->rerunning && (i < context->shape.aids); i++) {
        if (context->aid_report[i].decision != HG_AID_IDLE) {
            const hg_aid_report idle = {0};
            context->aid_report[i] = idle;
        }
    }
    if (!context->estimate.started) {
        (void)hg_try_start(self, NULL);
    }
    if (hg_guarded(context) && context->estimate.started) {
        const hg_notes *notes = context->guard->notes;
        /* A leap has an exact onset, and a dispute a size that changes, which would be blurred. */
        if ((notes->order.axes != 0U) || (notes->order.ended != 0U) || notes->order.retracts ||
            ((notes->leapt | notes->disputed) != 0U)) {
            settle(context);
        }
        hg_obey(context, &notes->order);
        hg_suspects_renew(context);
    }
    remember(context, NULL);

    if (!retrodicts) {
        next = apply_fixes(self, next, end_us - 1, &time_us);
    }
    propagate(self, end_us - time_us);
    time_us = end_us;
    if (context->estimate.started && (self->config.covariance_interval_us > 0)) {
        hg_settle_strays(context);
    }
    if (context->estimate.started) {
        context->config->model->sense(context);
    }
    (void)apply_fixes(self, next, end_us, &time_us);

    if (context->estimate.started &&
        !(hg_all_finite(context->estimate.nominal, context->states) &&
          (!context->renewed || (hg_all_finite(context->estimate.kept, context->shape.kept) &&
                                 hg_ud_finite(context->estimate.ud, context->states))))) {
        hg_abandon_estimate(context);
    }
    if (hg_journalled(context)) {
        hg_journal_tick(context);
    }
}
