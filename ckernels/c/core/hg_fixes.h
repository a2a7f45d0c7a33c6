/* Holds each fix, in order of epoch, for as long as its tick can be run again. */
#ifndef HG_FIXES_H
#define HG_FIXES_H

#include "hg_arena.h"

int64_t hg_tick_of(const hg_filter *self, int64_t epoch_us);
void hg_release_fixes(hg_filter *self);
void hg_drop_fixes(hg_filter *self);

#endif
