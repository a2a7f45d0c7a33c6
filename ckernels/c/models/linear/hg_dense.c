#include "hg_dense.h"

#include "../../math/hg_ud.h"

/* HG_LANES divides HG_MAX_STATES. Lanes past the last state hold zeros. */
#ifdef HG_LANES
typedef hg_real lanes
    __attribute__((vector_size(HG_LANES * sizeof(hg_real)), aligned(sizeof(hg_real)), may_alias));
#else
#define HG_LANES 1U
typedef hg_real lanes;
#endif
#define LANES(first) (*(lanes *)&(first))
#define FIXED_LANES(first) (*(const lanes *)&(first))

#ifndef HG_WIDE
#define HG_WIDE
#endif

/* Loops unroll whole only where their bounds are constants. A target has one size, and a host gets
 * a copy for each small one, where the loops' own cost would tell. */
#if defined(HG_UNROLLED_STATES)
#define UNROLLED _Pragma("GCC unroll 64")
#define BY_SIZE(call)                                                                              \
    (void)states;                                                                                  \
    call(HG_UNROLLED_STATES)
#elif HG_LANES > 1U
#define UNROLLED _Pragma("GCC unroll 8")
#define SIZE(call, n)                                                                              \
    case n:                                                                                        \
        call(n);                                                                                   \
        break;
#define BY_SIZE(call)                                                                              \
    switch (states) {                                                                              \
        SIZE(call, 2U)                                                                             \
        SIZE(call, 3U)                                                                             \
        SIZE(call, 4U)                                                                             \
        SIZE(call, 5U)                                                                             \
        SIZE(call, 6U) SIZE(call, 7U) SIZE(call, 8U) SIZE(call, 9U) default : call(states);        \
        break;                                                                                     \
    }
#else
#define UNROLLED
#define BY_SIZE(call) call(states)
#endif

typedef hg_real column[HG_MAX_STATES];

bool hg_dense_prepare(hg_linear *model)
{
    const size_t n = model->states;
    const hg_linear_step *step = &model->step;
    hg_linear_dense *dense = &model->dense;
    hg_real ud[HG_UD_SIZE(HG_MAX_STATES)] = {0};
    for (size_t k = 0U; k < step->noises; k++) {
        column noise;
        for (size_t i = 0U; i < n; i++) {
            noise[i] = step->noise[(k * n) + i];
        }
        hg_ud_add_noise(ud, n, noise, step->weight[k]);
    }
    for (size_t j = 0U; j < n; j++) {
        for (size_t i = 0U; i < (size_t)HG_MAX_STATES; i++) {
            const hg_real identity = (i == j) ? HG_ONE : HG_ZERO;
            dense->change[j][i] = (i < n) ? step->change[(i * n) + j] : HG_ZERO;
            dense->transition[j][i] = identity + dense->change[j][i];
            dense->noise[j][i] = (i < j) ? ud[HG_UD_SIZE(j) + i] : identity;
        }
        dense->weight[j] = ud[HG_UD_SIZE(j) + j];
    }
#ifdef HG_UNROLLED_STATES
    return n == (size_t)HG_UNROLLED_STATES;
#else
    return true;
#endif
}

HG_INLINE void move_state(hg_real *x, const hg_linear_dense *step, size_t n)
{
    column moved;
    UNROLLED for (size_t i = 0U; i < n; i += HG_LANES)
    {
        lanes sum = FIXED_LANES(step->change[0][i]) * x[0];
        UNROLLED for (size_t j = 1U; j < n; j++) { sum += FIXED_LANES(step->change[j][i]) * x[j]; }
        LANES(moved[i]) = LANES(x[i]) + sum;
    }
    UNROLLED for (size_t i = 0U; i < n; i += HG_LANES) { LANES(x[i]) = LANES(moved[i]); }
}

