/* Products with a wide matrix that is stored row by row. They work on eight columns at a time,
 * which a Cortex-M4F can keep in its registers. */
#ifndef HG_PRODUCTS_H
#define HG_PRODUCTS_H

#include "hg_math.h"

#define HG_MOST_PRODUCTS 3U

typedef struct {
    size_t count;
    hg_real gain[HG_MOST_PRODUCTS][HG_MAX_STATES];
} hg_updates;

/* The sum of the rows, each times its share. Most shares are zero. */
void hg_combine_rows(const hg_real *matrix, size_t rows, size_t columns, const hg_real *shares,
                     hg_real *sum);

/* Subtracts each gain's outer product with its row of `effects`. */
void hg_subtract_products(hg_real *matrix, size_t rows, size_t columns, const hg_updates *updates,
                          const hg_real *effects);

#endif
