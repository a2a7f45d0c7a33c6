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

static void orthogonalise(hg_real *ud, hg_transition *transition)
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

/* With a diagonal near 1, so that dividing by it costs no digits. */
static bool upper_triangular(const hg_transition *transition)
{
    for (size_t j = 0U; j < transition->states; j++) {
        const hg_real *column = transition->column[j];
        if (!(column[j] >= HG_HALF)) {
            return false;
        }
        for (size_t i = j + 1U; i < transition->states; i++) {
            if (column[i] != HG_ZERO) {
                return false;
            }
        }
    }
    return true;
}

void hg_ud_mix(hg_real *ud, size_t states, size_t to, size_t from, hg_real share)
{
    hg_real *factor = &ud[HG_UD_SIZE(from)];
    factor[to] += share;
    for (size_t j = from + 1U; j < states; j++) {
        factor = &factor[j];
        factor[to] += share * factor[from];
    }
}

void hg_ud_scale(hg_real *ud, size_t states, size_t state, hg_real kept)
{
    hg_real *factor = &ud[HG_UD_SIZE(state)];
    factor[state] *= kept * kept;
    for (size_t k = 0U; k < state; k++) {
        factor[k] /= kept;
    }
    for (size_t j = state + 1U; j < states; j++) {
        factor = &factor[j];
        factor[state] *= kept;
    }
}

/* The product of two upper triangles is one. First row first, so each is built from old rows. */
static void multiply_in_place(hg_real *ud, const hg_transition *transition)
{
    const size_t n = transition->states;
    for (size_t i = 0U; i < n; i++) {
        const hg_real kept = transition->column[i][i];
        if (kept != HG_ONE) {
            hg_ud_scale(ud, n, i, kept);
        }
        for (size_t k = i + 1U; k < n; k++) {
            if (transition->column[k][i] != HG_ZERO) {
                hg_ud_mix(ud, n, i, k, transition->column[k][i]);
            }
        }
    }
}

/* Agee and Turner's update, in the form that bears a noise far above the variance. */
void hg_ud_add_noise(hg_real *restrict ud, size_t states, hg_real *restrict column,
                     hg_real variance)
{
    hg_real rest = variance;
    for (size_t left = states; left > 0U; left--) {
        const size_t j = left - 1U;
        const hg_real entry = column[j];
        if (entry != HG_ZERO) {
            hg_real *factor = &ud[HG_UD_SIZE(j)];
            const hg_real total = factor[j] + (rest * entry * entry);
            if (!(total < HG_TINY)) {
                const hg_real kept = factor[j] / total;
                const hg_real gained = (rest * entry) / total;
                rest *= kept;
                factor[j] = total;
                for (size_t i = 0U; i < j; i++) {
                    const hg_real old = factor[i];
                    factor[i] = (kept * old) + (gained * column[i]);
                    column[i] -= entry * old;
                }
            }
        }
    }
}

void hg_ud_add_variance(hg_real *ud, size_t state, hg_real variance)
{
    if (variance != HG_ZERO) {
        hg_real column[HG_MAX_STATES];
        clear(column, state);
        column[state] = HG_ONE;
        hg_ud_add_noise(ud, state + 1U, column, variance);
    }
}

void hg_ud_forget(hg_real *ud, size_t states, size_t state, hg_real variance)
{
    hg_real *factor = &ud[HG_UD_SIZE(state)];
    /* The earlier states keep what they shared with it, as errors of their own. */
    hg_ud_add_noise(ud, state, factor, factor[state]);
    clear(factor, state);
    factor[state] = variance;
    for (size_t j = state + 1U; j < states; j++) {
        factor = &factor[j];
        factor[state] = HG_ZERO;
    }
}

void hg_ud_propagate(hg_real *ud, hg_transition *transition)
{
    if (upper_triangular(transition)) {
        multiply_in_place(ud, transition);
        for (size_t k = transition->states; k < transition->columns; k++) {
            hg_ud_add_noise(ud, transition->states, transition->column[k], transition->weight[k]);
        }
    } else {
        orthogonalise(ud, transition);
    }
}

void hg_ud_project(const hg_real *restrict ud, size_t states, const hg_real *restrict row,
                   hg_real *restrict projected)
{
    for (size_t j = 0U; j < states; j++) {
        projected[j] = row[j];
    }
    for (size_t i = 0U; i < states; i++) {
        const hg_real share = row[i];
        if (share != HG_ZERO) {
            const hg_real *entry = &ud[HG_UD_SIZE(i) + i];
            for (size_t j = i + 1U; j < states; j++) {
                entry = &entry[j];
                projected[j] += *entry * share;
            }
        }
    }
}

void hg_ud_update(hg_real *restrict ud, size_t states, const hg_real *restrict row,
                  hg_real variance, hg_real *restrict gain)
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
    size_t diagonal = 0U;
    for (size_t j = 0U; j < states; j++) {
        sum += left[j] * ud[diagonal] * right[j];
        diagonal += j + 2U;
    }
    return sum;
}

hg_real hg_ud_variance(const hg_real *ud, size_t states, size_t state)
{
    const hg_real *factor = &ud[HG_UD_SIZE(state)];
    hg_real sum = factor[state];
    for (size_t j = state + 1U; j < states; j++) {
        factor = &factor[j];
        sum += factor[state] * factor[j] * factor[state];
    }
    return sum;
}

bool hg_ud_finite(const hg_real *ud, size_t states)
{
    hg_real nothing = HG_ZERO;
    size_t diagonal = 0U;
    for (size_t j = 0U; j < states; j++) {
        nothing += ud[diagonal] * HG_ZERO;
        diagonal += j + 2U;
    }
    return nothing == HG_ZERO;
}
