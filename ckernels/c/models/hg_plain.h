/* What the linear and the custom model share: their states are plain numbers, with a prior. */
#ifndef HG_PLAIN_H
#define HG_PLAIN_H

#include "../core/hg_model.h"

/* True if there are none, or they are there and finite. */
bool hg_given(const hg_real *values, size_t count);
bool hg_semidefinite(const hg_real *covariance, size_t n);

/* Appends a semidefinite covariance of the first n states, as independent noises. */
void hg_add_covariance(hg_transition *transition, const hg_real *covariance, size_t n);
void hg_add_noises(hg_transition *transition, const hg_real *rows, const hg_real *weights,
                   size_t count, size_t n);

void hg_plain_shape(hg_shape *shape, size_t states, size_t sensors, size_t inputs,
                    const uint32_t *components);
void hg_plain_start(hg_context *self, const hg_real *x0, const hg_real *P0, size_t n);

/* Takes an observation with a row for each fresh sensor, and fuses those that are admitted. */
void hg_plain_fuse(hg_context *self, size_t sensors, uint32_t admitted);

/* Widens the estimate along these rows of the observation, far beyond their innovations. */
void hg_plain_give_way(hg_context *self, const hg_real *P0, size_t n, uint32_t components);

void hg_plain_values(const hg_context *self, hg_real *values);
void hg_plain_gradient(const hg_context *self, size_t index, hg_real *gradient);

#endif
