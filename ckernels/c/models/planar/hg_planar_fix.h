/* What the planar model expects of a fix. */
#ifndef HG_PLANAR_FIX_H
#define HG_PLANAR_FIX_H

#include "hg_planar_state.h"

void hg_planar_measure(hg_context *self, const hg_fix *fix);

#endif
