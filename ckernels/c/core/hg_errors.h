/* All that changes the estimate's errors. Each acts on the covariance, and on the suspects'
 * signatures and the smoother's journal too, so that a model or an aid need know nothing of those.
 */
#ifndef HG_ERRORS_H
#define HG_ERRORS_H

#include "hg_model.h"

hg_transition *hg_begin_transition(hg_context *self);
void hg_apply_transition(hg_context *self);

/* The parts of a step. The error `to` gains a share of the later one `from`, */
void hg_mix(hg_context *self, size_t to, size_t from, hg_real share);
/* or shares of that and the next two; */
void hg_mix_three(hg_context *self, size_t to, size_t from, hg_vector shares);
/* or of whatever so many inputs, from this one on, read too high; */
void hg_drive(hg_context *self, size_t to, size_t channel, size_t count, const hg_real *shares);
/* or, as it follows a sensor whose reading has changed by so much, of its declared scale fault; */
void hg_follow_scale(hg_context *self, size_t to, size_t channel, hg_real change);
/* and one state is scaled with its error, by a share that is not tiny. */
void hg_fade(hg_context *self, size_t state, hg_real kept);

/* Adds this to every state; the second also to the sensors' signals, where faults are declared. */
void hg_inject(hg_context *self, const hg_real *correction);
void hg_correct(hg_context *self, const hg_real *correction);

/* Gives one state a value, and a fresh error of this variance. */
void hg_set_state(hg_context *self, size_t state, hg_real value, hg_real variance);

static inline void hg_widen(hg_context *self, size_t state, hg_real variance)
{
    hg_ud_add_variance(self->estimate.ud, state, variance);
}

/* The same for a slow walk. A late state is dear to widen, so unless the covariance moves in every
 * tick this is only noted, and the states take turns. */
void hg_stray(hg_context *self, size_t state, hg_real variance);
void hg_settle_strays(hg_context *self);

/* Clears the first rows of the observation. */
hg_observation *hg_begin_observation(hg_context *self, size_t rows);

/* Says that a row's innovation, which has been set, rises so steeply with a channel's reading. */
void hg_note_reading(hg_context *self, size_t row, size_t channel, hg_real slope);

/* The same with a slope of 1, for an input that should read nothing but its bias. */
void hg_note_idle_reading(hg_context *self, size_t row, size_t channel);

/* Fuses the chosen rows of the observation, and uses it up. */
void hg_fuse(hg_context *self, uint32_t rows);

/* The same for rows that hg_project_rows() has had. With integrity, the estimate that does not
 * follow rough fixes leaves out this share of them. */
void hg_fuse_projected(hg_context *self, uint32_t rows, hg_real distrust);

/* Fuses a direct measurement of one state. */
void hg_fuse_state(hg_context *self, size_t state, hg_real innovation, hg_real variance);

#endif
