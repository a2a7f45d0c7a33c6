#include "hg_judge.h"

#define AGREEING_FOR_RESET 2U

/* Good fixes differ by 2 for each component, in variances; this much for each is allowed. */
#define AGREEMENT HG_R(8.0)

/* A burst of noise agrees with itself now and then, but not on average. */
#define SCATTER_FIXES HG_R(32.0)
#define MOST_SCATTER HG_R(0.5)

/* An estimate that fixes have supported only briefly holds out for this many times as long,
 * so that a bad first fix is soon undone. */
#define PATIENCE_PER_SUPPORT 4

static bool past(int64_t elapsed_us, int64_t limit_us)
{
    return (limit_us > 0) && (elapsed_us > limit_us);
}

void hg_judge_start(hg_judge *self, int64_t time_us)
{
    self->started_us = time_us;
    self->standing.aided_us = time_us;
    for (size_t s = 0U; s < self->config->source_count; s++) {
        hg_watch *watch = &self->watch[s];
        hg_onset_clear(&watch->onset);
        watch->tested_us = time_us;
        watch->interval_us = 0;
        watch->used = 0U;
        watch->excluded = 0U;
        watch->agreeing = 0U;
    }
}

void hg_judge_acquit(hg_judge *self, int64_t time_us)
{
    self->started_us = time_us;
    for (size_t s = 0U; s < self->config->source_count; s++) {
        hg_onset_clear(&self->watch[s].onset);
    }
}

uint32_t hg_judge_faulty(const hg_judge *self, size_t source)
{
    const hg_onset *onset = &self->watch[source].onset;
    const hg_source *rules = &self->config->sources[source];
    return onset->declared ? (rules->hypotheses[onset->hypothesis].components & ~rules->ignored)
                           : 0U;
}

uint32_t hg_judge_in_use(const hg_judge *self, size_t source)
{
    const hg_watch *watch = &self->watch[source];
    const hg_source *rules = &self->config->sources[source];
    const int64_t limit_us = (rules->timeout_us > 0) ? rules->timeout_us : rules->reset_after_us;
    uint32_t in_use = watch->used;
    for (size_t c = 0U; c < self->shape->components[source]; c++) {
        if (past(watch->tested_us - watch->seen_us[c], limit_us)) {
            in_use &= ~hg_bit(c);
        }
    }
    return in_use;
}

bool hg_judge_silent(const hg_judge *self, size_t source, int64_t time_us)
{
    return past(time_us - self->watch[source].heard_us, self->config->sources[source].timeout_us);
}

hg_status hg_status_of(const hg_config *config, const hg_standing *standing, int64_t time_us)
{
    const int64_t unaided_us = (config->source_count > 0U) ? (time_us - standing->aided_us) : 0;
    if (past(unaided_us, config->invalid_after_us)) {
        return HG_STATUS_INVALID;
    }
    return past(unaided_us, config->coast_after_us) ? HG_STATUS_COASTING : HG_STATUS_OK;
}

/* Fixes agree when their innovation changes little against its size, as it does however the
 * filter is wrong. A repeated fix gets no such allowance: a frozen receiver must not win. */
static void track_agreement(hg_watch *watch, const hg_fix *fix, const hg_report *report)
{
    bool repeated = (fix->latitude_ndeg == watch->latitude_ndeg) &&
                    (fix->longitude_ndeg == watch->longitude_ndeg);
    hg_real change = HG_ZERO;
    hg_real size = HG_ZERO;
    hg_real noise = AGREEMENT;
    for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
        if (hg_has(report->excluded, c)) {
            const hg_real sigma = report->innovation_sigma[c];
            repeated = repeated && (fix->value[c] == watch->value[c]);
            change += hg_square((report->innovation[c] - watch->innovation[c]) / sigma);
            noise += AGREEMENT;
            size += hg_square(report->innovation[c] / sigma);
        }
    }
    const hg_real allowed = hg_sqrt(noise) + (repeated ? HG_ZERO : (HG_R(0.25) * hg_sqrt(size)));
    const bool ongoing = (report->excluded & watch->excluded) != 0U;
    const bool agrees = ongoing && (change <= hg_square(allowed));
    watch->agreeing = agrees ? (watch->agreeing + 1U) : 0U;
    watch->compared = ongoing ? hg_min(watch->compared + HG_ONE, SCATTER_FIXES) : HG_ZERO;
    watch->scatter = ongoing
                         ? (watch->scatter +
                            ((hg_min(change / hg_square(allowed), HG_R(10.0)) - watch->scatter) /
                             watch->compared))
                         : HG_ZERO;
    if (!repeated || (report->excluded == 0U)) {
        watch->latitude_ndeg = fix->latitude_ndeg;
        watch->longitude_ndeg = fix->longitude_ndeg;
        for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
            watch->value[c] = hg_has(report->tested, c) ? fix->value[c] : HG_ZERO;
            watch->innovation[c] = report->innovation[c];
        }
    }
}

