/* The linear model's past states: copies, stacked behind the present ones, that do not move. */
#ifndef HG_MEMORY_H
#define HG_MEMORY_H

#include "../../core/hg_model.h"
#include "../../hg_linear.h"

/* The number of present and past states, or 0 if the memories are not valid. */
size_t hg_stacked_states(const hg_linear *model);

/* Fills every memory with the present. */
void hg_memories_start(hg_context *self);

/* Renews those that are due: after this fix, or without one at the start of a tick. */
void hg_memories_renew(hg_context *self, const hg_fix *fix);

#endif
