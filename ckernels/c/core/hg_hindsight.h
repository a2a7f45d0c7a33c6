/* What the filter keeps for a smoother. */
#ifndef HG_HINDSIGHT_H
#define HG_HINDSIGHT_H

#include "../hilgate.h"

/* Bits of a navigation model's mode. What a smoother needs beyond the journal hangs on them. */
#define HG_MODE_ALIGNED 1U /* Its heading is an angle, and no longer a free vector. */
#define HG_MODE_TURNED 32U /* It has found that heading to be half a turn off. */

/* If `used` ends above `room`, entries are missing: run those ticks again with more room. */
typedef struct {
    hg_real *entries;
    size_t room;
    size_t used;
    void *estimates; /* hg_estimate_bytes() for each tick. */
    size_t ticks;
} hg_journal;

#endif
