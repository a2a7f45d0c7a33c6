/* Products with a wide matrix that is stored row by row. They work on a block of columns at a time,
 * which a Cortex-M4F can keep in its registers, so its width must be a multiple of that. */
#ifndef HG_PRODUCTS_H
#define HG_PRODUCTS_H

#include "hg_math.h"

#define HG_BLOCK 9U

/* Adds a row times its share; or three rows that follow each other, times theirs. */
void hg_add_row(hg_real *to, const hg_real *from, size_t columns, hg_real share);
void hg_add_three_rows(hg_real *to, const hg_real *from, size_t columns, hg_vector shares);
void hg_scale_row(hg_real *row, size_t columns, hg_real share);

/* The sum of the rows, each times its share. Most shares are zero. */
void hg_combine_rows(const hg_real *matrix, size_t rows, size_t columns, const hg_real *shares,
                     hg_real *sum);

/* Subtracts the outer products of so many gains with as many rows of `effects`. */
void hg_subtract_products(hg_real *matrix, size_t rows, size_t columns, const hg_real *const *gains,
                          const hg_real *effects, size_t count);

#endif
