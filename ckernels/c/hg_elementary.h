/* Elementary functions from + - * / alone, because libm differs from target to target. */
#ifndef HG_ELEMENTARY_H
#define HG_ELEMENTARY_H

#include "hilgate.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A constant in the kernel's precision. */
#define HG_R(constant) ((hg_real)(constant))

hg_real hg_sqrt(hg_real x); /* 0 for x < 0. */
hg_real hg_exp(hg_real x);  /* Saturates instead of overflowing. */
hg_real hg_log(hg_real x);  /* The argument is held to the positive normal range. */
void hg_sin_cos(hg_real angle, hg_real *sine, hg_real *cosine); /* For |angle| < 1e4. */
hg_real hg_atan2(hg_real y, hg_real x);
hg_real hg_wrap_angle(hg_real angle); /* To [-pi, pi]. */

#ifdef __cplusplus
}
#endif

#endif
