/* The values that the ins model reports. */
#ifndef HG_INS_REPORT_H
#define HG_INS_REPORT_H

#include "hg_ins_state.h"

hg_real hg_ins_report(const hg_context *self, size_t index, hg_real *gradient);

#endif
