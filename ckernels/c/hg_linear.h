/* The linear model:
 *
 *     dx/dt = F x + B u + w      w white, of density Q
 *     z = H x + v                one sample's v has covariance R
 *     y = G x + e                e has the covariance that comes with the fix
 *
 * Channels are the sensors z, then the inputs u. The reported values are the states, then
 * the smoothed estimates of those in each memory.
 * It starts at once, from x0 and P0. */
#ifndef HG_LINEAR_H
#define HG_LINEAR_H

#include "hilgate.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The exact discrete form of one step. Not for the caller. */
typedef struct {
    int64_t duration_us;
    size_t noises;
    hg_real change[HG_MAX_STATES * HG_MAX_STATES];
    hg_real drive[HG_MAX_STATES * HG_MAX_CHANNELS];
    hg_real noise[HG_MAX_STATES * HG_MAX_STATES];
    hg_real weight[HG_MAX_STATES];
} hg_linear_step;

/* The same by columns, with the noise as a triangle. Not for the caller. */
typedef struct {
    bool independent; /* The sensors' noises are. */
    hg_real change[HG_MAX_STATES][HG_MAX_STATES];
    hg_real transition[HG_MAX_STATES][HG_MAX_STATES];
    hg_real noise[HG_MAX_STATES][HG_MAX_STATES];
    hg_real weight[HG_MAX_STATES];
} hg_linear_dense;

/* A copy of some states, taken at some instant. Until the first, it holds the start. */
typedef struct {
    uint64_t states;
    uint32_t from;  /* 0 copies the present; j copies the earlier memory j - 1, for a delay line. */
    bool after_fix; /* Copy right after each fix of `source`, and ignore the times. */
    uint32_t source;
    int64_t at_us;    /* Copy at the first tick at or after this time from the start, */
    int64_t every_us; /* and then this often; 0: never again. */
} hg_memory;

/* Matrices are dense, row by row, and the caller's. One with no entries may be NULL.
 * H and G have a column for each state, and then for each state of each memory. */
typedef struct {
    uint32_t states;
    uint32_t inputs;
    uint32_t sensors;
    uint32_t components[HG_MAX_SOURCES];
    const hg_memory *memories;
    uint32_t memory_count;
    const hg_real *F;
    const hg_real *B;
    const hg_real *Q;
    const hg_real *H;
    const hg_real *R; /* For a density, divide it by the sensor's period. */
    const hg_real *G[HG_MAX_SOURCES];
    const hg_real *x0;
    const hg_real *P0;
    hg_linear_step step;
    hg_linear_dense dense;
} hg_linear;

const hg_model *hg_linear_model(void);

/* Call this after filling in or changing the matrices. O(n^3), with three n by n matrices on the
 * stack; a fix between two ticks costs it twice more. Fails with HG_BAD_CONFIG if a size is out of
 * range, a number is not finite, R is not positive definite, or Q or P0 is not semidefinite. */
hg_result hg_linear_prepare(hg_linear *self, int64_t step_us);

#ifdef __cplusplus
}
#endif

#endif
