/* The hypotheses that a sensor has failed, as Willsky and Jones's signatures.
 *
 * A suspect is one fault mode and one onset. While errors are linear, its filter is the nominal
 * one plus an unknown size: the truth is the nominal state plus the signature times that size. So
 * whatever is done to the errors must be done to the signatures too, by the functions below. */
#ifndef HG_SUSPECTS_H
#define HG_SUSPECTS_H

#include "../math/hg_products.h"
#include "hg_guard.h"

/* Of a signature whose angles are small. */
#define HG_LEAST_SIGNATURE_ERROR HG_R(0.15)

/* Steps through the suspects: start from zero, and call hg_next_suspect() until it is false. */
typedef struct {
    const hg_fault_mode *mode;
    hg_suspect *suspect;
    size_t mode_index;
    size_t index;  /* Among all, */
    size_t place;  /* and among its mode's, from the youngest. */
    size_t column; /* Its first, of one for each axis. */
} hg_cursor;

HG_INLINE bool hg_next_suspect(const hg_context *self, hg_cursor *at)
{
    if (at->mode == NULL) {
        at->mode = self->config->integrity->modes;
        at->suspect = self->estimate.suspects;
    } else {
        at->suspect++;
        at->index++;
        at->place++;
        at->column += at->mode->axes;
        if (at->place == at->mode->onsets) {
            at->place = 0U;
            at->mode++;
            at->mode_index++;
        }
    }
    return at->index < self->shape.suspects.count;
}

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

/* After any suspect's odds have changed. */
void hg_sum_odds(hg_context *self);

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
void hg_signatures_drive(hg_context *self, size_t to, uint32_t channels, const hg_real *shares);

/* Each column's error along a gradient. */
void hg_signatures_along(const hg_context *self, const hg_real *gradient, hg_real *effect);

/* What each column adds to the innovation of one row of the observation. */
void hg_signatures_observe(const hg_context *self, size_t row, hg_real *effect);

/* Room for that, for the row at this place among those that are used. */
static inline hg_real *hg_effects(const hg_context *self, size_t place)
{
    return &self->guard->scratch[place * self->shape.suspects.columns];
}

/* After the nominal filter has fused these rows, and has left their gains for their projections. */
void hg_signatures_update(hg_context *self, const size_t *rows, size_t count, hg_real distrust);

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

/* The share by which its signature may be off, squared: its onset is a guess, and an arc leaves its
 * tangent by half the angle. */
HG_INLINE hg_real hg_squared_signature_error(const hg_context *self, const hg_cursor *at,
                                             size_t axes)
{
    const hg_real *effect = &hg_signatures(self, self->shape.turn_state)[at->column];
    hg_real square = HG_ZERO;
    for (size_t left = self->shape.turns; left > 0U; left--) {
        square += hg_square(hg_along(at->suspect->belief.size, axes, effect));
        effect = &effect[self->shape.suspects.columns];
    }
    return hg_square(HG_LEAST_SIGNATURE_ERROR) + hg_min(HG_R(0.25) * square, HG_ONE);
}

hg_real hg_signature_error(const hg_context *self, const hg_cursor *at);

/* Adds its signatures, each times its share, to the error of every state. */
void hg_add_signatures(const hg_context *self, const hg_cursor *at, const hg_real *shares,
                       hg_real *error);

/* Learns that it has not stepped on this axis. */
void hg_rule_out(hg_belief *belief, size_t axis);

static inline size_t hg_evidence_reals(const hg_suspects_size *size)
{
    return HG_EVIDENCE_REALS(size->count, size->columns, size->states, size->streams, size->rows);
}

#endif
