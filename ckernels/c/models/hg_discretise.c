/* A series gives the step for a short enough time, and doubling gives the rest. Unlike the
 * exponential of Van Loan's block matrix, nothing here grows when F is stiff and stable. */
#include "hg_discretise.h"

#ifdef HG_FLOAT64
#define SERIES_TERMS 15U
#else
#define SERIES_TERMS 8U
#endif
#define MAX_DOUBLINGS 60U
#define SERIES_REACH HG_R(0.25)
#define SQUARE_SIZE (HG_MAX_STATES * HG_MAX_STATES)

/* product = scale a b, where a is n by n and b is n by columns. */
static void multiply(hg_real *restrict product, hg_real scale, const hg_real *a, const hg_real *b,
                     size_t n, size_t columns)
{
    for (size_t i = 0U; i < n; i++) {
        hg_real *row = &product[i * columns];
        for (size_t j = 0U; j < columns; j++) {
            row[j] = HG_ZERO;
        }
        for (size_t k = 0U; k < n; k++) {
            const hg_real entry = scale * a[(i * n) + k];
            const size_t count = (entry != HG_ZERO) ? columns : 0U;
            for (size_t j = 0U; j < count; j++) {
                row[j] += entry * b[(k * columns) + j];
            }
        }
    }
}

static hg_real largest_row_sum(const hg_real *matrix, size_t n)
{
    hg_real largest = HG_ZERO;
    for (size_t i = 0U; i < n; i++) {
        hg_real sum = HG_ZERO;
        for (size_t j = 0U; j < n; j++) {
            sum += hg_abs(matrix[(i * n) + j]);
        }
        largest = hg_max(largest, sum);
    }
    return largest;
}

/* Horner's rule on I + F h / 2! + (F h)^2 / 3! + ..., from which both results follow. */
static void motion_series(const hg_linear *model, hg_real h, hg_linear_step *step, hg_real *work)
{
    const size_t n = model->states;
    for (size_t i = 0U; i < (n * n); i++) {
        step->change[i] = HG_ZERO;
    }
    for (uint32_t term = SERIES_TERMS; term > 0U; term--) {
        for (size_t i = 0U; i < (n * n); i++) {
            work[i] = step->change[i] + (((i % (n + 1U)) == 0U) ? HG_ONE : HG_ZERO);
        }
        multiply(step->change, h / (hg_real)term, model->F, work, n, n);
    }
    multiply(step->drive, h, work, model->B, n, model->inputs);
}

/* The same rule for dP/dt = F P + P F' + Q from P = 0. */
static void noise_series(const hg_linear *model, hg_real h, hg_real *noise, hg_real *work)
{
    const size_t n = model->states;
    for (size_t i = 0U; i < (n * n); i++) {
        noise[i] = h * model->Q[i];
    }
    for (uint32_t term = SERIES_TERMS; term > 1U; term--) {
        multiply(work, h / (hg_real)term, model->F, noise, n, n);
        for (size_t i = 0U; i < n; i++) {
            for (size_t j = 0U; j < n; j++) {
                noise[(i * n) + j] =
                    (h * model->Q[(i * n) + j]) + (work[(i * n) + j] + work[(j * n) + i]);
            }
        }
    }
}

/* values = (I + T) values, where T = I + change is the transition matrix. */
static void add_carried(hg_real *values, const hg_real *change, size_t n, size_t columns,
                        hg_real *work)
{
    multiply(work, HG_ONE, change, values, n, columns);
    for (size_t i = 0U; i < (n * columns); i++) {
        values[i] = (HG_TWO * values[i]) + work[i];
    }
}

static void double_step(const hg_linear *model, hg_linear_step *step, hg_real *noise, hg_real *work)
{
    const size_t n = model->states;
    multiply(work, HG_ONE, step->change, noise, n, n);
    for (size_t i = 0U; i < (n * n); i++) {
        work[i] += noise[i];
    }
    for (size_t i = 0U; i < n; i++) {
        for (size_t j = 0U; j <= i; j++) {
            hg_real carried = work[(i * n) + j];
            for (size_t k = 0U; k < n; k++) {
                carried += work[(i * n) + k] * step->change[(j * n) + k];
            }
            noise[(i * n) + j] += carried;
            noise[(j * n) + i] = noise[(i * n) + j];
        }
    }
    add_carried(step->drive, step->change, n, model->inputs, work);
    add_carried(step->change, step->change, n, n, work);
}

/* The last state that keeps a fair share of its variance: taking the last keeps the factor
 * triangular, and passing over the nearly explained ones keeps it accurate. */
static size_t choose_pivot(const hg_real *covariance, const hg_real *original, size_t size)
{
    hg_real best = HG_R(4.0) * HG_EPSILON;
    size_t pivot = size;
    for (size_t left = size; left > 0U; left--) {
        const size_t i = left - 1U;
        const hg_real variance = covariance[i * (size + 1U)];
        if ((variance >= HG_TINY) && (variance > (best * original[i]))) {
            best = HG_R(16.0) * (variance / original[i]);
            pivot = i;
        }
    }
    return pivot;
}

bool hg_factor_noise(hg_real *covariance, size_t size, hg_linear_step *step)
{
    hg_real original[HG_MAX_STATES];
    for (size_t i = 0U; i < size; i++) {
        original[i] = covariance[i * (size + 1U)];
    }
    step->noises = 0U;
    while (step->noises < size) {
        const size_t pivot = choose_pivot(covariance, original, size);
        if (pivot == size) {
            break;
        }
        hg_real *noise = &step->noise[step->noises * size];
        const hg_real weight = covariance[pivot * (size + 1U)];
        step->weight[step->noises] = weight;
        for (size_t i = 0U; i < size; i++) {
            noise[i] = covariance[(pivot * size) + i] / weight;
        }
        for (size_t i = 0U; i < size; i++) {
            for (size_t j = 0U; j < size; j++) {
                hg_real *entry = &covariance[(i * size) + j];
                *entry = ((i == pivot) || (j == pivot)) ? HG_ZERO
                                                        : (*entry - (noise[i] * noise[j] * weight));
            }
        }
        step->noises++;
    }
    bool explained = true;
    for (size_t i = 0U; i < (size * size); i++) {
        const hg_real scale = hg_sqrt(original[i / size]) * hg_sqrt(original[i % size]);
        explained = explained && (hg_abs(covariance[i]) <= ((HG_R(1e-3) * scale) + HG_TINY));
    }
    return explained;
}

void hg_discretise(const hg_linear *model, int64_t duration_us, hg_linear_step *step)
{
    hg_real noise[SQUARE_SIZE];
    hg_real work[SQUARE_SIZE + (HG_MAX_STATES * HG_MAX_CHANNELS)];
    const hg_real speed = largest_row_sum(model->F, model->states);
    hg_real h = hg_seconds(duration_us);
    uint32_t doublings = 0U;
    while (((speed * h) > SERIES_REACH) && (doublings < MAX_DOUBLINGS)) {
        h *= HG_HALF;
        doublings++;
    }
    motion_series(model, h, step, work);
    noise_series(model, h, noise, work);
    for (uint32_t i = 0U; i < doublings; i++) {
        double_step(model, step, noise, work);
    }
    (void)hg_factor_noise(noise, model->states, step);
    step->duration_us = duration_us;
}
