/* Whether a source is rough: further from the estimate than its stated accuracy allows, and yet of
 * use. This is judged fix by fix, so that it ends within a few of the patch's end. */
#ifndef HG_DEGRADED_H
#define HG_DEGRADED_H

#include "../core/hg_drift.h"
#include "hg_guard.h"

/* Weighs the fix less if its source is degraded, unless the source's accuracy is learnt anyway. */
void hg_degraded_prepare(const hg_context *self, size_t source, hg_accuracy *accuracy);

/* The components of a tested fix that begin no persistent fault, and speak for the end of one. */
uint32_t hg_degraded_tolerated(const hg_context *self, const hg_fix *fix, const hg_report *report);

/* Takes a fix that has been observed and judged. Returns how far it is to be distrusted. */
hg_real hg_degraded_update(hg_context *self, const hg_fix *fix, const hg_report *report,
                           uint32_t tolerated, hg_real seconds);

#endif
