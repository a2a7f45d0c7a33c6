/* What the planar model may not know: its heading, and whether it is reversing. */
#ifndef HG_PLANAR_MODES_H
#define HG_PLANAR_MODES_H

#include "hg_planar_state.h"

void hg_planar_forget_heading(hg_context *self, hg_transition *transition);
void hg_planar_revise_heading(hg_context *self);
void hg_planar_revise_direction(hg_context *self);

#endif
