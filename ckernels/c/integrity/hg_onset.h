/* Shiryaev's rule: has a persistent fault begun in one source, and has it ended? */
#ifndef HG_ONSET_H
#define HG_ONSET_H

#include "hg_bank.h"

typedef struct {
    hg_real log_odds;      /* With each fix's say limited; it raises the alarm. */
    hg_real full_log_odds; /* Without the limit; it tells the hypotheses apart. */
    int64_t onset_us;
} hg_suspicion;

typedef struct {
    bool declared;
    size_t hypothesis;
    hg_real log_odds;     /* That a fault is there, by the likeliest hypothesis. */
    hg_real severity;     /* The mean NIS of each of its components, */
    hg_real faulty_fixes; /* over this many fixes. */
    hg_real recovery_log_odds;
    hg_suspicion suspicion[HG_MAX_HYPOTHESES];
} hg_onset;

hg_real hg_onset_probability(const hg_onset *self);

void hg_onset_clear(hg_onset *self);

/* Takes a fix that the bank has just tested; the fix before it was interval_us earlier.
 * Components that are merely `rough` begin no fault, and speak for the end of one. If the source
 * is `degraded`, they do not even add to the suspicion of one. */
void hg_onset_update(hg_onset *self, const hg_source *source, const hg_bank *bank,
                     const hg_report *report, uint32_t rough, bool degraded, int64_t interval_us);

#endif
