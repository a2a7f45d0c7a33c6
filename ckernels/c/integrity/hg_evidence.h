/* Weighs each observation for and against the suspects, whether or not the filter then fuses it.
 *
 * A stream is one source's fixes, or one aid's samples. It may be sound, rough for a while, or wild
 * once, and it is those two that compete with the sensors for the blame. */
#ifndef HG_EVIDENCE_H
#define HG_EVIDENCE_H

#include "hg_suspects.h"

/* Each takes the observation, which comes so many seconds after its stream's last. A fix's rows and
 * an aid's have been projected. */

/* Returns the probability that the fix is sound, and that a sensor's fault is why it is off. */
hg_real hg_weigh_fix(hg_context *self, const hg_fix *fix, uint32_t faulty, hg_real seconds);

/* Of a model without aids, whose sensors are one stream. */
void hg_weigh_sensors(hg_context *self, uint32_t rows, hg_real seconds);

/* Real aids' errors last, so samples that come fast are passed over. */
void hg_weigh_aid(hg_context *self, size_t aid, uint32_t rows, hg_real seconds);

#endif
