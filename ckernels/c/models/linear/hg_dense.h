/* The linear model's whole step, where nothing is stacked behind its states.
 * A host runs it in vectors, and a small target unrolled. The sums are in one order for both. */
#ifndef HG_DENSE_H
#define HG_DENSE_H

#include "../../hg_linear.h"

/* From the model's discrete step. False if this build is unrolled for another size. */
bool hg_dense_prepare(hg_linear *model);

/* Moves the state, but for any input, and its covariance. */
void hg_dense_predict(hg_real *ud, hg_real *x, const hg_linear_dense *step, size_t states);

/* Fuses one measurement. False, and nothing changes, unless it is finite and its variance above 0.
 */
bool hg_dense_update(hg_real *ud, hg_real *x, const hg_real *row, hg_real value, hg_real variance,
                     size_t states);

#endif