static bool vouched_for(const hg_judge *self, const hg_report *report, size_t component)
{
    const uint8_t quantity = self->config->sources[report->source].quantity[component];
    bool vouched = false;
    for (size_t s = 0U; (quantity != 0U) && (s < self->config->source_count); s++) {
        if ((s != report->source) && !hg_judge_silent(self, s, report->arrival_us)) {
            const uint32_t in_use = hg_judge_in_use(self, s);
            for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
                vouched = vouched ||
                          (hg_has(in_use, c) && (self->config->sources[s].quantity[c] == quantity));
            }
        }
    }
    return vouched;
}

static int64_t patience_us(const hg_judge *self, const hg_source *source, int64_t time_us)
{
    if (hg_status_of(self->config, &self->standing, time_us) == HG_STATUS_INVALID) {
        return 0;
    }
    const int64_t earned_us = PATIENCE_PER_SUPPORT * (self->standing.aided_us - self->started_us);
    return (earned_us < source->reset_after_us) ? earned_us : source->reset_after_us;
}

/* An outage counts as one usual interval: the filter refused nothing in it. */
static int64_t heard_for_us(const hg_watch *watch, const hg_source *source, int64_t gap_us)
{
    const bool outage = past(gap_us, source->timeout_us) && past(gap_us, 2 * watch->interval_us);
    return outage ? watch->interval_us : ((gap_us > 0) ? gap_us : 0);
}

/* True once the filter has refused the source for so long that it should doubt itself.
 * `vouched` becomes the excluded components in which it need not. */
static bool locked_out(hg_judge *self, const hg_fix *fix, const hg_report *report,
                       const hg_observation *observation, uint32_t *vouched)
{
    const hg_source *source = &self->config->sources[report->source];
    hg_watch *watch = &self->watch[report->source];
    const int64_t limit_us = patience_us(self, source, report->epoch_us);
    bool expired = false;
    *vouched = 0U;
    track_agreement(watch, fix, report);
    for (size_t c = 0U; c < (size_t)HG_MAX_COMPONENTS; c++) {
        if (hg_has(report->excluded, c)) {
            if (!hg_has(watch->excluded, c)) {
                watch->excluded_since_us[c] = report->epoch_us;
                watch->refused_us[c] = 0;
            } else {
                watch->refused_us[c] +=
                    heard_for_us(watch, source, report->epoch_us - watch->seen_us[c]);
            }
            /* A sensor's zero is learnt from the fixes, so it cannot vouch against the first. */
            const int64_t settled_us = watch->excluded_since_us[c] - source->reset_after_us;
            if ((hg_has(observation->checked, c) && (self->started_us <= settled_us) &&
                 (observation->checked_since_us <= settled_us)) ||
                vouched_for(self, report, c)) {
                *vouched |= hg_bit(c);
            } else {
                expired = expired || (watch->refused_us[c] >= limit_us);
            }
        }
    }
    return expired && (source->reset_after_us > 0) && (watch->agreeing >= AGREEING_FOR_RESET) &&
           (watch->scatter < MOST_SCATTER);
}

