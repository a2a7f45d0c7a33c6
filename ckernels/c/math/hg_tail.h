/* The upper tail of a quadratic form in independent standard normal variables. */
#ifndef HG_TAIL_H
#define HG_TAIL_H

#include "hg_math.h"

/* The sum over i of square[i] z[i]^2 + linear[i] z[i], with no negative square. */
typedef struct {
    size_t terms;
    hg_real square[HG_MAX_COMPONENTS];
    hg_real linear[HG_MAX_COMPONENTS];
} hg_quadratic;

/* The probability that the form exceeds the level, to 1 % however small it is. */
hg_real hg_tail(const hg_quadratic *form, hg_real level);

#endif
