#include "hg_symmetric.h"

#define MAX_SWEEPS 12

size_t hg_list_bits(uint32_t mask, size_t *index)
{
    size_t count = 0U;
    for (size_t i = 0U; (i < (size_t)HG_MAX_ROWS) && ((mask >> i) != 0U); i++) {
        if (hg_has(mask, i)) {
            index[count] = i;
            count++;
        }
    }
    return count;
}

bool hg_invert(hg_matrix *self, uint32_t rows)
{
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(rows, index);
    for (size_t p = 0U; p < count; p++) {
        hg_real *pivot_row = self->at[index[p]];
        const hg_real pivot = pivot_row[index[p]];
        if (!hg_positive(pivot) || (pivot < HG_TINY)) {
            return false;
        }
        pivot_row[index[p]] = HG_ONE;
        for (size_t j = 0U; j < count; j++) {
            pivot_row[index[j]] /= pivot;
        }
        for (size_t i = 0U; i < count; i++) {
            if (i != p) {
                hg_real *row = self->at[index[i]];
                const hg_real share = row[index[p]];
                row[index[p]] = HG_ZERO;
                for (size_t j = 0U; j < count; j++) {
                    row[index[j]] -= share * pivot_row[index[j]];
                }
            }
        }
    }
    return true;
}

HG_INLINE void turn_pair(hg_real *a, hg_real *b, hg_real cosine, hg_real sine)
{
    const hg_real old = *a;
    *a = (cosine * old) - (sine * *b);
    *b = (sine * old) + (cosine * *b);
}

void hg_diagonalise(hg_matrix *self, size_t size, hg_real *first, hg_real *second)
{
    bool turned = true;
    for (int32_t sweep = 0; turned && (sweep < MAX_SWEEPS); sweep++) {
        turned = false;
        for (size_t q = 1U; q < size; q++) {
            for (size_t p = 0U; p < q; p++) {
                const hg_real off = self->at[p][q];
                if (hg_square(off / HG_EPSILON) <= (self->at[p][p] * self->at[q][q])) {
                    continue;
                }
                const hg_real cotangent = (self->at[q][q] - self->at[p][p]) / (HG_TWO * off);
                const hg_real tangent =
                    ((cotangent < HG_ZERO) ? -HG_ONE : HG_ONE) /
                    (hg_abs(cotangent) + hg_sqrt(HG_ONE + hg_square(cotangent)));
                const hg_real cosine = HG_ONE / hg_sqrt(HG_ONE + hg_square(tangent));
                const hg_real sine = tangent * cosine;
                const hg_real lower = self->at[p][p] - (tangent * off);
                const hg_real higher = self->at[q][q] + (tangent * off);
                for (size_t i = 0U; i < size; i++) {
                    turn_pair(&self->at[p][i], &self->at[q][i], cosine, sine);
                    self->at[i][p] = self->at[p][i];
                    self->at[i][q] = self->at[q][i];
                }
                self->at[p][p] = lower;
                self->at[q][q] = higher;
                self->at[p][q] = HG_ZERO;
                self->at[q][p] = HG_ZERO;
                turn_pair(&first[p], &first[q], cosine, sine);
                turn_pair(&second[p], &second[q], cosine, sine);
                turned = true;
            }
        }
    }
}
