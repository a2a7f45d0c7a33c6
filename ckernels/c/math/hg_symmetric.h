/* Small symmetric matrices, of the size of one observation. */
#ifndef HG_SYMMETRIC_H
#define HG_SYMMETRIC_H

#include "hg_math.h"

typedef struct {
    hg_real at[HG_MAX_ROWS][HG_MAX_ROWS];
} hg_matrix;

/* Lists the set bits of a mask, and returns how many there are. */
size_t hg_list_bits(uint32_t mask, size_t *index);

/* Inverts the chosen rows and columns in place. False if they are not positive definite. */
bool hg_invert(hg_matrix *self, uint32_t rows);

/* Diagonalises the leading block by Jacobi rotations, and turns both vectors with it. */
void hg_diagonalise(hg_matrix *self, size_t size, hg_real *first, hg_real *second);

#endif
