/* What the caller sees of the estimate. */
#ifndef HG_OUTPUT_H
#define HG_OUTPUT_H

#include "hg_arena.h"

void hg_write_output(hg_filter *self, hg_output *output);

/* Sets the latitude and the longitude. The values must have been written. */
void hg_write_place(const hg_context *context, hg_output *output);

#endif
