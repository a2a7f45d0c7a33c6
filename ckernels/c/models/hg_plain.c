#include "hg_plain.h"

#include "../core/hg_errors.h"
#include "../integrity/hg_evidence.h"
#include "hg_discretise.h"

/* How much wider than the innovation the estimate is made at a reset. */
#define RESET_WIDTH HG_R(100.0)

bool hg_given(const hg_real *values, size_t count)
{
    return (count == 0U) || ((values != NULL) && hg_all_finite(values, count));
}

static bool factor(const hg_real *covariance, size_t n, hg_linear_step *step)
{
    hg_real copy[HG_MAX_STATES * HG_MAX_STATES];
    for (size_t i = 0U; i < (n * n); i++) {
        copy[i] = covariance[i];
    }
    return hg_factor_noise(copy, n, step);
}

bool hg_semidefinite(const hg_real *covariance, size_t n)
{
    hg_linear_step step;
    return hg_given(covariance, n * n) && factor(covariance, n, &step);
}

void hg_add_noises(hg_transition *transition, const hg_real *rows, const hg_real *weights,
                   size_t count, size_t n)
{
    for (size_t k = 0U; k < count; k++) {
        hg_real *column = hg_transition_noise(transition, weights[k]);
        for (size_t i = 0U; i < n; i++) {
            column[i] = rows[(k * n) + i];
        }
    }
}

void hg_add_covariance(hg_transition *transition, const hg_real *covariance, size_t n)
{
    hg_linear_step step;
    (void)factor(covariance, n, &step);
    hg_add_noises(transition, step.noise, step.weight, step.noises, n);
}

void hg_plain_shape(hg_shape *shape, size_t states, size_t sensors, size_t inputs,
                    const uint32_t *components)
{
    shape->states = states;
    shape->own_outputs = states;
    (void)hg_claim(shape, states, states);
    shape->channels = sensors + inputs;
    shape->inputs = hg_first_bits(shape->channels) & ~hg_first_bits(sensors);
    shape->anchors = UINT32_MAX;
    shape->distances = UINT32_MAX;
    for (size_t s = 0U; s < (size_t)HG_MAX_SOURCES; s++) {
        shape->components[s] = components[s];
    }
}

static void add_prior(hg_context *self, const hg_real *P0, size_t n)
{
    hg_add_covariance(hg_begin_transition(self), P0, n);
    hg_apply_transition(self);
}

void hg_plain_start(hg_context *self, const hg_real *x0, const hg_real *P0, size_t n)
{
    for (size_t i = 0U; i < n; i++) {
        self->estimate.nominal[i] = x0[i];
    }
    add_prior(self, P0, n);
}

void hg_plain_fuse(hg_context *self, size_t sensors, uint32_t admitted)
{
    if (hg_guarded(self)) {
        uint32_t fresh = 0U;
        for (size_t i = 0U; i < sensors; i++) {
            if (hg_fresh(self, i)) {
                hg_note_reading(self, i, i, HG_ONE);
                fresh |= hg_bit(i);
            }
        }
        hg_weigh_sensors(self, fresh, hg_seconds(self->config->step_us));
    }
    hg_fuse(self, admitted);
}

/* P0 comes back too, since the fault may lie in a state that the fix sees only over time. */
void hg_plain_give_way(hg_context *self, const hg_real *P0, size_t n, uint32_t components)
{
    const size_t states = self->shape.states;
    hg_real rows[HG_MAX_ROWS][HG_MAX_STATES];
    hg_real misses[HG_MAX_ROWS];
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(components, index);
    for (size_t c = 0U; c < count; c++) {
        misses[c] = self->open.observation.innovation[index[c]];
        for (size_t i = 0U; i < states; i++) {
            rows[c][i] = self->open.observation.jacobian[index[c]][i];
        }
    }
    add_prior(self, P0, n);
    for (size_t c = 0U; c < count; c++) {
        const hg_real length = hg_dot_product(rows[c], rows[c], states);
        if (length > HG_ZERO) {
            hg_real *column =
                hg_transition_noise(hg_begin_transition(self), hg_square(RESET_WIDTH * misses[c]));
            for (size_t i = 0U; i < states; i++) {
                column[i] = rows[c][i] / length;
            }
            hg_apply_transition(self);
        }
    }
}

void hg_plain_values(const hg_context *self, hg_real *values)
{
    for (size_t i = 0U; i < self->shape.own_outputs; i++) {
        values[i] = self->estimate.nominal[i];
    }
}

void hg_plain_gradient(const hg_context *self, size_t index, hg_real *gradient)
{
    (void)self;
    gradient[index] = HG_ONE;
}
