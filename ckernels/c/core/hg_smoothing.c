#include "hg_smoothing.h"

#include "../integrity/hg_undo.h"
#include "hg_arena.h"
#include "hg_errors.h"
#include "hg_journal.h"
#include "hg_output.h"

/* The pass that found a fault's size has seen the same data, so its word counts for little. */
#define FORETOLD_SIGMAS HG_R(3.0)

size_t hg_estimate_bytes(void) { return sizeof(hg_estimate); }

void hg_keep_journal(hg_filter *self, hg_journal *journal) { self->context.journal = journal; }

void hg_foretell(hg_filter *self, const hg_verdict *verdict)
{
    hg_context *context = &self->context;
    if (hg_guarded(context) && context->estimate.started) {
        hg_declare(context, verdict, hg_square(FORETOLD_SIGMAS * verdict->size_sigma));
    }
}

static void scale_back(const hg_adjoint *adjoint, size_t n, size_t state, hg_real kept)
{
    adjoint->gradient[state] *= kept;
    for (size_t j = 0U; j < n; j++) {
        adjoint->information[(state * n) + j] *= kept;
    }
    for (size_t j = 0U; j < n; j++) {
        adjoint->information[(j * n) + state] *= kept;
    }
}

/* One entry needs no copy, and most transitions have only one. */
static void mix_back(const hg_adjoint *adjoint, size_t n, const hg_real *entry)
{
    const size_t to = (size_t)entry[0];
    const size_t from = (size_t)entry[1];
    hg_real *information = adjoint->information;
    adjoint->gradient[from] += entry[2] * adjoint->gradient[to];
    hg_accumulate(&information[from * n], &information[to * n], entry[2], n);
    for (size_t j = 0U; j < n; j++) {
        information[(j * n) + from] += entry[2] * information[(j * n) + to];
    }
}

/* F' on the left, a transposition, and F' on the left again. */
static void transition_back(const hg_adjoint *adjoint, size_t n, const hg_real *entries,
                            size_t length)
{
    hg_real before[HG_MAX_STATES][HG_MAX_STATES];
    hg_real gradient[HG_MAX_STATES] = {0};
    for (size_t j = 0U; j < n; j++) {
        gradient[j] = adjoint->gradient[j];
    }
    for (size_t side = 0U; side < 2U; side++) {
        for (size_t i = 0U; i < n; i++) {
            for (size_t j = 0U; j < n; j++) {
                before[i][j] = adjoint->information[(j * n) + i];
            }
        }
        for (size_t i = 0U; i < n; i++) {
            for (size_t j = 0U; j < n; j++) {
                adjoint->information[(i * n) + j] = before[i][j];
            }
        }
        for (size_t at = 0U; at < length; at += 3U) {
            const size_t to = (size_t)entries[at];
            const size_t from = (size_t)entries[at + 1U];
            hg_accumulate(&adjoint->information[from * n], before[to], entries[at + 2U], n);
            adjoint->gradient[from] += (side == 0U) ? (entries[at + 2U] * gradient[to]) : HG_ZERO;
        }
    }
}

static void update_back(const hg_adjoint *adjoint, size_t n, const hg_real *entry)
{
    const hg_real *row = entry;
    const hg_real *gain = &entry[n];
    const hg_real weight = (HG_ONE - hg_dot_product(row, gain, n)) / entry[(2U * n) + 1U];
    hg_real pull[HG_MAX_STATES] = {0};
    hg_accumulate(adjoint->gradient, row,
                  (weight * entry[2U * n]) - hg_dot_product(gain, adjoint->gradient, n), n);
    for (size_t i = 0U; i < n; i++) {
        hg_accumulate(pull, &adjoint->information[i * n], gain[i], n);
    }
    hg_accumulate(pull, row, -HG_HALF * (hg_dot_product(gain, pull, n) + weight), n);
    for (size_t i = 0U; i < n; i++) {
        if (row[i] != HG_ZERO) {
            hg_accumulate(&adjoint->information[i * n], pull, -row[i], n);
            for (size_t j = 0U; j < n; j++) {
                adjoint->information[(j * n) + i] -= row[i] * pull[j];
            }
        }
    }
}

