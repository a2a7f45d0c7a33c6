/* The past that late fixes run again: every tick's signals, and the estimate at checkpoints. */
#ifndef HG_HISTORY_H
#define HG_HISTORY_H

#include "hg_arena.h"

/* Runs the newest tick, and first those that a late fix changes. */
void hg_run_history(hg_filter *self, int64_t newest);

#endif
