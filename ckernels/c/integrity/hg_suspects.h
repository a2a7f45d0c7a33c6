/* The hypotheses that a sensor has failed, as Willsky and Jones's signatures.
 *
 * A suspect is one fault mode and one onset. While errors are linear, its filter is the nominal
 * one plus an unknown size: the truth is the nominal state plus the signature times that size. So
 * whatever is done to the errors must be done to the signatures too, by the functions below. */
#ifndef HG_SUSPECTS_H
#define HG_SUSPECTS_H

#include "../math/hg_products.h"
#include "hg_guard.h"

/* Steps through the suspects: start from zero, and call hg_next_suspect() until it is false. */
typedef struct {
    const hg_fault_mode *mode;
    hg_suspect *suspect;
    size_t mode_index;
    size_t index;  /* Among all, */
    size_t place;  /* and among its mode's, from the youngest. */
    size_t column; /* Its first, of one for each axis. */
} hg_cursor;

bool hg_next_suspect(const hg_context *self, hg_cursor *at);

/* Checks the modes, and claims the states that will hold declared faults. */
void hg_suspects_describe(const hg_config *config, hg_shape *shape);

/* Begins every hypothesis anew. */
void hg_suspects_start(hg_context *self);

/* At the start of each tick. */
void hg_suspects_renew(hg_context *self);

/* Begins a suspect of each of these sensors now, before their samples are weighed. */
void hg_suspect_surprise(hg_context *self, uint32_t channels);

#define HG_ANY_MODE SIZE_MAX

/* Its mode is NULL if there is none. */
hg_cursor hg_likeliest(const hg_context *self, size_t mode);

/* The probability of no sensor's fault is 1 over this. */
hg_real hg_total_odds(const hg_context *self);

/* Whether an input has probably failed. Then every aid may disagree with the estimate. */
bool hg_input_suspected(const hg_context *self);

/* Those of the model that are corrected. */
uint32_t hg_declared_channels(const hg_context *self);

/* The state of this channel's declared fault of scale, or HG_NO_STATE. */
size_t hg_scale_fault_state(const hg_context *self, size_t channel);

/* Its posterior odds against no sensor's fault. */
static inline hg_real hg_suspect_odds(const hg_suspect *suspect)
{
    return suspect->prior * suspect->ratio;
}

/* One state's entries, for all columns. */
static inline hg_real *hg_signatures(const hg_context *self, size_t state)
{
    return &self->estimate.evidence[state * self->shape.suspects.columns];
}

/* For each stream, the probability that it is rough, if this suspect is right. After the last
 * suspect's come those of no fault. */
static inline hg_real *hg_roughness(const hg_context *self, size_t index)
{
    return &hg_signatures(self, self->states)[index * self->shape.suspects.streams];
}

/* The last column is no suspect's. It is where the estimate would be, had it not followed fixes
 * while they were rough. */
static inline size_t hg_unfollowed_column(const hg_context *self)
{
    return self->shape.suspects.columns - 1U;
}

/* Its error along a gradient. */
hg_real hg_unfollowed_along(const hg_context *self, const hg_real *gradient);

/* Of all columns. */
void hg_signatures_add(const hg_context *self, hg_real *to, const hg_real *from, hg_real share);

void hg_signatures_mix(hg_context *self, size_t to, size_t from, hg_real share);
void hg_signatures_scale(hg_context *self, size_t state, hg_real kept);
void hg_signatures_transform(hg_context *self, const hg_transition *transition);
void hg_signatures_drive(hg_context *self, size_t to, size_t channel, hg_real share);

/* Each column's error along a gradient. */
void hg_signatures_along(const hg_context *self, const hg_real *gradient, hg_real *effect);

/* What each column adds to the innovation of one row of the observation. */
void hg_signatures_observe(const hg_context *self, size_t row, hg_real *effect);

/* Before these rows are fused: the unfollowed estimate leaves out this share of them. */
void hg_signatures_distrust(hg_context *self, uint32_t rows, hg_real share);

/* After the nominal filter has fused one row, with the next of these gains. A few rows are gathered
 * and applied together, so the last must be followed by the second function. */
void hg_signatures_update(hg_context *self, size_t row, hg_updates *updates);
void hg_signatures_finish(hg_context *self, hg_updates *updates);

/* Takes the declared faults, at their present sizes, out of the signals, or out of a copy of the
 * first channels' raw values. */
void hg_take_out_faults(const hg_context *self, const hg_real *raw, hg_real *values,
                        size_t channels);
void hg_correct_signals(hg_context *self);

/* By how much a fault of size 1 changes this channel's reading now. */
static inline hg_real hg_fault_unit(const hg_context *self, hg_fault_kind kind, size_t channel)
{
    if ((kind == HG_FAULT_OUTVOTED) && (channel < (size_t)HG_MAX_VOTED_CHANNELS)) {
        return self->guard->notes->apart[channel];
    }
    return (kind == HG_FAULT_BIAS) ? HG_ONE : self->guard->true_reading[channel];
}

/* What a ramp of size 1 has reached, so many microseconds after the tick's start. */
static inline hg_real hg_ramp_at(const hg_context *self, const hg_suspect *suspect,
                                 int64_t after_us)
{
    return hg_seconds(hg_longer((self->elapsed_us + after_us) - suspect->onset_us, 0));
}

/* The share by which its signature may be off: its onset is a guess, and angles are not linear. */
hg_real hg_signature_error(const hg_context *self, const hg_cursor *at);

/* A suspect's own entries among those of all columns. Axes that it lacks are zero throughout. */
HG_INLINE hg_vector hg_own_effect(const hg_cursor *at, const hg_real *effects)
{
    const hg_real *own = &effects[at->column];
    const hg_vector effect = {{own[0], (at->mode->axes > 1U) ? own[1] : HG_ZERO,
                               (at->mode->axes > 2U) ? own[2] : HG_ZERO}};
    return effect;
}

HG_INLINE hg_real hg_along(const hg_real *three, hg_vector effect)
{
    return (three[0] * effect.at[0]) + (three[1] * effect.at[1]) + (three[2] * effect.at[2]);
}

/* The variance of something on which each axis has this effect. Writes its covariance with each
 * axis's size. */
hg_real hg_suspect_spread(const hg_suspect *suspect, hg_vector effect, hg_real *spread);

/* The Kalman update of the size, by something that is off by `error`. */
void hg_suspect_learn(hg_suspect *suspect, const hg_real *spread, hg_real error, hg_real variance);

/* Learns that it has not stepped on this axis. */
void hg_suspect_rule_out(hg_suspect *suspect, size_t axis);

static inline size_t hg_evidence_reals(const hg_suspects_size *size)
{
    return HG_EVIDENCE_REALS(size->count, size->columns, size->states, size->streams, size->rows);
}

#endif
