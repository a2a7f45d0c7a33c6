/* The filter's life: its memory, its start, and its ticks. */
#include "../integrity/hg_blame.h"
#include "../integrity/hg_undo.h"
#include "../integrity/hg_voter.h"
#include "hg_advance.h"
#include "hg_config.h"
#include "hg_fixes.h"
#include "hg_history.h"
#include "hg_output.h"

static void *carve(uint8_t **rest, size_t bytes)
{
    void *part = *rest;
    *rest = &(*rest)[HG_ALIGNED(bytes)];
    return part;
}

size_t hg_memory_bytes(const hg_config *config)
{
    hg_shape shape;
    if (!hg_config_valid(config, &shape)) {
        return 0U;
    }
    const hg_history_size size = hg_history_size_of(config);
    const hg_suspects_size *each = &shape.suspects;
    return HG_MEMORY_BYTES(size.steps, size.estimates, size.past, (size_t)config->fix_capacity) +
           ((hg_with(HG_FEATURE_INTEGRITY) && (config->integrity != NULL))
                ? HG_INTEGRITY_BYTES(size.steps, size.estimates, each->count, each->columns,
                                     each->states, each->streams, each->rows, each->moved)
                : 0U);
}

hg_suspects_size hg_suspects_size_of(const hg_config *config)
{
    hg_shape shape;
    (void)hg_config_valid(config, &shape);
    return shape.suspects;
}

static void carve_guard(hg_filter *self, uint8_t **rest)
{
    const hg_suspects_size *size = &self->context.shape.suspects;
    const size_t count = self->history.size.estimates;
    for (size_t i = 0U; i < sizeof(hg_guard); i++) {
        (*rest)[i] = 0U;
    }
    hg_guard *guard = carve(rest, sizeof(hg_guard));
    self->context.guard = guard;
    guard->history = carve(rest, self->history.size.steps * sizeof(hg_notes));
    for (size_t i = 0U; i <= count; i++) {
        hg_estimate *estimate = (i < count) ? &self->history.estimates[i] : &self->context.estimate;
        estimate->fault = carve(rest, (size_t)HG_MAX_FAULTS * sizeof(hg_declared));
        estimate->suspects = carve(rest, size->count * sizeof(hg_suspect));
        estimate->evidence = carve(rest, hg_evidence_reals(size) * sizeof(hg_real));
    }
    guard->scratch =
        carve(rest, HG_SCRATCH_REALS(size->columns, size->rows, size->moved) * sizeof(hg_real));
}

size_t hg_states_of(const hg_config *config)
{
    hg_shape shape;
    return hg_config_valid(config, &shape) ? shape.total : 0U;
}

size_t hg_moved_states_of(const hg_config *config)
{
    hg_shape shape;
    return hg_config_valid(config, &shape) ? hg_moved_states(config, &shape) : 0U;
}

static void begin_at(hg_filter *self, int64_t time_us)
{
    self->config.start_us = time_us;
    self->ticks = 0;
    self->next_tick_us = time_us + self->config.step_us;
    hg_drop_fixes(self);
    hg_channels_start(&self->channels, time_us);
    hg_judge_start(&self->judge, time_us);
    if (hg_guarded(&self->context)) {
        hg_guard_start(&self->context);
        hg_voters_start(&self->context, time_us);
    }
    for (size_t s = 0U; s < self->config.source_count; s++) {
        self->judge.watch[s].heard_us = time_us;
        hg_learner_start(&self->learner[s]);
    }
    self->history.next = 0;
    self->history.wanted = 0;
    self->history.shown = self->judge.standing;
    self->context.parameters = self->config.parameters;
    self->context.raw = NULL;
    self->context.signals = NULL;
    self->context.elapsed_us = 0;
    hg_drop_estimate(&self->context);
    if (hg_guarded(&self->context)) {
        hg_undo_start(&self->context);
    }
    (void)hg_try_start(self, NULL);
}

