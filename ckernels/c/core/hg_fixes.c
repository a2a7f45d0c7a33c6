#include "hg_fixes.h"

int64_t hg_next_tick_us(const hg_filter *self) { return self->next_tick_us; }

int64_t hg_tick_of(const hg_filter *self, int64_t epoch_us)
{
    const int64_t step_us = self->config.step_us;
    const int64_t tick = ((epoch_us - self->config.start_us) + (step_us - 1)) / step_us;
    return (tick > 0) ? tick : 1;
}

static bool within(const hg_filter *self, int64_t epoch_us, size_t ticks)
{
    return ((self->ticks + 1) - hg_tick_of(self, epoch_us)) < (int64_t)ticks;
}

void hg_release_fixes(hg_filter *self)
{
    if (!self->arrivals_reported) {
        return;
    }
    size_t kept = 0U;
    for (size_t i = 0U; i < self->held_count; i++) {
        hg_held_fix *held = self->by_epoch[i];
        held->occupied = held->applies && !hg_retrodicts(&self->config) &&
                         within(self, held->fix.epoch_us, self->history.size.steps);
        if (held->occupied) {
            self->by_epoch[kept] = held;
            kept++;
        }
    }
    self->held_count = kept;
    self->arrival_count = 0U;
    self->arrivals_reported = false;
}

void hg_drop_fixes(hg_filter *self)
{
    for (size_t i = 0U; i < self->config.fix_capacity; i++) {
        self->slots[i].occupied = false;
    }
    if (!self->arrivals_reported) {
        self->counters.fixes -= self->arrival_count;
        self->counters.fixes_refused += self->arrival_count;
    }
    self->held_count = 0U;
    self->arrival_count = 0U;
}

static bool sound(hg_filter *self, const hg_fix *fix)
{
    hg_matrix *covariance = &self->judge.bank.scratch;
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(fix->present, index);
    bool finite = true;
    for (size_t i = 0U; i < count; i++) {
        finite = finite && hg_finite(fix->value[index[i]]);
        for (size_t j = 0U; j <= i; j++) {
            covariance->at[index[i]][index[j]] = fix->covariance[index[i]][index[j]];
            covariance->at[index[j]][index[i]] = fix->covariance[index[i]][index[j]];
        }
    }
    return (count > 0U) && finite && hg_on_earth(fix->latitude_ndeg, fix->longitude_ndeg) &&
           hg_invert(covariance, fix->present);
}

/* HG_FIX_USED here means only that the fix is worth a test. */
static hg_decision screen(hg_filter *self, const hg_fix *fix)
{
    if (!hg_sane_time(fix->epoch_us) || (fix->epoch_us > fix->arrival_us) ||
        (fix->arrival_us > hg_next_tick_us(self)) || !sound(self, fix)) {
        return HG_FIX_UNUSABLE;
    }
    if (((fix->arrival_us - fix->epoch_us) > self->config.max_delay_us) ||
        !within(self, fix->epoch_us, self->history.size.late)) {
        return HG_FIX_LATE;
    }
    return (fix->epoch_us < self->config.start_us) ? HG_FIX_UNUSABLE : HG_FIX_USED;
}

static hg_held_fix *take_slot(hg_filter *self, int64_t epoch_us)
{
    size_t slot = 0U;
    while (self->slots[slot].occupied) {
        slot++;
    }
    size_t place = self->held_count;
    while ((place > 0U) && (self->by_epoch[place - 1U]->fix.epoch_us > epoch_us)) {
        self->by_epoch[place] = self->by_epoch[place - 1U];
        place--;
    }
    hg_held_fix *held = &self->slots[slot];
    held->occupied = true;
    self->by_epoch[place] = held;
    self->held_count++;
    self->arrivals[self->arrival_count] = held;
    self->arrival_count++;
    return held;
}

hg_result hg_push_fix(hg_filter *self, const hg_fix *fix)
{
    hg_release_fixes(self);
    const bool known = fix->source < self->config.source_count;
    if (!known || (self->held_count == self->config.fix_capacity)) {
        self->counters.fixes_refused++;
        return known ? HG_FULL : HG_BAD_INPUT;
    }
    const hg_report blank = {0};
    hg_held_fix *held = take_slot(self, fix->epoch_us);
    held->fix = *fix;
    held->fix.present &= hg_first_bits(self->context.shape.components[fix->source]) &
                         ~self->config.sources[fix->source].ignored;
    held->report = blank;
    held->report.epoch_us = fix->epoch_us;
    held->report.arrival_us = fix->arrival_us;
    held->report.source = fix->source;
    held->report.flags = fix->flags;
    held->report.hypothesis = -1;
    held->report.fault_probability = hg_onset_probability(&self->judge.watch[fix->source].onset);
    held->report.faulty = hg_judge_faulty(&self->judge, fix->source);
    held->report.decision = screen(self, &held->fix);
    held->applies = held->report.decision == HG_FIX_USED;
    held->judged = !held->applies;
    held->inflation = NULL;
    held->distrust = HG_ZERO;
    if (held->applies) {
        self->judge.watch[fix->source].heard_us = fix->arrival_us;
    }
    self->counters.fixes++;
    return HG_DONE;
}

const hg_report *hg_fix_report(const hg_filter *self, size_t index)
{
    const bool exists = self->arrivals_reported && (index < self->arrival_count);
    return exists ? &self->arrivals[index]->report : NULL;
}
