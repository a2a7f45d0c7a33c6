/* A source's errors that persist from fix to fix, as states: its lags, and one Gauss-Markov state
 * for each such component. That is in units of each fix's own deviation, so that it follows a
 * receiver whose accuracy changes. */
#ifndef HG_DRIFT_H
#define HG_DRIFT_H

#include "hg_model.h"

/* How one fix is weighed. */
typedef struct {
    hg_real white[HG_MAX_COMPONENTS]; /* Factors on the two shares of its stated variance, */
    hg_real drift[HG_MAX_COMPONENTS];
    hg_real haste[HG_MAX_COMPONENTS]; /* and on how fast the second fades. */
    hg_real level[HG_MAX_COMPONENTS]; /* If above 0, the variance that is the state's unit, */
    hg_real kept[HG_MAX_COMPONENTS];  /* and what is left of the state after a change of that. */
    hg_real step[HG_MAX_COMPONENTS];  /* A variance that the state gains at once. */
} hg_accuracy;

void hg_drift_describe(const hg_config *config, hg_shape *shape);

/* For an estimate that has just started, with nothing in these states. */
void hg_drift_start(hg_context *context);

/* Since the source's states last moved. With retrodiction an older fix may follow a newer. */
int64_t hg_drift_elapsed_us(const hg_context *context, size_t source, int64_t time_us);

/* Only its own fixes see a source's states, so they move only from one to the next. */
void hg_drift_catch_up(hg_context *context, const hg_fix *fix, const hg_accuracy *accuracy);

/* Splits the fix's covariance between these states and the observation's white noise. */
void hg_drift_observe(hg_context *context, const hg_fix *fix, const hg_accuracy *accuracy,
                      int64_t time_us);

/* For a navigation model's reset to this source, whose fix has just been observed. What the
 * estimate got wrong has gone into these states too, and through them into its position. */
void hg_drift_doubt(hg_context *context, size_t source);

/* The learnt latency, in seconds. Below 0 it is the other sensors that are late. */
hg_real hg_drift_latency(const hg_context *context, size_t source);

/* The first of a source's states after those of its timing. */
size_t hg_drift_state(const hg_context *context, size_t source);

#endif
