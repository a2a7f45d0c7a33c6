/* The custom model: an extended Kalman filter on equations that you supply.
 *
 *     dx/dt = f(x, u) + w      w white, of density Q
 *     z = h(x, u) + v          each sample's v has the deviation `sensor_sigma`
 *     y = g(x, u) + e          e has the covariance that comes with the fix
 *
 * Channels are the sensors z, then the inputs u. The reported values are the states.
 * It starts at once, from x0 and P0. */
#ifndef HG_CUSTOM_H
#define HG_CUSTOM_H

#include "hg_elementary.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What an equation is given, and what it fills in. All that it fills in starts as zero. */
typedef struct {
    const hg_real *x;
    const hg_real *u;
    const hg_real *parameters;
    uint32_t source; /* Of the fix. */
    hg_real value[HG_MAX_STATES];
    hg_real jacobian[HG_MAX_STATES][HG_MAX_STATES]; /* Of value i by state j. */
} hg_evaluation;

/* It must depend on its argument alone, since ticks are run again. */
typedef void (*hg_equation)(hg_evaluation *at);

/* A model's file defines this. `sensors` and `fix` may be NULL where there are none. */
typedef struct {
    hg_equation dynamics;
    hg_equation sensors;
    hg_equation fix;
} hg_equations;

extern const hg_equations hg_user_equations;

/* Arrays are the caller's, and matrices dense. Bit i of an angle mask says that entry i wraps. */
typedef struct {
    const hg_equations *equations;
    const hg_real *parameters;
    uint32_t states;
    uint32_t inputs;
    uint32_t sensors;
    uint32_t components[HG_MAX_SOURCES];
    uint64_t state_angles;
    uint32_t sensor_angles;
    uint32_t component_angles[HG_MAX_SOURCES];
    const hg_real *Q;
    const hg_real *x0;
    const hg_real *P0;
    const hg_real *sensor_sigma;
} hg_custom;

const hg_model *hg_custom_model(void);

#ifdef __cplusplus
}
#endif

#endif
