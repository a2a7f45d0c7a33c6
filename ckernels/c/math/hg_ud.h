/* A covariance as U D U', with U unit upper triangular.
 * Column j is stored at j (j + 1) / 2, with D[j] in place of its diagonal. */
#ifndef HG_UD_H
#define HG_UD_H

#include "hg_math.h"

#define HG_UD_SIZE(n) (((n) * ((n) + 1U)) / 2U)
#define HG_MAX_COLUMNS (HG_MAX_MOVED_STATES + HG_MAX_NOISES)

/* One step of the first `states` errors. So many columns are the transition matrix's, so that
 * column[from][to] is its entry; the rest are independent noises, of variance `weight`. */
typedef struct {
    size_t states;
    size_t columns;
    hg_real column[HG_MAX_COLUMNS][HG_MAX_MOVED_STATES];
    hg_real weight[HG_MAX_COLUMNS];
} hg_transition;

/* Starts from the identity, without noise. */
void hg_transition_begin(hg_transition *self, size_t states);

/* Appends a noise and returns its column, all zero, for the caller to fill. */
hg_real *hg_transition_noise(hg_transition *self, hg_real variance);

/* Replaces one state's error by a fresh one of this variance. */
void hg_transition_forget(hg_transition *self, size_t state, hg_real variance);

/* Thornton's weighted Gram-Schmidt step, or a far cheaper one if the transition is upper
 * triangular. It uses up the transition. */
void hg_ud_propagate(hg_real *ud, size_t states, hg_transition *transition);

/* The parts of such a step. The error `to` gains a share of the later one `from`; */
void hg_ud_mix(hg_real *ud, size_t states, size_t to, size_t from, hg_real share);
/* or shares of that and the next two; */
void hg_ud_mix_three(hg_real *ud, size_t states, size_t to, size_t from, hg_vector shares);
/* one is scaled, by a share that is not tiny; */
void hg_ud_scale(hg_real *ud, size_t states, size_t state, hg_real kept);
/* and noise is added to one, or along a column, which is used up. */
void hg_ud_add_variance(hg_real *ud, size_t state, hg_real variance);
void hg_ud_add_noise(hg_real *ud, size_t states, hg_real *column, hg_real variance);

/* Replaces one state's error by a fresh one of this variance. */
void hg_ud_forget(hg_real *ud, size_t states, size_t state, hg_real variance);

/* Of D alone: an overflow in U soon shows there too. */
bool hg_ud_finite(const hg_real *ud, size_t states);

/* What an update has done to U. */
typedef struct {
    struct {
        hg_real pull;
        hg_real weighted;
    } at[HG_MAX_STATES];
    hg_real inverse; /* Of the innovation's variance. */
} hg_ud_change;

/* Bierman's update with one measurement, of positive variance. It takes the row's projection, and
 * leaves the Kalman gain in its place. */
void hg_ud_update(hg_real *ud, size_t states, hg_real *projected, hg_real variance,
                  hg_ud_change *change);

/* Carries another row's projection over that update, and returns that row times the gain. */
hg_real hg_ud_reproject(const hg_ud_change *change, size_t states, hg_real *projected);

/* U' row, from which hg_ud_inner() gives the covariance of two combinations of states. */
void hg_ud_project(const hg_real *ud, size_t states, const hg_real *row, hg_real *projected);
hg_real hg_ud_inner(const hg_real *ud, size_t states, const hg_real *left, const hg_real *right);

/* D times such a projection, for many inner products with it. */
void hg_ud_weigh(const hg_real *ud, size_t states, const hg_real *projected, hg_real *weighted);

/* What a row's entries from `first` on add to its variance, given the whole row's projection. */
hg_real hg_ud_variance_from(const hg_real *ud, size_t states, size_t first, const hg_real *row,
                            const hg_real *projected);

hg_real hg_ud_variance(const hg_real *ud, size_t states, size_t state);

#endif
