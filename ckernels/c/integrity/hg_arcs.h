/* A heading's error moves a dead-reckoned vehicle along an arc, and a signature along its tangent.
 * These functions go from one to the other, so that signatures hold up to half a turn. They do
 * nothing for a model without `follows_heading`. */
#ifndef HG_ARCS_H
#define HG_ARCS_H

#include "../core/hg_model.h"

/* Turns the observed fix's innovations into what they would be if errors were linear. */
void hg_straighten(const hg_context *self, const hg_fix *fix, hg_real *innovation);

/* Whether the observed fix is so far off that it would mislead a linear update, and has no velocity
 * to show the heading. */
bool hg_beyond_tangent(const hg_context *self, const hg_fix *fix);

/* Turns a linear error of all the states into the correction that it stands for. */
void hg_bend(const hg_context *self, hg_real *error);

#endif
