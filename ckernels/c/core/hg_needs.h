/* How much a configuration needs. An export sizes its memory by this. */
#ifndef HG_NEEDS_H
#define HG_NEEDS_H

#include "../hilgate.h"

typedef struct {
    size_t late;    /* A fix is in time if it is fewer ticks old than this. */
    size_t spacing; /* Ticks from one checkpoint to the next. */
    size_t steps;
    size_t checkpoints;
    size_t estimates; /* The checkpoints, and with catch_up the present and the pass's own. */
    size_t past; /* Ticks that are kept for retrodiction, which has one step and no estimates. */
} hg_history_size;

hg_history_size hg_history_size_of(const hg_config *config);

/* All zero without integrity. hg_suspects.h explains them. */
typedef struct {
    size_t count;
    size_t columns;
    size_t states;
    size_t streams;
    size_t rows;  /* The most that one stream has. */
    size_t moved; /* The most states that one transition makes from others. */
} hg_suspects_size;

hg_suspects_size hg_suspects_size_of(const hg_config *config);

/* The filter's states: the model's, its aids' and its sources'. 0 if it is not valid. */
size_t hg_states_of(const hg_config *config);

/* Those of them that HG_MAX_MOVED_STATES must hold. */
size_t hg_moved_states_of(const hg_config *config);

#endif
