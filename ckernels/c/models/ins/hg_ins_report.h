/* The values that the ins model reports. */
#ifndef HG_INS_REPORT_H
#define HG_INS_REPORT_H

#include "hg_ins_state.h"

void hg_ins_values(const hg_context *self, hg_real *values);
void hg_ins_gradient(const hg_context *self, size_t index, hg_real *gradient);

#endif
