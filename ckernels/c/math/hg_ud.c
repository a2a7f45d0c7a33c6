#include "hg_ud.h"

void hg_transition_begin(hg_transition *self, size_t states)
{
    self->states = states;
    self->columns = states;
    for (size_t j = 0U; j < states; j++) {
        hg_clear(self->column[j], states);
        self->column[j][j] = HG_ONE;
    }
}

hg_real *hg_transition_noise(hg_transition *self, hg_real variance)
{
    hg_real *column = self->column[self->columns];
    hg_clear(column, self->states);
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
                hg_accumulate(transition->column[k], transition->column[j], factor[j], n);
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
        hg_clear(factor, left);
        for (size_t k = 0U; k < transition->columns; k++) {
            const hg_real *column = transition->column[k];
            if (column[j] != HG_ZERO) {
                hg_accumulate(factor, column, transition->weight[k] * column[j], left);
            }
        }
        /* A state known exactly, as in a singular covariance, explains none of the others. */
        if (factor[j] < HG_TINY) {
            hg_clear(factor, left);
            continue;
        }
        for (size_t i = 0U; i < j; i++) {
            factor[i] /= factor[j];
        }
        for (size_t k = 0U; k < transition->columns; k++) {
            hg_real *column = transition->column[k];
            if (column[j] != HG_ZERO) {
                hg_accumulate(column, factor, -column[j], j);
            }
        }
    }
}

