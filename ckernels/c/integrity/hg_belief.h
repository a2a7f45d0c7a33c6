/* What is believed of a fault's size: a small Kalman filter on one axis or on three. `axes` is a
 * constant in each call. On an axis that a sensor lacks, all is zero. */
#ifndef HG_BELIEF_H
#define HG_BELIEF_H

#include "../hg_integrity.h"
#include "../math/hg_math.h"

typedef struct {
    hg_real size[HG_MAX_AXES];
    hg_real covariance[6]; /* The lower triangle, row by row. */
} hg_belief;

/* Of something on which each axis has an effect. */
typedef struct {
    hg_real mean;
    hg_real variance;
    hg_real shared[HG_MAX_AXES]; /* Its covariance with each axis's size. */
} hg_forecast;

HG_INLINE size_t hg_pair(size_t a, size_t b)
{
    return (a > b) ? (((a * (a + 1U)) / 2U) + b) : (((b * (b + 1U)) / 2U) + a);
}

HG_INLINE hg_real hg_along(const hg_real *sizes, size_t axes, const hg_real *effect)
{
    hg_real sum = sizes[0] * effect[0];
    HG_UNROLLED for (size_t a = 1U; a < axes; a++) { sum += sizes[a] * effect[a]; }
    return sum;
}

HG_INLINE hg_forecast hg_forecast_of(const hg_belief *belief, size_t axes, const hg_real *effect)
{
    hg_forecast forecast;
    HG_UNROLLED for (size_t a = 0U; a < axes; a++)
    {
        forecast.shared[a] = belief->covariance[hg_pair(a, 0U)] * effect[0];
        HG_UNROLLED for (size_t b = 1U; b < axes; b++)
        {
            forecast.shared[a] += belief->covariance[hg_pair(a, b)] * effect[b];
        }
    }
    forecast.mean = hg_along(belief->size, axes, effect);
    forecast.variance = hg_abs(hg_along(forecast.shared, axes, effect)); /* But for rounding. */
    return forecast;
}

/* The update by something that is off its forecast by `error`, of this variance in all. */
HG_INLINE void hg_learn(hg_belief *belief, size_t axes, const hg_forecast *forecast, hg_real error,
                        hg_real variance)
{
    HG_UNROLLED for (size_t a = 0U; a < axes; a++)
    {
        const hg_real gain = forecast->shared[a] / variance;
        belief->size[a] += gain * error;
        HG_UNROLLED for (size_t b = 0U; b <= a; b++)
        {
            belief->covariance[hg_pair(a, b)] -= gain * forecast->shared[b];
        }
    }
}

#endif