static void note_decision(hg_judge *self, const hg_report *report)
{
    hg_watch *watch = &self->watch[report->source];
    const uint32_t refused =
        (report->decision == HG_FIX_RESET) ? report->withheld : report->excluded;
    const uint32_t used = report->tested & ~refused;
    watch->excluded = (watch->excluded & ~report->tested) | refused;
    watch->used = (watch->used & ~report->tested) | used;
    for (size_t c = 0U; c < self->shape->components[report->source]; c++) {
        if (hg_has(report->tested, c)) {
            watch->seen_us[c] = report->epoch_us;
        }
    }
    if (report->epoch_us > watch->tested_us) {
        const int64_t gap_us = report->epoch_us - watch->tested_us;
        const int64_t timeout_us = self->config->sources[report->source].timeout_us;
        const int64_t most_us =
            ((2 * watch->interval_us) > timeout_us) ? (2 * watch->interval_us) : timeout_us;
        watch->interval_us = (gap_us < most_us) ? gap_us : most_us;
        watch->tested_us = report->epoch_us;
    }
    if (((used & self->shape->anchors) != 0U) && (report->epoch_us > self->standing.aided_us)) {
        self->standing.aided_us = report->epoch_us;
    }
}

static void follow_fault(hg_judge *self, const hg_report *report, uint32_t rough, bool degraded)
{
    hg_watch *watch = &self->watch[report->source];
    const bool before = watch->onset.declared;
    hg_onset_update(&watch->onset, &self->config->sources[report->source], &self->bank, report,
                    rough, degraded, report->epoch_us - watch->tested_us);
    /* A new fault is blamed on no more components than this fix's own test found it needs. */
    const uint32_t faulty = hg_judge_faulty(self, report->source) & report->tested;
    const uint32_t anomalous = self->bank.anomalous;
    if (!before && (anomalous != 0U) && (anomalous != faulty) && ((anomalous & ~faulty) == 0U)) {
        watch->onset.hypothesis = self->bank.chosen;
    }
}

const hg_hypothesis *hg_judge_decide(hg_judge *self, const hg_fix *fix,
                                     const hg_observation *observation, uint32_t tolerated,
                                     hg_report *report)
{
    const hg_source *source = &self->config->sources[report->source];
    hg_onset *onset = &self->watch[report->source].onset;
    /* Refused, the fix would let the estimate run away, and a signature holds only near it. */
    self->bank.anomalous = observation->excused ? 0U : self->bank.anomalous;
    const uint32_t anomalous = self->bank.anomalous;
    const hg_hypothesis *inflation = NULL;
    if (hg_with(HG_FEATURE_LASTING_FAULTS) && (report->hypothesis >= 0) &&
        (onset->declared || !observation->excusable)) {
        follow_fault(self, report, observation->rough | tolerated, observation->degraded);
    }
    report->excluded = (anomalous | hg_judge_faulty(self, report->source)) & report->tested;

    uint32_t vouched;
    if (locked_out(self, fix, report, observation, &vouched)) {
        hg_onset_clear(onset);
        if ((anomalous & ~vouched) != 0U) {
            report->withheld = report->excluded & vouched;
            report->excluded &= ~vouched;
            report->decision = HG_FIX_RESET;
            self->standing.resets++;
        } else {
            /* What passes its own test needs no reset, only the end of the fault. */
            report->excluded = anomalous;
            report->decision = (anomalous != 0U) ? HG_FIX_PARTIAL : HG_FIX_USED;
        }
    } else if (report->excluded == 0U) {
        report->decision = HG_FIX_USED;
    } else if (source->policy == HG_POLICY_INFLATE) {
        inflation = &source->hypotheses[(anomalous != 0U) ? self->bank.chosen : onset->hypothesis];
        report->decision = HG_FIX_PARTIAL;
    } else {
        report->decision = (report->excluded == report->tested) ? HG_FIX_REJECTED : HG_FIX_PARTIAL;
    }

    report->faulty = hg_judge_faulty(self, report->source);
    report->onset_us = onset->declared ? onset->suspicion[onset->hypothesis].onset_us : 0;
    hg_bank_anomaly(&self->bank, report);
    report->fault_probability = hg_onset_probability(onset);
    for (size_t c = 0U; (report->decision == HG_FIX_RESET) && (c < (size_t)HG_MAX_COMPONENTS);
         c++) {
        report->jump += hg_has(report->excluded & self->shape->distances, c)
                            ? hg_square(report->innovation[c])
                            : HG_ZERO;
    }
    report->jump = hg_sqrt(hg_min(report->jump, HG_HUGE));
    note_decision(self, report);
    return inflation;
}
