#include "hg_onset.h"

#define IMPOSSIBLE HG_R(-1000.0)
#define CERTAIN HG_R(1e30)

/* One fix may take the odds this share of the way from the prior to the alarm, so that it takes
 * three to get there and a lone spike is never a lasting fault. */
#define MOST_SAY HG_R(0.4)

#define RECOVERY_PRIOR HG_R(1e-3)

hg_real hg_shiryaev(hg_real log_odds, hg_real prior, hg_real log_ratio)
{
    return (hg_log_sum(log_odds, hg_log(prior)) - hg_log(HG_ONE - prior)) + log_ratio;
}

static hg_real limited_step(hg_real log_odds, hg_real prior, hg_real log_ratio)
{
    return hg_shiryaev(log_odds, prior, hg_min(log_ratio, -MOST_SAY * hg_log(prior)));
}

void hg_onset_clear(hg_onset *self)
{
    const hg_suspicion none = {IMPOSSIBLE, IMPOSSIBLE, 0};
    self->declared = false;
    self->hypothesis = 0U;
    self->recovery_log_odds = IMPOSSIBLE;
    for (size_t h = 0U; h < (size_t)HG_MAX_HYPOTHESES; h++) {
        self->suspicion[h] = none;
    }
}

/* From good fixes the odds summed over the bank grow, on average, by the priors alone. With the
 * priors adding up to 1 over the asked interval, even odds take at least that long to reach. */
static void watch_for_onset(hg_onset *self, const hg_source *source, const hg_real *log_ratio,
                            int64_t epoch_us, int64_t interval_us)
{
    const hg_real share = hg_seconds(interval_us) / hg_seconds(source->false_fault_interval_us);
    const hg_real prior =
        hg_min(hg_max(share, HG_R(1e-12)), HG_R(0.01)) / (hg_real)source->hypothesis_count;
    for (size_t h = 0U; h < source->hypothesis_count; h++) {
        hg_suspicion *suspicion = &self->suspicion[h];
        if (suspicion->log_odds < hg_log(prior)) {
            suspicion->onset_us = epoch_us;
            suspicion->full_log_odds = suspicion->log_odds;
        }
        suspicion->log_odds = limited_step(suspicion->log_odds, prior, log_ratio[h]);
        suspicion->full_log_odds =
            hg_min(hg_shiryaev(suspicion->full_log_odds, prior, log_ratio[h]), CERTAIN);
        self->declared = self->declared || (suspicion->log_odds >= HG_ZERO);
        if ((h == 0U) ||
            (suspicion->full_log_odds > self->suspicion[self->hypothesis].full_log_odds)) {
            self->hypothesis = h;
        }
    }
}

void hg_onset_update(hg_onset *self, const hg_source *source, const hg_real *log_ratio,
                     int64_t epoch_us, int64_t interval_us)
{
    if (self->declared) {
        self->recovery_log_odds =
            limited_step(self->recovery_log_odds, RECOVERY_PRIOR, -log_ratio[self->hypothesis]);
        if (self->recovery_log_odds >= HG_ZERO) {
            hg_onset_clear(self);
        }
    } else if (source->false_fault_interval_us > 0) {
        watch_for_onset(self, source, log_ratio, epoch_us, interval_us);
    } else {
        /* The source is not watched. */
    }
}
