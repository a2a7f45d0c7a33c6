/* What a kind of aid supplies, and the one loop that starts, tests, fuses and resets them all. */
#ifndef HG_AIDING_H
#define HG_AIDING_H

#include "hg_model.h"

/* Bits of an aid's needs. */
#define HG_NEEDS_INS 1U
#define HG_NEEDS_PLANAR 2U
#define HG_NEEDS_WIND 4U
#define HG_NEEDS_CHECKING 8U /* It gives a heading, which the motion must bear out. */

#define HG_USUAL_RESET_AFTER_US 5000000

typedef enum {
    HG_START_FIRST = 0,
    HG_START_UNDO = 1, /* It is refused so soon that its first sample may have been the bad one. */
    HG_START_AGAIN = 2
} hg_start_cause;

typedef struct {
    const hg_aid *aid;
    const hg_real *setting;
    size_t channel;
    size_t state;    /* The first that it has claimed. */
    hg_real seconds; /* Since its last turn. */
} hg_aid_turn;

struct hg_aid_kind {
    uint32_t needs;
    uint32_t channels; /* How many it reads; 0 for a constraint. */
    uint32_t triggers; /* Of those, the ones whose sample calls for a test. */
    uint32_t positive; /* Settings that must be above 0. None may be below. */
    uint32_t states;
    uint32_t hidden;   /* So many of the last of them are not appended to the outputs. */
    uint32_t optional; /* Settings without which it claims none. */
    bool shy;          /* It is not used while it is flagged as inconsistent. */

    /* May be NULL. Sets its states. False if it cannot yet. */
    bool (*start)(hg_context *self, const hg_aid_turn *turn, hg_start_cause cause);

    /* Lets its states wander, and begins and fills in the observation. Returns the number of its
     * rows, or 0 if it does not apply now. It may note a surprise that the rows do not show. */
    size_t (*predict)(hg_context *self, const hg_aid_turn *turn);
};

/* Checks a model's aids, and claims their states. */
void hg_aids_describe(const void *parameters, const hg_config *config, uint32_t model,
                      hg_shape *shape);

void hg_aids_sense(hg_context *self);

/* Fills in one row whose gradient has been written. */
static inline void hg_set_row(hg_context *self, size_t row, hg_real innovation, hg_real variance)
{
    self->open.observation.innovation[row] = innovation;
    self->open.observation.noise.at[row][row] = variance;
}

#endif
