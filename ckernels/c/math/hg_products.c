#include "hg_products.h"

#define BLOCK 8U

typedef struct {
    hg_real at[BLOCK];
} column_block;

HG_INLINE void copy_block(hg_real *restrict to, const hg_real *restrict from)
{
    to[0] = from[0];
    to[1] = from[1];
    to[2] = from[2];
    to[3] = from[3];
    to[4] = from[4];
    to[5] = from[5];
    to[6] = from[6];
    to[7] = from[7];
}

HG_INLINE void add_block(hg_real *restrict to, const hg_real *restrict from, hg_real share)
{
    to[0] += share * from[0];
    to[1] += share * from[1];
    to[2] += share * from[2];
    to[3] += share * from[3];
    to[4] += share * from[4];
    to[5] += share * from[5];
    to[6] += share * from[6];
    to[7] += share * from[7];
}

void hg_combine_rows(const hg_real *matrix, size_t rows, size_t columns, const hg_real *shares,
                     hg_real *sum)
{
    const hg_real *term[HG_MAX_STATES];
    hg_real share[HG_MAX_STATES];
    size_t count = 0U;
    for (size_t i = 0U; i < rows; i++) {
        if (shares[i] != HG_ZERO) {
            term[count] = &matrix[i * columns];
            share[count] = shares[i];
            count++;
        }
    }
    size_t j = 0U;
    for (; (j + BLOCK) <= columns; j += BLOCK) {
        column_block total = {
            {HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO, HG_ZERO}};
        for (size_t k = 0U; k < count; k++) {
            add_block(total.at, &term[k][j], share[k]);
        }
        copy_block(&sum[j], total.at);
    }
    for (; j < columns; j++) {
        hg_real total = HG_ZERO;
        for (size_t k = 0U; k < count; k++) {
            total += share[k] * term[k][j];
        }
        sum[j] = total;
    }
}

static void subtract_one(hg_real *matrix, size_t rows, size_t columns, const hg_real *gain,
                         const hg_real *effect)
{
    for (size_t i = 0U; i < rows; i++) {
        if (gain[i] != HG_ZERO) {
            hg_accumulate(&matrix[i * columns], effect, -gain[i], columns);
        }
    }
}

HG_INLINE void subtract_entry(hg_real *entries, size_t j, const column_block *effects,
                              hg_vector gains)
{
    entries[j] =
        ((entries[j] - (gains.at[0] * effects[0].at[j])) - (gains.at[1] * effects[1].at[j])) -
        (gains.at[2] * effects[2].at[j]);
}

static void subtract_three(hg_real *restrict matrix, size_t rows, size_t columns,
                           const hg_updates *restrict updates, const hg_real *restrict effects)
{
    size_t j = 0U;
    for (; (j + BLOCK) <= columns; j += BLOCK) {
        column_block held[HG_MOST_PRODUCTS];
        copy_block(held[0].at, &effects[j]);
        copy_block(held[1].at, &effects[columns + j]);
        copy_block(held[2].at, &effects[(2U * columns) + j]);
        for (size_t i = 0U; i < rows; i++) {
            const hg_vector gains = {
                {updates->gain[0][i], updates->gain[1][i], updates->gain[2][i]}};
            hg_real *entries = &matrix[(i * columns) + j];
            subtract_entry(entries, 0U, held, gains);
            subtract_entry(entries, 1U, held, gains);
            subtract_entry(entries, 2U, held, gains);
            subtract_entry(entries, 3U, held, gains);
            subtract_entry(entries, 4U, held, gains);
            subtract_entry(entries, 5U, held, gains);
            subtract_entry(entries, 6U, held, gains);
            subtract_entry(entries, 7U, held, gains);
        }
    }
    for (; j < columns; j++) {
        const hg_vector held = {{effects[j], effects[columns + j], effects[(2U * columns) + j]}};
        for (size_t i = 0U; i < rows; i++) {
            hg_real *entry = &matrix[(i * columns) + j];
            *entry = ((*entry - (updates->gain[0][i] * held.at[0])) -
                      (updates->gain[1][i] * held.at[1])) -
                     (updates->gain[2][i] * held.at[2]);
        }
    }
}

void hg_subtract_products(hg_real *matrix, size_t rows, size_t columns, const hg_updates *updates,
                          const hg_real *effects)
{
    if (updates->count == HG_MOST_PRODUCTS) {
        subtract_three(matrix, rows, columns, updates, effects);
    } else {
        for (size_t k = 0U; k < updates->count; k++) {
            subtract_one(matrix, rows, columns, updates->gain[k], &effects[k * columns]);
        }
    }
}
