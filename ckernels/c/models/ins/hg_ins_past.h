/* Retrodiction: the present estimate, taken back to a late fix's epoch. */
#ifndef HG_INS_PAST_H
#define HG_INS_PAST_H

#include "hg_ins_state.h"

typedef struct {
    /* At the epoch. */
    hg_vector position;
    hg_vector velocity;
    hg_axes axes;
    hg_ins_reading smooth;

    /* Integrals since then: of the sensor's axes, and of the force on those of the attitude. */
    hg_axes sensor;
    hg_vector force;
    hg_real blind_s; /* The earliest part of that time, for which it has no samples. */
} hg_ins_past;

/* Once a tick, after hg_ins_smooth(). */
void hg_ins_keep_past(hg_context *self);

/* By the context's late_us, which may be 0. */
void hg_ins_look_back(const hg_context *self, hg_ins_past *past);

/* The observation's rows are over the errors at the epoch. This makes them over the present ones.
 * The noise in between is left out: it is as if the filter added all noise that much later. */
void hg_ins_carry_rows(hg_context *self, const hg_ins_past *past, size_t rows);

#endif