hg_result hg_init(void *memory, size_t bytes, const hg_config *config, hg_filter **filter)
{
    const size_t needed = hg_memory_bytes(config);
    if (needed == 0U) {
        return HG_BAD_CONFIG;
    }
    if ((memory == NULL) || (bytes < needed) || (((uintptr_t)memory % sizeof(int64_t)) != 0U)) {
        return HG_BAD_MEMORY;
    }
    uint8_t *rest = memory;
    for (size_t i = 0U; i < sizeof(hg_filter); i++) {
        rest[i] = 0U;
    }
    hg_filter *self = carve(&rest, sizeof(hg_filter));
    self->config = *config;
    self->history.size = hg_history_size_of(config);
    self->history.steps = carve(&rest, self->history.size.steps * sizeof(hg_step));
    self->history.estimates = carve(&rest, self->history.size.estimates * sizeof(hg_estimate));
    self->slots = carve(&rest, config->fix_capacity * sizeof(hg_held_fix));
    const size_t accuracies = HG_ACCURACIES(self->history.size.past, (size_t)config->fix_capacity);
    hg_accuracy *accuracy = carve(&rest, accuracies * sizeof(hg_accuracy));
    for (size_t i = 0U; i < config->fix_capacity; i++) {
        self->slots[i].accuracy = &accuracy[i % accuracies];
    }
    self->by_epoch = carve(&rest, config->fix_capacity * sizeof(hg_held_fix *));
    self->arrivals = carve(&rest, config->fix_capacity * sizeof(hg_held_fix *));

    hg_context *context = &self->context;
    (void)hg_config_valid(config, &context->shape);
    context->past_ticks = self->history.size.past;
    context->past = carve(&rest, context->past_ticks * HG_PAST_REALS * sizeof(hg_real));
    context->config = &self->config;
    context->states = context->shape.total;
    if (hg_with(HG_FEATURE_INTEGRITY) && (config->integrity != NULL)) {
        carve_guard(self, &rest);
    }
    self->channels.config = &self->config;
    self->channels.shape = &context->shape;
    self->channels.context = context;
    self->judge.config = &self->config;
    self->judge.shape = &context->shape;
    begin_at(self, config->start_us);
    *filter = self;
    return HG_DONE;
}

hg_result hg_set_parameters(hg_filter *self, const void *parameters)
{
    const hg_shape *old = &self->context.shape;
    hg_shape shape;
    hg_config config = self->config;
    config.parameters = parameters;
    bool same = hg_config_valid(&config, &shape) && (shape.states == old->states) &&
                (shape.total == old->total) && (shape.aids == old->aids) &&
                (shape.aid_needs == old->aid_needs) && (shape.channels == old->channels) &&
                (shape.inputs == old->inputs);
    for (size_t s = 0U; s < config.source_count; s++) {
        same = same && (shape.components[s] == old->components[s]);
    }
    for (size_t i = 0U; i < shape.aids; i++) {
        same = same && (shape.aid_state[i] == old->aid_state[i]);
    }
    for (size_t i = 0U; i < HG_MAX_OPTIONS; i++) {
        same = same && (shape.option[i] == old->option[i]);
    }
    if (same) {
        self->config.parameters = parameters;
    }
    return same ? HG_DONE : HG_BAD_CONFIG;
}

hg_result hg_restart(hg_filter *self, int64_t time_us)
{
    if ((time_us < (self->next_tick_us - self->config.step_us)) || (time_us > HG_MAX_TIME_US)) {
        return HG_BAD_INPUT;
    }
    self->gaps++;
    begin_at(self, time_us);
    return HG_DONE;
}

hg_result hg_push_sample(hg_filter *self, const hg_sample *sample)
{
    if (!hg_channels_add(&self->channels, sample, self->next_tick_us)) {
        self->counters.samples_refused++;
        return HG_BAD_INPUT;
    }
    self->counters.samples++;
    return HG_DONE;
}

static hg_notes *begin_notes(hg_filter *self, int64_t tick)
{
    static const hg_notes none = {0};
    hg_guard *guard = self->context.guard;
    hg_notes *notes = hg_notes_of(self, tick);
    if (self->ticks > 0) {
        guard->coming.order = hg_blame(&self->context, self->next_tick_us);
    }
    *notes = guard->coming;
    guard->coming = none;
    if (notes->order.retracts ||
        ((notes->order.axes != 0U) &&
         (self->config.integrity->modes[notes->order.mode].kind != HG_FAULT_OUTVOTED))) {
        /* The sources were right. */
        hg_judge_acquit(&self->judge, self->next_tick_us);
        for (size_t s = 0U; s < self->config.source_count; s++) {
            hg_learner_acquit(&self->learner[s]);
            guard->roughness[s] = HG_ZERO;
        }
    }
    return notes;
}

void hg_tick(hg_filter *self, hg_output *output)
{
    const int64_t newest = self->ticks + 1;
    hg_step *step = hg_step_of(self, newest);
    hg_release_fixes(self);
    step->parameters = self->config.parameters;
    hg_notes *notes = hg_guarded(&self->context) ? begin_notes(self, newest) : NULL;
    hg_channels_close(&self->channels, self->next_tick_us, &step->signals, notes);
    hg_run_history(self, newest);
    self->ticks = newest;
    self->next_tick_us += self->config.step_us;
    self->history.coming = (self->history.coming + 1U) % self->history.size.steps;
    self->counters.ticks++;
    self->arrivals_reported = true;
    hg_write_output(self, output);
}
