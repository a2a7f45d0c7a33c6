/* The ins model's optional sensors. */
#ifndef HG_INS_AIDS_H
#define HG_INS_AIDS_H

#include "hg_ins_state.h"

void hg_ins_sense(hg_context *self);

#endif
