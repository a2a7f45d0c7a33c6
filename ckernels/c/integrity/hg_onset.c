#include "hg_onset.h"

#define IMPOSSIBLE HG_R(-1000.0)
#define CERTAIN HG_R(1e30)
#define RECOVERY_PRIOR HG_R(1e-3)
#define SEVERITY_FIXES HG_R(32.0)
#define FAR_LARGER HG_R(4.0)

typedef struct {
    hg_real log_prior;
    hg_real log_no_onset; /* Of 1 less the prior. */
    hg_real alarm_log_odds;
    hg_real most_say; /* The limit on one fix's log-likelihood ratio. */
} rule;

static hg_real shiryaev(hg_real log_odds, const rule *test, hg_real log_ratio)
{
    return (hg_log_sum(log_odds, test->log_prior) - test->log_no_onset) + log_ratio;
}

/* The limit is such that `confirmations` fixes get from the prior to the alarm, and no fewer. */
static rule make_rule(const hg_source *source, hg_real prior, hg_real alarm_log_odds)
{
    rule made = {hg_log(prior), hg_log(HG_ONE - prior), alarm_log_odds, CERTAIN};
    if (source->confirmations > 1U) {
        made.most_say = hg_max(alarm_log_odds - made.log_prior, HG_ONE) /
                        ((hg_real)source->confirmations - HG_HALF);
    }
    return made;
}

/* From good fixes the odds summed over the bank grow, on average, by the priors alone. With the
 * priors adding up to 1 over the asked interval, even odds take at least that long to reach. */
static rule onset_rule(const hg_source *source, int64_t interval_us)
{
    if (source->onset_prior > HG_ZERO) {
        return make_rule(source, source->onset_prior,
                         hg_log((HG_ONE - source->onset_false_alarm) / source->onset_false_alarm));
    }
    const hg_real share = hg_seconds(interval_us) / hg_seconds(source->false_fault_interval_us);
    return make_rule(
        source, hg_min(hg_max(share, HG_R(1e-12)), HG_R(0.1)) / (hg_real)source->hypothesis_count,
        HG_ZERO);
}

void hg_onset_clear(hg_onset *self)
{
    const hg_suspicion none = {IMPOSSIBLE, IMPOSSIBLE, 0};
    self->declared = false;
    self->hypothesis = 0U;
    self->severity = HG_ZERO;
    self->faulty_fixes = HG_ZERO;
    self->log_odds = IMPOSSIBLE;
    self->recovery_log_odds = IMPOSSIBLE;
    for (size_t h = 0U; h < (size_t)HG_MAX_HYPOTHESES; h++) {
        self->suspicion[h] = none;
    }
}

static void watch_for_onset(hg_onset *self, const hg_source *source, const hg_real *log_ratio,
                            int64_t epoch_us, rule test)
{
    self->log_odds = IMPOSSIBLE;
    for (size_t h = 0U; h < source->hypothesis_count; h++) {
        hg_suspicion *suspicion = &self->suspicion[h];
        /* An onset now is then likelier than all earlier ones together. */
        if (suspicion->log_odds < test.log_prior) {
            suspicion->onset_us = epoch_us;
            suspicion->full_log_odds = suspicion->log_odds;
        }
        suspicion->log_odds =
            shiryaev(suspicion->log_odds, &test, hg_min(log_ratio[h], test.most_say));
        suspicion->full_log_odds =
            hg_min(shiryaev(suspicion->full_log_odds, &test, log_ratio[h]), CERTAIN);
        self->log_odds = hg_max(self->log_odds, suspicion->log_odds);
        if ((h == 0U) ||
            (suspicion->full_log_odds > self->suspicion[self->hypothesis].full_log_odds)) {
            self->hypothesis = h;
        }
    }
    self->declared = self->log_odds >= test.alarm_log_odds;
}

/* A fault that has proved far larger than its hypothesis is tested at the size that it has shown.
 * Its end is then plain even to an estimate that has drifted meanwhile. */
static hg_real log_ratio_of_fault(hg_onset *self, const hg_source *source, const hg_bank *bank,
                                  uint32_t tested)
{
    const hg_hypothesis *hypothesis = &source->hypotheses[self->hypothesis];
    size_t index[HG_MAX_ROWS];
    const hg_real count = (hg_real)hg_list_bits(hypothesis->components & tested, index);
    const hg_real size = bank->explained[self->hypothesis];
    hg_real log_ratio = bank->log_ratio[self->hypothesis];
    if (self->severity >
        (FAR_LARGER * (HG_ONE + hypothesis->spread + hg_square(hypothesis->shift)))) {
        log_ratio = HG_HALF * ((size * (HG_ONE - (HG_ONE / self->severity))) -
                               (count * hg_log(self->severity)));
    }
    if (count > HG_ZERO) {
        self->faulty_fixes = hg_min(self->faulty_fixes + HG_ONE, SEVERITY_FIXES);
        self->severity += ((size / count) - self->severity) / self->faulty_fixes;
    }
    return log_ratio;
}

static void watch_for_recovery(hg_onset *self, const hg_source *source, hg_real log_ratio)
{
    const rule test = make_rule(source, RECOVERY_PRIOR, HG_ZERO);
    self->recovery_log_odds = hg_max(
        shiryaev(self->recovery_log_odds, &test, hg_min(-log_ratio, test.most_say)), IMPOSSIBLE);
    self->log_odds = -self->recovery_log_odds;
    if (self->recovery_log_odds >= test.alarm_log_odds) {
        hg_onset_clear(self);
    }
}

void hg_onset_update(hg_onset *self, const hg_source *source, const hg_bank *bank,
                     const hg_report *report, uint32_t rough, bool degraded, int64_t interval_us)
{
    if (self->declared) {
        const uint32_t blamed = source->hypotheses[self->hypothesis].components & report->tested;
        const hg_real log_ratio = log_ratio_of_fault(self, source, bank, report->tested);
        watch_for_recovery(self, source,
                           ((blamed != 0U) && ((blamed & ~rough) == 0U)) ? -CERTAIN : log_ratio);
    } else if ((bank->anomalous != 0U) && ((bank->anomalous & ~rough) == 0U)) {
        /* An outlier of a healthy source. */
    } else if ((source->onset_prior > HG_ZERO) || (source->false_fault_interval_us > 0)) {
        hg_real log_ratio[HG_MAX_HYPOTHESES] = {0};
        for (size_t h = 0U; h < source->hypothesis_count; h++) {
            const bool is_rough =
                degraded && ((source->hypotheses[h].components & report->tested & ~rough) == 0U);
            log_ratio[h] = is_rough ? hg_min(bank->log_ratio[h], HG_ZERO) : bank->log_ratio[h];
        }
        watch_for_onset(self, source, log_ratio, report->epoch_us, onset_rule(source, interval_us));
    } else {
        /* The source is not watched. */
    }
}

hg_real hg_onset_probability(const hg_onset *self)
{
    const hg_real odds = hg_exp(self->log_odds);
    return odds / (HG_ONE + odds);
}
