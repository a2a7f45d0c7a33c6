/* From a linear model's differential equation to one exact step. */
#ifndef HG_DISCRETISE_H
#define HG_DISCRETISE_H

#include "../hg_linear.h"
#include "../math/hg_math.h"

/* Splits a covariance into independent noises: the step's rows `noise`, of variance `weight`.
 * It uses up the matrix. False if that was clearly not positive semidefinite. */
bool hg_factor_noise(hg_real *covariance, size_t size, hg_linear_step *step);

/* The blocks of Van Loan's exponential: `change` is the transition matrix less the identity,
 * which keeps slow dynamics in float32; `drive` carries a held input; then the noise. */
void hg_discretise(const hg_linear *model, int64_t duration_us, hg_linear_step *step);

#endif
