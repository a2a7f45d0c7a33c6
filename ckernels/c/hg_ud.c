#include "hg_ud.h"

static void add_scaled(hg_real *restrict to, const hg_real *restrict from, hg_real scale, size_t n)
{
    for (size_t i = 0U; i < n; i++) {
        to[i] += scale * from[i];
    }
}

static void clear(hg_real *values, size_t n)
{
    for (size_t i = 0U; i < n; i++) {
        values[i] = HG_ZERO;
    }
}

void hg_transition_begin(hg_transition *self, size_t states)
{
    self->states = states;
    self->columns = states;
    for (size_t j = 0U; j < states; j++) {
        clear(self->column[j], states);
        self->column[j][j] = HG_ONE;
    }
}

hg_real *hg_transition_noise(hg_transition *self, hg_real variance)
{
    hg_real *column = self->column[self->columns];
    clear(column, self->states);
    self->weight[self->columns] = variance;
    self->columns++;
    return column;
}

void hg_transition_forget(hg_transition *self, size_t state, hg_real variance)
{
    for (size_t j = 0U; j < self->columns; j++) {
        self->column[j][state] = HG_ZERO;
    }
    hg_transition_noise(self, variance)[state] = HG_ONE;
}

/* Last column first, so that each is built from columns not yet changed. */
static void multiply_by_factor(hg_transition *transition, const hg_real *ud)
{
    const size_t n = transition->states;
    for (size_t left = n; left > 0U; left--) {
        const size_t k = left - 1U;
        const hg_real *factor = &ud[HG_UD_SIZE(k)];
        for (size_t j = 0U; j < k; j++) {
            if (factor[j] != HG_ZERO) {
                add_scaled(transition->column[k], transition->column[j], factor[j], n);
            }
        }
        transition->weight[k] = factor[k];
    }
}

void hg_ud_propagate(hg_real *ud, hg_transition *transition)
{
    multiply_by_factor(transition, ud);
    for (size_t left = transition->states; left > 0U; left--) {
        const size_t j = left - 1U;
        hg_real *factor = &ud[HG_UD_SIZE(j)];
        clear(factor, left);
        for (size_t k = 0U; k < transition->columns; k++) {
            const hg_real *column = transition->column[k];
            if (column[j] != HG_ZERO) {
                add_scaled(factor, column, transition->weight[k] * column[j], left);
            }
        }
        /* A state known exactly, as in a singular covariance, explains none of the others. */
        if (factor[j] < HG_TINY) {
            clear(factor, left);
            continue;
        }
        for (size_t i = 0U; i < j; i++) {
            factor[i] /= factor[j];
        }
        for (size_t k = 0U; k < transition->columns; k++) {
            hg_real *column = transition->column[k];
            if (column[j] != HG_ZERO) {
                add_scaled(column, factor, -column[j], j);
            }
        }
    }
}

void hg_ud_project(const hg_real *ud, size_t states, const hg_real *row, hg_real *projected)
{
    for (size_t j = 0U; j < states; j++) {
        projected[j] = row[j];
    }
    for (size_t i = 0U; i < states; i++) {
        if (row[i] != HG_ZERO) {
            for (size_t j = i + 1U; j < states; j++) {
                projected[j] += ud[HG_UD_SIZE(j) + i] * row[i];
            }
        }
    }
}

void hg_ud_update(hg_real *ud, size_t states, const hg_real *row, hg_real variance, hg_real *gain)
{
    hg_real projected[HG_MAX_STATES];
    hg_real total = variance;
    hg_ud_project(ud, states, row, projected);
    for (size_t j = 0U; j < states; j++) {
        hg_real *factor = &ud[HG_UD_SIZE(j)];
        const hg_real weighted = factor[j] * projected[j];
        const hg_real before = total;
        const hg_real pull = -projected[j] / before;
        total += weighted * projected[j];
        factor[j] *= before / total;
        for (size_t i = 0U; i < j; i++) {
            const hg_real entry = factor[i];
            factor[i] = entry + (pull * gain[i]);
            gain[i] += entry * weighted;
        }
        gain[j] = weighted;
    }
    for (size_t j = 0U; j < states; j++) {
        gain[j] /= total;
    }
}

hg_real hg_ud_inner(const hg_real *ud, size_t states, const hg_real *left, const hg_real *right)
{
    hg_real sum = HG_ZERO;
    for (size_t j = 0U; j < states; j++) {
        sum += left[j] * ud[HG_UD_SIZE(j) + j] * right[j];
    }
    return sum;
}

hg_real hg_ud_variance(const hg_real *ud, size_t states, size_t state)
{
    hg_real sum = ud[HG_UD_SIZE(state) + state];
    for (size_t j = state + 1U; j < states; j++) {
        const hg_real *factor = &ud[HG_UD_SIZE(j)];
        sum += factor[state] * factor[j] * factor[state];
    }
    return sum;
}
