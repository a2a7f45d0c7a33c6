/* The filter's memory, which the files of the core share. */
#ifndef HG_ARENA_H
#define HG_ARENA_H

#include "../integrity/hg_judge.h"
#include "../integrity/hg_learner.h"
#include "../integrity/hg_suspects.h"
#include "hg_channels.h"

/* All that is needed to run one tick again. */
typedef struct {
    const void *parameters;
    hg_signals signals;
} hg_step;

/* A pass runs the ticks again from a checkpoint, and renews the later ones. */
typedef struct {
    hg_history_size size;
    hg_step *steps; /* Rings. */
    hg_estimate *estimates;
    size_t coming;        /* The place of the next tick among the steps. */
    int64_t next;         /* The tick that the pass under way runs next, or 0. */
    int64_t wanted;       /* The tick that the next pass must go back to, or 0. */
    hg_standing promised; /* What will hold when the pass has ended, */
    hg_standing shown;    /* and what holds of the present estimate. */
} hg_history;

typedef struct {
    bool occupied;
    bool judged;
    bool applies;
    const hg_hypothesis *inflation;
    hg_accuracy *accuracy; /* As learnt when it was judged. */
    uint32_t faulty;       /* Its components that were known to be so when it came. */
    hg_real distrust;
    hg_fix fix;
    hg_report report;
} hg_held_fix;

struct hg_filter {
    hg_config config;
    hg_counters counters;
    int64_t ticks; /* Since config.start_us. */
    int64_t next_tick_us;
    uint32_t gaps;
    hg_context context;
    hg_channels channels;
    hg_judge judge;
    hg_learner learner[HG_MAX_SOURCES];

    hg_history history;

    hg_held_fix *slots;
    hg_held_fix **by_epoch; /* Every occupied slot. */
    size_t held_count;
    hg_held_fix **arrivals; /* Those pushed for the next tick, or reported by the last. */
    size_t arrival_count;
    bool arrivals_reported;
};

#define HG_ALIGNED(bytes) (((bytes) + 7U) & ~(size_t)7U)
/* With retrodiction no fix is applied twice, so all can share one. */
#define HG_ACCURACIES(past, fixes) (((past) > 0U) ? 1U : (fixes))
#define HG_MEMORY_BYTES(steps, estimates, past, fixes)                                             \
    (HG_ALIGNED(sizeof(hg_filter)) + HG_ALIGNED((steps) * sizeof(hg_step)) +                       \
     HG_ALIGNED((past) * HG_PAST_REALS * sizeof(hg_real)) +                                        \
     HG_ALIGNED((estimates) * sizeof(hg_estimate)) + HG_ALIGNED((fixes) * sizeof(hg_held_fix)) +   \
     HG_ALIGNED(HG_ACCURACIES(past, fixes) * sizeof(hg_accuracy)) +                                \
     (2U * HG_ALIGNED((fixes) * sizeof(hg_held_fix *))))

/* What integrity adds: each estimate's own, and room for a transition or for an observation. */
#define HG_SCRATCH_REALS(columns, rows, moved) ((((moved) > (rows)) ? (moved) : (rows)) * (columns))
#define HG_INTEGRITY_BYTES(steps, estimates, count, columns, states, streams, rows, moved)         \
    (HG_ALIGNED(sizeof(hg_guard)) + HG_ALIGNED((steps) * sizeof(hg_notes)) +                       \
     (((estimates) + 1U) *                                                                         \
      (((size_t)HG_MAX_FAULTS * sizeof(hg_declared)) + ((count) * sizeof(hg_suspect)) +            \
       HG_ALIGNED(HG_EVIDENCE_REALS(count, columns, states, streams, rows) * sizeof(hg_real)))) +  \
     HG_ALIGNED(HG_SCRATCH_REALS(columns, rows, moved) * sizeof(hg_real)))

/* Of a tick that is still in it. A small target has no quick division of 64 bits. */
static inline size_t hg_place_in_ring(const hg_filter *self, int64_t tick)
{
    const int64_t back = (self->ticks + 1) - tick;
    const size_t steps = self->history.size.steps;
    return ((self->history.coming + steps) - (size_t)back) % steps;
}

static inline hg_notes *hg_notes_of(const hg_filter *self, int64_t tick)
{
    return &self->context.guard->history[hg_place_in_ring(self, tick)];
}

static inline hg_step *hg_step_of(const hg_filter *self, int64_t tick)
{
    return &self->history.steps[hg_place_in_ring(self, tick)];
}

#endif
