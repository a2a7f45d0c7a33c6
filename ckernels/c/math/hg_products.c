#include "hg_products.h"

#define MOST_PRODUCTS 3U

void hg_add_row(hg_real *restrict to, const hg_real *restrict from, size_t columns, hg_real share)
{
    hg_real *sum = to;
    for (const hg_real *term = from; term != &from[columns]; term = &term[HG_BLOCK]) {
        HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++) { sum[j] += share * term[j]; }
        sum = &sum[HG_BLOCK];
    }
}

void hg_add_three_rows(hg_real *restrict to, const hg_real *restrict from, size_t columns,
                       hg_vector shares)
{
    const hg_real *first = from;
    const hg_real *second = &from[columns];
    const hg_real *third = &second[columns];
    for (hg_real *sum = to; sum != &to[columns]; sum = &sum[HG_BLOCK]) {
        HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++)
        {
            sum[j] = ((sum[j] + (shares.at[0] * first[j])) + (shares.at[1] * second[j])) +
                     (shares.at[2] * third[j]);
        }
        first = &first[HG_BLOCK];
        second = &second[HG_BLOCK];
        third = &third[HG_BLOCK];
    }
}

void hg_scale_row(hg_real *row, size_t columns, hg_real share)
{
    for (hg_real *block = row; block != &row[columns]; block = &block[HG_BLOCK]) {
        HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++) { block[j] *= share; }
    }
}

typedef struct {
    const hg_real *row;
    hg_real share;
} weighted_row;

void hg_combine_rows(const hg_real *matrix, size_t rows, size_t columns, const hg_real *shares,
                     hg_real *sum)
{
    weighted_row terms[HG_MAX_STATES];
    size_t count = 0U;
    for (size_t i = 0U; i < rows; i++) {
        if (shares[i] != HG_ZERO) {
            terms[count].row = &matrix[i * columns];
            terms[count].share = shares[i];
            count++;
        }
    }
    for (size_t first = 0U; first < columns; first += HG_BLOCK) {
        hg_real total[HG_BLOCK];
        HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++) { total[j] = HG_ZERO; }
        for (size_t k = 0U; k < count; k++) {
            const hg_real *row = terms[k].row;
            const hg_real *block = &row[first];
            HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++)
            {
                total[j] += terms[k].share * block[j];
            }
        }
        HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++) { sum[first + j] = total[j]; }
    }
}

/* `count` is a constant. */
HG_INLINE void subtract_some(hg_real *restrict matrix, size_t rows, size_t columns,
                             const hg_real *const *gains, const hg_real *restrict effects,
                             size_t count)
{
    for (size_t first = 0U; first < columns; first += HG_BLOCK) {
        hg_real held[MOST_PRODUCTS][HG_BLOCK];
        const hg_real *gain[MOST_PRODUCTS];
        HG_UNROLLED for (size_t k = 0U; k < count; k++)
        {
            const hg_real *effect = &effects[(k * columns) + first];
            HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++) { held[k][j] = effect[j]; }
            gain[k] = gains[k];
        }
        hg_real *block = &matrix[first];
        for (size_t i = 0U; i < rows; i++) {
            HG_UNROLLED for (size_t j = 0U; j < HG_BLOCK; j++)
            {
                hg_real entry = block[j];
                HG_UNROLLED for (size_t k = 0U; k < count; k++)
                {
                    entry -= gain[k][i] * held[k][j];
                }
                block[j] = entry;
            }
            block = &block[columns];
        }
    }
}

void hg_subtract_products(hg_real *matrix, size_t rows, size_t columns, const hg_real *const *gains,
                          const hg_real *effects, size_t count)
{
    for (size_t done = 0U; done < count; done += MOST_PRODUCTS) {
        const hg_real *effect = &effects[done * columns];
        if ((count - done) == 1U) {
            subtract_some(matrix, rows, columns, &gains[done], effect, 1U);
        } else if ((count - done) == 2U) {
            subtract_some(matrix, rows, columns, &gains[done], effect, 2U);
        } else {
            subtract_some(matrix, rows, columns, &gains[done], effect, MOST_PRODUCTS);
        }
    }
}