/* With a diagonal near 1, so that dividing by it costs no digits, or of 0. */
static bool upper_triangular(const hg_transition *transition)
{
    for (size_t j = 0U; j < transition->states; j++) {
        const hg_real *column = transition->column[j];
        if (!(column[j] >= HG_HALF) && (column[j] != HG_ZERO)) {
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

void hg_ud_mix_three(hg_real *ud, size_t states, size_t to, size_t from, hg_vector shares)
{
    hg_real *factor = &ud[HG_UD_SIZE(from)];
    factor[to] += shares.at[0];
    factor = &factor[from + 1U];
    factor[to] += (shares.at[0] * factor[from]) + shares.at[1];
    factor = &factor[from + 2U];
    factor[to] += (shares.at[0] * factor[from]) + (shares.at[1] * factor[from + 1U]) + shares.at[2];
    hg_real *sum = &factor[to];
    const hg_real *terms = &factor[from];
    for (size_t j = from + 3U; j < states; j++) {
        sum = &sum[j];
        terms = &terms[j];
        *sum = ((*sum + (shares.at[0] * terms[0])) + (shares.at[1] * terms[1])) +
               (shares.at[2] * terms[2]);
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
static void multiply_in_place(hg_real *ud, size_t n, const hg_transition *transition)
{
    for (size_t i = 0U; i < transition->states; i++) {
        const hg_real kept = transition->column[i][i];
        if (kept == HG_ZERO) {
            hg_ud_forget(ud, n, i, HG_ZERO);
        } else if (kept != HG_ONE) {
            hg_ud_scale(ud, n, i, kept);
        } else {
            /* As most are. */
        }
        for (size_t k = i + 1U; k < transition->states; k++) {
            if (transition->column[k][i] != HG_ZERO) {
                hg_ud_mix(ud, n, i, k, transition->column[k][i]);
            }
        }
    }
}

HG_INLINE void widen_entry(hg_real *factor, hg_real *noise, hg_real kept, hg_real gained,
                           hg_real entry)
{
    const hg_real old = *factor;
    const hg_real part = *noise;
    *factor = (kept * old) + (gained * part);
    *noise = part - (entry * old);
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
                hg_real *noise = column;
                for (size_t fours = j / 4U; fours > 0U; fours--) {
                    widen_entry(&factor[0], &noise[0], kept, gained, entry);
                    widen_entry(&factor[1], &noise[1], kept, gained, entry);
                    widen_entry(&factor[2], &noise[2], kept, gained, entry);
                    widen_entry(&factor[3], &noise[3], kept, gained, entry);
                    factor = &factor[4];
                    noise = &noise[4];
                }
                for (size_t i = 0U; i < (j % 4U); i++) {
                    widen_entry(&factor[i], &noise[i], kept, gained, entry);
                }
            }
        }
    }
}

void hg_ud_add_variance(hg_real *ud, size_t state, hg_real variance)
{
    if (variance != HG_ZERO) {
        hg_real column[HG_MAX_STATES];
        hg_clear(column, state);
        column[state] = HG_ONE;
        hg_ud_add_noise(ud, state + 1U, column, variance);
    }
}

void hg_ud_forget(hg_real *ud, size_t states, size_t state, hg_real variance)
{
    hg_real *factor = &ud[HG_UD_SIZE(state)];
    /* The earlier states keep what they shared with it, as errors of their own. */
    hg_ud_add_noise(ud, state, factor, factor[state]);
    hg_clear(factor, state);
    factor[state] = variance;
    for (size_t j = state + 1U; j < states; j++) {
        factor = &factor[j];
        factor[state] = HG_ZERO;
    }
}

/* What the moved states share with the later ones moves with them. */
static void move_shares(hg_real *ud, size_t states, const hg_transition *transition)
{
    const size_t moved = transition->states;
    for (size_t j = moved; j < states; j++) {
        hg_real *factor = &ud[HG_UD_SIZE(j)];
        hg_real old[HG_MAX_MOVED_STATES];
        for (size_t i = 0U; i < moved; i++) {
            old[i] = factor[i];
            factor[i] = HG_ZERO;
        }
        for (size_t i = 0U; i < moved; i++) {
            if (old[i] != HG_ZERO) {
                hg_accumulate(factor, transition->column[i], old[i], moved);
            }
        }
    }
}

void hg_ud_propagate(hg_real *ud, size_t states, hg_transition *transition)
{
    if (upper_triangular(transition)) {
        multiply_in_place(ud, states, transition);
        for (size_t k = transition->states; k < transition->columns; k++) {
            hg_ud_add_noise(ud, transition->states, transition->column[k], transition->weight[k]);
        }
    } else {
        move_shares(ud, states, transition);
        orthogonalise(ud, transition);
    }
}

/* Rows are mostly zero, but for a few vectors. So it takes three entries at a time. */
void hg_ud_project(const hg_real *restrict ud, size_t states, const hg_real *restrict row,
                   hg_real *restrict projected)
{
    for (size_t j = 0U; j < states; j++) {
        projected[j] = row[j];
    }
    size_t i = 0U;
    while ((i + 1U) < states) {
        const hg_real first = row[i];
        if (first == HG_ZERO) {
            i++;
            continue;
        }
        const hg_real *entry = &ud[HG_UD_SIZE(i + 1U) + i];
        projected[i + 1U] += entry[0] * first;
        if ((i + 2U) < states) {
            const hg_real second = row[i + 1U];
            const hg_real third = row[i + 2U];
            entry = &entry[i + 2U];
            projected[i + 2U] += (entry[0] * first) + (entry[1] * second);
            hg_real *sum = &projected[i + 3U];
            for (size_t j = i + 3U; j < states; j++) {
                entry = &entry[j];
                *sum = ((*sum + (entry[0] * first)) + (entry[1] * second)) + (entry[2] * third);
                sum++;
            }
        }
        i += 3U;
    }
}

HG_INLINE void update_entry(hg_real *factor, hg_real *gain, hg_real pull, hg_real weighted)
{
    const hg_real entry = *factor;
    const hg_real old = *gain;
    *factor = entry + (pull * old);
    *gain = old + (entry * weighted);
}

void hg_ud_update(hg_real *restrict ud, size_t states, hg_real *restrict projected,
                  hg_real variance, hg_ud_change *restrict change)
{
    hg_real total = variance;
    hg_real inverse = HG_ONE / total;
    hg_real *column = ud;
    for (size_t j = 0U; j < states; j++) {
        const hg_real entry = projected[j];
        const hg_real weighted = column[j] * entry;
        const hg_real pull = -entry * inverse;
        change->at[j].pull = pull;
        change->at[j].weighted = weighted;
        projected[j] = weighted;
        if (entry != HG_ZERO) {
            const hg_real before = total;
            total += weighted * entry;
            inverse = HG_ONE / total;
            column[j] *= before / total;
            hg_real *factor = column;
            hg_real *gain = projected;
            for (size_t fours = j / 4U; fours > 0U; fours--) {
                HG_UNROLLED for (size_t i = 0U; i < 4U; i++)
                {
                    update_entry(&factor[i], &gain[i], pull, weighted);
                }
                factor = &factor[4];
                gain = &gain[4];
            }
            for (size_t i = 0U; i < (j % 4U); i++) {
                update_entry(&factor[i], &gain[i], pull, weighted);
            }
        }
        column = &column[j + 1U];
    }
    for (size_t j = 0U; j < states; j++) {
        projected[j] *= inverse;
    }
    change->inverse = inverse;
}

hg_real hg_ud_reproject(const hg_ud_change *restrict change, size_t states,
                        hg_real *restrict projected)
{
    hg_real shared = HG_ZERO;
    for (size_t j = 0U; j < states; j++) {
        const hg_real entry = projected[j];
        projected[j] = entry + (change->at[j].pull * shared);
        shared += change->at[j].weighted * entry;
    }
    return shared * change->inverse;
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

void hg_ud_weigh(const hg_real *ud, size_t states, const hg_real *projected, hg_real *weighted)
{
    size_t diagonal = 0U;
    for (size_t j = 0U; j < states; j++) {
        weighted[j] = projected[j] * ud[diagonal];
        diagonal += j + 2U;
    }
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

hg_real hg_ud_variance_from(const hg_real *ud, size_t states, size_t first, const hg_real *row,
                            const hg_real *projected)
{
    hg_real sum = HG_ZERO;
    for (size_t j = first; j < states; j++) {
        const hg_real *factor = &ud[HG_UD_SIZE(j)];
        hg_real own = row[j];
        for (size_t i = first; i < j; i++) {
            own += factor[i] * row[i];
        }
        sum += factor[j] * own * ((HG_TWO * projected[j]) - own);
    }
    return sum;
}
