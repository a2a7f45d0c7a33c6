/* A receiver that drifts with a matching velocity looks just like a sensor's fault. So once the
 * filter follows one source on a sensor's account, the signatures' last column goes on for a while
 * as the estimate that trusts the sensors instead. The protection level covers that, and the filter
 * returns to it if the fixes do. */
#ifndef HG_APPEAL_H
#define HG_APPEAL_H

#include "hg_suspects.h"

/* For a fix that is excused, or a sensor that is blamed on the fixes' word alone. */
void hg_open_appeal(hg_context *self);
void hg_close_appeal(hg_context *self);

static inline bool hg_appealed(const hg_context *self)
{
    return self->estimate.appeal.left_s > HG_ZERO;
}

/* Before these rows of the observed fix are fused. True if that column is to take nothing of it. */
bool hg_hear_appeal(hg_context *self, const hg_fix *fix, uint32_t rows, hg_real seconds);

#endif
