/* Checks a compass's heading against the motion. The filter cannot: it is linear only near the
 * right heading, and from a wrong one it would refuse the fixes and run away. */
#ifndef HG_INS_CHECK_H
#define HG_INS_CHECK_H

#include "hg_ins_state.h"

/* After each fix, whatever became of it. */
void hg_ins_check_heading(hg_context *self, const hg_fix *fix);

#endif
