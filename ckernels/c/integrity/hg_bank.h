/* The test of one fix against a bank of hypotheses. It knows no model and keeps nothing. */
#ifndef HG_BANK_H
#define HG_BANK_H

#include "../math/hg_symmetric.h"

typedef struct {
    /* The caller fills in these two. */
    hg_matrix weight;                 /* The innovation's covariance W; afterwards its inverse. */
    hg_real scale[HG_MAX_COMPONENTS]; /* The fix's own deviations. */

    hg_real score[HG_MAX_COMPONENTS];     /* The innovation over W. */
    hg_real log_ratio[HG_MAX_HYPOTHESES]; /* 0 for one whose components are all missing. */
    hg_real explained[HG_MAX_HYPOTHESES];
    uint32_t anomalous; /* If the fix is flagged: the components to blame, */
    size_t chosen;      /* and their hypothesis. */
    hg_matrix scratch;
} hg_bank;

/* Reads the report's `tested` and `innovation`, and writes its statistics.
 * False if W is not positive definite. */
bool hg_bank_test(hg_bank *self, const hg_source *source, hg_report *report);

/* After the test: estimates the anomaly in the report's excluded components. */
void hg_bank_anomaly(hg_bank *self, hg_report *report);

#endif
