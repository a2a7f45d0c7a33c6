/* Until a sensor is blamed, the filter goes on as if none had failed. What it reports meanwhile is
 * the mean over all the hypotheses, so that a likely fault does little harm before it is certain.
 */
#ifndef HG_HEDGE_H
#define HG_HEDGE_H

#include "hg_suspects.h"

/* Writes the error that the suspects expect of each state. False unless a fault is likelier than
 * none. */
bool hg_expected_error(const hg_context *self, hg_real *error);

#endif
