/* Decides on each fix, once: from its test, any persistent fault, and how long the filter has
 * been refusing its source. It knows no model. */
#ifndef HG_JUDGE_H
#define HG_JUDGE_H

#include "../core/hg_model.h"
#include "hg_bank.h"
#include "hg_onset.h"

/* What is remembered of one source. */
typedef struct {
    hg_onset onset;
    int64_t heard_us;  /* Arrival of its latest fix. */
    int64_t tested_us; /* Epoch of its latest tested fix. */
    uint32_t used;     /* Components, as of the latest fix that had them. */
    uint32_t excluded;
    int64_t interval_us; /* Its usual one between fixes; an outage at most doubles it. */
    int64_t seen_us[HG_MAX_COMPONENTS]; /* Epoch of the latest tested fix that had each. */
    int64_t excluded_since_us[HG_MAX_COMPONENTS];
    int64_t refused_us[HG_MAX_COMPONENTS]; /* The time since then, less its outages. */
    uint32_t agreeing; /* Excluded fixes in a row that agree with the one before. */
    hg_real scatter;   /* Their mean squared disagreement, over what is allowed, */
    hg_real compared;  /* and of how many. */
    int64_t latitude_ndeg;
    int64_t longitude_ndeg;
    hg_real value[HG_MAX_COMPONENTS];
    hg_real innovation[HG_MAX_COMPONENTS]; /* Of the first fix with those values. */
} hg_watch;

typedef struct {
    int64_t aided_us; /* Epoch of the latest fix whose anchors were used. */
    uint32_t resets;
} hg_standing;

typedef struct {
    const hg_config *config;
    const hg_shape *shape;
    int64_t started_us;
    hg_standing standing;
    hg_bank bank;
    hg_watch watch[HG_MAX_SOURCES];
} hg_judge;

/* Forgets what was held against every source, for an estimate that starts at this time. */
void hg_judge_start(hg_judge *self, int64_t time_us);

/* Ends every source's persistent fault, as a sensor has been blamed instead. The estimate has to
 * earn the right to refuse fixes anew. */
void hg_judge_acquit(hg_judge *self, int64_t time_us);

/* Completes a report that hg_bank_test() has just filled in. Returns the hypothesis by which
 * to inflate the fix, or NULL to leave out its excluded components. Those that are `tolerated`
 * begin no persistent fault. */
const hg_hypothesis *hg_judge_decide(hg_judge *self, const hg_fix *fix,
                                     const hg_observation *observation, uint32_t tolerated,
                                     hg_report *report);

/* The components that a source still gives, and that are used. */
uint32_t hg_judge_in_use(const hg_judge *self, size_t source);

uint32_t hg_judge_faulty(const hg_judge *self, size_t source);
bool hg_judge_silent(const hg_judge *self, size_t source, int64_t time_us);
hg_status hg_status_of(const hg_config *config, const hg_standing *standing, int64_t time_us);

#endif