/* Writes P times a vector, and returns the vector's variance. */
static hg_real times_covariance(const hg_context *context, const hg_real *vector, hg_real *product)
{
    const hg_real *ud = context->estimate.ud;
    hg_real projected[HG_MAX_STATES];
    hg_ud_project(ud, context->states, vector, projected);
    for (size_t j = 0U; j < context->states; j++) {
        const hg_real *column = &ud[HG_UD_SIZE(j)];
        product[j] = column[j] * projected[j];
        if (product[j] != HG_ZERO) {
            hg_accumulate(product, column, product[j], j);
        }
    }
    return hg_ud_inner(ud, context->states, projected, projected);
}

static void smooth_sigma(const hg_context *context, const hg_adjoint *adjoint, size_t output,
                         hg_real *smoothed, hg_real *filtered)
{
    const size_t n = context->states;
    hg_real gradient[HG_MAX_STATES] = {0};
    hg_real shared[HG_MAX_STATES] = {0};
    hg_real informed[HG_MAX_STATES] = {0};
    hg_output_gradient(context, output, gradient);
    const hg_real variance = times_covariance(context, gradient, shared);
    for (size_t j = 0U; j < n; j++) {
        if (shared[j] != HG_ZERO) {
            hg_accumulate(informed, &adjoint->information[j * n], shared[j], n);
        }
    }
    *filtered = hg_sqrt(variance);
    *smoothed = hg_sqrt(variance - hg_max(hg_dot_product(shared, informed, n), HG_ZERO));
}

/* The correction goes in through the model, so that angles and places come out whole. */
static void smooth_tick(hg_context *context, const hg_adjoint *adjoint, const hg_smoothed *smoothed,
                        size_t tick)
{
    const size_t first = tick * context->shape.outputs;
    const hg_real behind_s = context->estimate.behind_us / HG_R(1e6);
    hg_real correction[HG_MAX_STATES] = {0};
    hg_output output = {0};
    (void)times_covariance(context, adjoint->gradient, correction);
    if (behind_s > HG_ZERO) {
        hg_accumulate(correction, &correction[3], behind_s, 3U);
    }
    hg_inject(context, correction);
    smoothed->modes[tick] = context->estimate.mode;
    hg_output_values(context, output.value);
    for (size_t i = 0U; i < context->shape.outputs; i++) {
        smoothed->values[first + i] = output.value[i];
        if ((behind_s == HG_ZERO) || (tick == 0U)) {
            smooth_sigma(context, adjoint, i, &smoothed->sigmas[first + i],
                         &smoothed->filtered_sigmas[first + i]);
        }
    }
    if (context->config->model->navigates) {
        hg_write_place(context, &output);
        smoothed->values[first] = hg_from_integer(output.latitude_ndeg);
        smoothed->values[first + 1U] = hg_from_integer(output.longitude_ndeg);
    }
}

void hg_smooth(hg_filter *self, const hg_journal *journal, const hg_adjoint *adjoint,
               const hg_smoothed *smoothed)
{
    hg_context *context = &self->context;
    const hg_estimate *estimates = journal->estimates;
    const size_t n = context->states;
    size_t tick = journal->ticks;
    size_t end = journal->used;
    while (end > 0U) {
        const uint32_t kind = (uint32_t)journal->entries[end - 1U];
        const size_t length = (size_t)journal->entries[end - 2U];
        end -= length + 2U;
        const hg_real *entry = &journal->entries[end];
        if (kind == (uint32_t)HG_ENTRY_TICK) {
            tick--;
            if (estimates[tick].started) {
                context->estimate = estimates[tick];
                smooth_tick(context, adjoint, smoothed, tick);
            }
        } else if (kind == (uint32_t)HG_ENTRY_UPDATE) {
            update_back(adjoint, n, entry);
        } else if (kind == (uint32_t)HG_ENTRY_SCALE) {
            scale_back(adjoint, n, (size_t)entry[0], entry[1]);
        } else if (kind == (uint32_t)HG_ENTRY_START) {
            for (size_t i = 0U; i < (n * n); i++) {
                adjoint->information[i] = HG_ZERO;
                adjoint->gradient[i % n] = HG_ZERO;
            }
        } else if (length == 3U) {
            mix_back(adjoint, n, entry);
        } else {
            transition_back(adjoint, n, entry, length);
        }
    }
}
