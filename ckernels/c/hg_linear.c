#include "hg_discretise.h"
#include "hg_memory.h"
#include "hg_plain.h"

static bool definite(const hg_real *covariance, size_t size)
{
    hg_matrix copy;
    for (size_t i = 0U; i < (size * size); i++) {
        copy.at[i / size][i % size] = covariance[i];
    }
    return hg_invert(&copy, hg_first_bits(size));
}

hg_result hg_linear_prepare(hg_linear *self, int64_t step_us)
{
    const size_t n = self->states;
    const size_t stacked = hg_stacked_states(self);
    const size_t sensors = self->sensors;
    bool valid = (step_us > 0) && (stacked > 0U) && (stacked <= (size_t)HG_MAX_STATES) &&
                 (sensors <= (size_t)HG_MAX_CHANNELS) &&
                 (self->inputs <= ((size_t)HG_MAX_CHANNELS - sensors)) &&
                 hg_given(self->F, n * n) && hg_given(self->B, n * self->inputs) &&
                 hg_given(self->H, sensors * stacked) && hg_given(self->R, sensors * sensors) &&
                 hg_given(self->x0, n) && definite(self->R, sensors) &&
                 hg_semidefinite(self->Q, n) && hg_semidefinite(self->P0, n);
    for (size_t s = 0U; valid && (s < (size_t)HG_MAX_SOURCES); s++) {
        valid = (self->components[s] <= (uint32_t)HG_MAX_COMPONENTS) &&
                hg_given(self->G[s], self->components[s] * stacked);
    }
    if (valid) {
        hg_discretise(self, step_us, &self->step);
        valid = hg_given(self->step.change, n * n);
    }
    self->step.duration_us = valid ? step_us : 0;
    return valid ? HG_DONE : HG_BAD_CONFIG;
}

static bool describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_linear *model = parameters;
    hg_plain_shape(shape, hg_stacked_states(model), model->sensors, model->inputs,
                   model->components);
    return model->step.duration_us == config->step_us;
}

static bool initialise(hg_context *self, const hg_fix *fix)
{
    const hg_linear *model = self->parameters;
    (void)fix;
    hg_plain_start(self, model->x0, model->P0, model->states);
    hg_memories_start(self);
    return true;
}

static void inject(hg_context *self, const hg_real *correction)
{
    for (size_t i = 0U; i < self->shape.states; i++) {
        self->estimate.nominal[i] += correction[i];
    }
}

static void take_step(hg_context *self, const hg_linear_step *step)
{
    const hg_linear *model = self->parameters;
    const size_t n = model->states;
    const hg_real *inputs = &self->signals->value[model->sensors];
    hg_real motion[HG_MAX_STATES];
    for (size_t i = 0U; i < n; i++) {
        motion[i] = hg_dot_product(&step->change[i * n], self->estimate.nominal, n) +
                    hg_dot_product(&step->drive[i * model->inputs], inputs, model->inputs);
        for (size_t j = 0U; j < n; j++) {
            self->transition.column[j][i] += step->change[(i * n) + j];
        }
    }
    for (size_t i = 0U; i < n; i++) {
        self->estimate.nominal[i] += motion[i];
    }
    hg_add_noises(&self->transition, step->noise, step->weight, step->noises, n);
}

static void propagate(hg_context *self, int64_t duration_us)
{
    const hg_linear *model = self->parameters;
    if (duration_us == model->step.duration_us) {
        take_step(self, &model->step);
    } else {
        hg_linear_step part;
        hg_discretise(model, duration_us, &part);
        take_step(self, &part);
    }
}

static void fill_row(hg_context *self, size_t index, const hg_real *row, hg_real value)
{
    const size_t n = self->shape.states;
    self->observation.innovation[index] = value - hg_dot_product(row, self->estimate.nominal, n);
    for (size_t j = 0U; j < n; j++) {
        self->observation.jacobian[index][j] = row[j];
    }
}

static void sense(hg_context *self)
{
    const hg_linear *model = self->parameters;
    const uint16_t *count = self->signals->count;
    const hg_real *scale = self->signals->noise_scale;
    hg_observation *observation = hg_begin_observation(self, model->sensors);
    uint32_t fresh = 0U;
    for (size_t i = 0U; i < model->sensors; i++) {
        if (count[i] > 0U) {
            fill_row(self, i, &model->H[i * self->shape.states], self->signals->value[i]);
            for (size_t j = 0U; j < model->sensors; j++) {
                /* The covariance of two means, whose samples pair up as far as they can. */
                const uint16_t most = (count[i] > count[j]) ? count[i] : count[j];
                const hg_real both =
                    (scale[i] == scale[j]) ? scale[i] : hg_sqrt(scale[i] * scale[j]);
                observation->noise.at[i][j] =
                    (both * model->R[(i * model->sensors) + j]) / (hg_real)most;
            }
            const hg_sensor *sensor = hg_sensor_of(self->config, i);
            if ((!sensor->compare && (sensor->gate == HG_ZERO)) ||
                hg_admit(self, i, observation->innovation[i], hg_observed_covariance(self, i, i))) {
                fresh |= hg_bit(i);
            }
        }
    }
    hg_fuse(self, fresh);
}

static void measure(hg_context *self, const hg_fix *fix)
{
    const hg_linear *model = self->parameters;
    for (size_t c = 0U; c < model->components[fix->source]; c++) {
        if (hg_has(fix->present, c)) {
            fill_row(self, c, &model->G[fix->source][c * self->shape.states], fix->value[c]);
        }
    }
}

static void give_way(hg_context *self, const hg_fix *fix, uint32_t components)
{
    const hg_linear *model = self->parameters;
    measure(self, fix);
    hg_plain_give_way(self, model->P0, model->states, components);
}

const hg_model *hg_linear_model(void)
{
    static const hg_model model = {describe, initialise, give_way,        propagate,         sense,
                                   measure,  inject,     hg_plain_report, hg_memories_renew, false};
    return &model;
}
