#include "hg_history.h"

#include "hg_advance.h"
#include "hg_config.h"
#include "hg_fixes.h"

#define MOST_SPACING 16U

hg_history_size hg_history_size_of(const hg_config *config)
{
    /* A fix can arrive just after one tick, with an epoch just before another. */
    const int64_t whole_ticks = config->max_delay_us / config->step_us;
    const size_t late = (size_t)whole_ticks + 2U;
    hg_history_size size = {late, MOST_SPACING, 1U, 0U, 0U, 0U};
    if (hg_retrodicts(config)) {
        size.past = late;
        return size;
    }
    size_t waiting = 0U;
    if (size.spacing >= late) {
        size.spacing = late - 1U;
    }
    if (config->catch_up > 0U) {
        /* The tick that judges a fix goes no further than that, and leaves room for the test. */
        const size_t fewer = (size_t)config->catch_up - 2U;
        size.spacing = (fewer < size.spacing) ? fewer : size.spacing;
        /* A fix may wait for one pass to end, and that pass may have waited as long. */
        waiting = ((late + size.spacing) / fewer) + 2U;
    }
    size.steps = late + size.spacing + waiting;
    size.checkpoints = (size.steps / size.spacing) + 1U;
    size.estimates = size.checkpoints + ((config->catch_up > 0U) ? 2U : 0U);
    return size;
}

int64_t hg_history_us(const hg_config *config)
{
    hg_bad_setting bad = {0};
    hg_check_times(&bad, config);
    return hg_sound(&bad) ? ((int64_t)hg_history_size_of(config).steps * config->step_us) : 0;
}

static void copy_evidence(hg_estimate *to, const hg_estimate *from, const hg_shape *shape)
{
    hg_real *restrict target = to->evidence;
    const hg_real *restrict origin = from->evidence;
    const size_t reals = hg_evidence_reals(&shape->suspects);
    to->odds = from->odds;
    to->appeal = from->appeal;
    for (size_t k = 0U; k < (size_t)HG_MAX_FAULTS; k++) {
        to->fault[k] = from->fault[k];
    }
    for (size_t i = 0U; i < shape->suspects.count; i++) {
        to->suspects[i] = from->suspects[i];
    }
    for (size_t i = 0U; i < reals; i++) {
        target[i] = origin[i];
    }
}

/* Only the part in use: on a host the capacity is far larger. */
static void copy_estimate(hg_estimate *restrict to, const hg_estimate *restrict from,
                          const hg_context *context)
{
    const size_t states = context->states;
    to->started = from->started;
    to->mode = from->mode;
    to->failures = from->failures;
    to->jumps = from->jumps;
    to->source = from->source;
    to->aids_started = from->aids_started;
    to->behind_us = from->behind_us;
    to->origin = from->origin;
    for (size_t s = 0U; s < context->config->source_count; s++) {
        to->drift_us[s] = from->drift_us[s];
    }
    for (size_t i = 0U; i < context->shape.aids; i++) {
        to->aid[i] = from->aid[i];
    }
    for (size_t i = 0U; i < context->shape.kept; i++) {
        to->kept[i] = from->kept[i];
    }
    for (size_t i = 0U; i < states; i++) {
        to->nominal[i] = from->nominal[i];
        to->owed[i] = from->owed[i];
    }
    for (size_t i = 0U; i < HG_UD_SIZE(states); i++) {
        to->ud[i] = from->ud[i];
    }
    if (hg_guarded(context)) {
        copy_evidence(to, from, &context->shape);
    }
}

static void save(hg_filter *self, size_t slot)
{
    copy_estimate(&self->history.estimates[slot], &self->context.estimate, &self->context);
}

static void load(hg_filter *self, size_t slot)
{
    copy_estimate(&self->context.estimate, &self->history.estimates[slot], &self->context);
}

/* Takes the estimate back to the last checkpoint before this tick. Returns the tick to run next. */
static int64_t rewind_to(hg_filter *self, int64_t tick)
{
    const hg_history_size *size = &self->history.size;
    const uint64_t number = ((uint64_t)tick - 1U) / size->spacing;
    const uint64_t next = (number * size->spacing) + 1U;
    load(self, (size_t)(number % size->checkpoints));
    return (int64_t)next;
}

static void run(hg_filter *self, int64_t tick)
{
    const hg_history_size *size = &self->history.size;
    const uint64_t before = (uint64_t)tick - 1U;
    if ((before % size->spacing) == 0U) {
        save(self, (size_t)((before / size->spacing) % size->checkpoints));
    }
    hg_advance(self, tick);
}

static int64_t first_unjudged_tick(const hg_filter *self, int64_t newest)
{
    for (size_t i = 0U; i < self->held_count; i++) {
        if (!self->by_epoch[i]->judged) {
            return hg_tick_of(self, self->by_epoch[i]->fix.epoch_us);
        }
    }
    return newest;
}

/* A fix that the pass has not reached is judged at once all the same, by the past as it stands. */
static void judge_ahead(hg_filter *self, int64_t newest)
{
    for (size_t i = 0U; i < self->held_count; i++) {
        const hg_held_fix *held = self->by_epoch[i];
        const int64_t last = held->judged ? newest : hg_tick_of(self, held->fix.epoch_us);
        if (last < newest) {
            for (int64_t tick = rewind_to(self, last); tick <= last; tick++) {
                hg_advance(self, tick);
                self->counters.ticks_rerun++;
            }
        }
    }
}

static void pass_until(hg_filter *self, int64_t end)
{
    for (; self->history.next < end; self->history.next++) {
        run(self, self->history.next);
        self->counters.ticks_rerun++;
    }
}

/* Part of a pass. The present estimate stands in until the pass has reached it. */
static void catch_up_a_little(hg_filter *self, int64_t newest)
{
    hg_history *history = &self->history;
    const size_t present = history->size.checkpoints;
    const size_t behind = present + 1U;
    const bool beginning = history->next == 0;
    const int64_t end =
        beginning ? (history->wanted + 1) : (history->next + (int64_t)self->config.catch_up);
    save(self, present);
    if (beginning) {
        history->next = rewind_to(self, history->wanted);
        history->wanted = 0;
    } else {
        load(self, behind);
    }
    pass_until(self, (end < newest) ? end : newest);
    save(self, (history->next == newest) ? present : behind);
    judge_ahead(self, newest);
    load(self, present);
    if (beginning) {
        history->promised = self->judge.standing;
    }
    if (history->next == newest) {
        history->shown = history->promised;
        history->next = 0;
    }
}

void hg_run_history(hg_filter *self, int64_t newest)
{
    hg_history *history = &self->history;
    if (hg_retrodicts(&self->config)) {
        hg_advance(self, newest);
        history->shown = self->judge.standing;
        return;
    }
    const int64_t first = first_unjudged_tick(self, newest);
    const bool missed = first < ((history->next > 0) ? history->next : newest);
    if (missed && ((history->wanted == 0) || (first < history->wanted))) {
        history->wanted = first;
    }
    if ((self->config.catch_up == 0U) && missed) {
        history->next = rewind_to(self, first);
        pass_until(self, newest);
        history->next = 0;
        history->wanted = 0;
    }
    if (hg_with(HG_FEATURE_CATCH_UP) && ((history->next > 0) || (history->wanted > 0))) {
        catch_up_a_little(self, newest);
    }
    run(self, newest);
    if ((history->next == 0) && (history->wanted == 0)) {
        history->shown = self->judge.standing;
    }
}