/* One row of Thornton's step. The noise of that row joins the `count` columns only now. */
HG_INLINE void dense_orthogonalise(hg_real *restrict factor, column *work, hg_real *weight,
                                   size_t count, const hg_linear_dense *step, size_t row)
{
    const size_t last = row - (row % HG_LANES);
    hg_real pull[2U * HG_MAX_STATES];
    column sums;
    lanes sum = FIXED_LANES(step->noise[row][last]) * step->weight[row];
    UNROLLED for (size_t c = 0U; c < count; c++)
    {
        pull[c] = weight[c] * work[c][row];
        sum += LANES(work[c][last]) * pull[c];
    }
    LANES(sums[last]) = sum;
    const hg_real variance = sums[row];
    /* A state known exactly, as in a singular covariance, explains none of the others. */
    const hg_real divisor = (variance < HG_TINY) ? HG_HUGE : variance;
    /* The lanes that hold this row come last, since the others need its old entries. */
    UNROLLED for (size_t i = 0U; i < row; i += HG_LANES)
    {
        lanes shares = sum;
        if (i != last) {
            shares = FIXED_LANES(step->noise[row][i]) * step->weight[row];
            UNROLLED for (size_t c = 0U; c < count; c++) { shares += LANES(work[c][i]) * pull[c]; }
        }
        shares /= divisor;
        UNROLLED for (size_t c = 0U; c < count; c++) { LANES(work[c][i]) -= shares * work[c][row]; }
        LANES(work[count][i]) = FIXED_LANES(step->noise[row][i]) - shares;
        LANES(sums[i]) = shares;
    }
    UNROLLED for (size_t i = 0U; i < row; i++) { factor[i] = sums[i]; }
    factor[row] = variance;
    weight[count] = step->weight[row];
}

HG_INLINE void predict(hg_real *restrict ud, hg_real *restrict x,
                       const hg_linear_dense *restrict step, size_t n)
{
    column work[2U * HG_MAX_STATES];
    hg_real weight[2U * HG_MAX_STATES];
    move_state(x, step, n);
    UNROLLED for (size_t i = 0U; i < n; i += HG_LANES)
    {
        UNROLLED for (size_t k = 0U; k < n; k++)
        {
            lanes sum = FIXED_LANES(step->transition[k][i]);
            UNROLLED for (size_t j = 0U; j < k; j++)
            {
                sum += FIXED_LANES(step->transition[j][i]) * ud[HG_UD_SIZE(k) + j];
            }
            LANES(work[k][i]) = sum;
        }
    }
    UNROLLED for (size_t k = 0U; k < n; k++) { weight[k] = ud[HG_UD_SIZE(k) + k]; }
    UNROLLED for (size_t done = 0U; done < n; done++)
    {
        const size_t row = (n - 1U) - done;
        dense_orthogonalise(&ud[HG_UD_SIZE(row)], work, weight, n + done, step, row);
    }
}

HG_INLINE bool update(hg_real *restrict ud, hg_real *restrict x, const hg_real *restrict row,
                      hg_real value, hg_real variance, size_t n)
{
    column gain;
    hg_real innovation = value;
    hg_real total = variance;
    UNROLLED for (size_t j = 0U; j < n; j++) { innovation -= row[j] * x[j]; }
    if (!hg_finite(innovation) || !(variance > HG_ZERO)) {
        return false;
    }
    UNROLLED for (size_t j = 0U; j < n; j++)
    {
        hg_real *factor = &ud[HG_UD_SIZE(j)];
        hg_real projected = row[j];
        UNROLLED for (size_t i = 0U; i < j; i++) { projected += factor[i] * row[i]; }
        const hg_real weighted = factor[j] * projected;
        const hg_real pull = projected / total;
        const hg_real before = total;
        total += weighted * projected;
        factor[j] *= before / total;
        UNROLLED for (size_t i = 0U; i < j; i++)
        {
            const hg_real entry = factor[i];
            factor[i] = entry - (pull * gain[i]);
            gain[i] += entry * weighted;
        }
        gain[j] = weighted;
    }
    innovation /= total;
    UNROLLED for (size_t j = 0U; j < n; j++) { x[j] += gain[j] * innovation; }
    return true;
}

HG_WIDE void hg_dense_predict(hg_real *ud, hg_real *x, const hg_linear_dense *step, size_t states)
{
#define PREDICT(n) predict(ud, x, step, n)
    BY_SIZE(PREDICT);
}

HG_WIDE bool hg_dense_update(hg_real *ud, hg_real *x, const hg_real *row, hg_real value,
                             hg_real variance, size_t states)
{
    bool done;
#define UPDATE(n) done = update(ud, x, row, value, variance, n)
    BY_SIZE(UPDATE);
    return done;
}
