#include "../../core/hg_errors.h"
#include "../../core/hg_journal.h"
#include "../../integrity/hg_suspects.h"
#include "../hg_discretise.h"
#include "../hg_plain.h"
#include "hg_dense.h"
#include "hg_memory.h"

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
        valid = hg_given(self->step.change, n * n) &&
                (!hg_with(HG_FEATURE_DENSE) || hg_dense_prepare(self));
        self->dense.independent = true;
        for (size_t i = 0U; i < (sensors * sensors); i++) {
            self->dense.independent = self->dense.independent &&
                                      ((self->R[i] == HG_ZERO) || ((i % (sensors + 1U)) == 0U));
        }
    }
    self->step.duration_us = valid ? step_us : 0;
    return valid ? HG_DONE : HG_BAD_CONFIG;
}

static void linear_describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_linear *model = parameters;
    hg_plain_shape(shape, hg_stacked_states(model), model->sensors, model->inputs,
                   model->components);
    /* hg_linear_prepare() has checked the rest. */
    hg_need(&shape->bad, model->step.duration_us == config->step_us, "step");
}

static bool linear_initialise(hg_context *self, const hg_fix *fix)
{
    const hg_linear *model = self->parameters;
    (void)fix;
    hg_plain_start(self, model->x0, model->P0, model->states);
    hg_memories_start(self);
    return true;
}

static hg_real first_variance(hg_context *self)
{
    hg_project_rows(self, 0x1U);
    return hg_observed_covariance(self, 0U, 0U);
}

static void linear_inject(hg_context *self, const hg_real *correction)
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
    hg_transition *transition = hg_begin_transition(self);
    for (size_t i = 0U; i < n; i++) {
        motion[i] = hg_dot_product(&step->change[i * n], self->estimate.nominal, n) +
                    hg_dot_product(&step->drive[i * model->inputs], inputs, model->inputs);
        for (size_t j = 0U; j < n; j++) {
            transition->column[j][i] += step->change[(i * n) + j];
        }
    }
    for (size_t i = 0U; i < n; i++) {
        self->estimate.nominal[i] += motion[i];
    }
    hg_add_noises(transition, step->noise, step->weight, step->noises, n);
    hg_apply_transition(self);
    for (size_t i = 0U; hg_guarded(self) && (i < (n * model->inputs)); i++) {
        const hg_real share = -step->drive[i];
        hg_drive(self, i / model->inputs, model->sensors + (i % model->inputs), 1U, &share);
    }
}

static bool dense(const hg_context *self)
{
    const hg_linear *model = self->parameters;
    return hg_with(HG_FEATURE_DENSE) && (self->states == model->states) && !hg_guarded(self) &&
           !hg_journalled(self);
}

static void take_dense_step(hg_context *self)
{
    const hg_linear *model = self->parameters;
    hg_real *x = self->estimate.nominal;
    hg_dense_predict(self->estimate.ud, x, &model->dense, model->states);
    for (size_t i = 0U; (model->inputs > 0U) && (i < model->states); i++) {
        x[i] += hg_dot_product(&model->step.drive[i * model->inputs],
                               &self->signals->value[model->sensors], model->inputs);
    }
}

static void linear_propagate(hg_context *self, int64_t duration_us)
{
    const hg_linear *model = self->parameters;
    if ((duration_us == model->step.duration_us) && dense(self)) {
        take_dense_step(self);
    } else if (duration_us == model->step.duration_us) {
        take_step(self, &model->step);
    } else {
        hg_linear_step part;
        hg_discretise(model, duration_us, &part);
        take_step(self, &part);
    }
}

static void linear_fill_row(hg_context *self, size_t index, const hg_real *row, hg_real value)
{
    const size_t n = self->shape.states;
    self->open.observation.innovation[index] =
        value - hg_dot_product(row, self->estimate.nominal, n);
    for (size_t j = 0U; j < n; j++) {
        self->open.observation.jacobian[index][j] = row[j];
    }
}

/* The covariance of two sensors' means, whose samples pair up as far as they can. */
static hg_real shared_noise(const hg_context *self, size_t i, size_t j)
{
    const hg_linear *model = self->parameters;
    const uint16_t *count = self->signals->count;
    const hg_real *scale = self->signals->noise_scale;
    const uint16_t most = (count[i] > count[j]) ? count[i] : count[j];
    const hg_real both = (scale[i] == scale[j]) ? scale[i] : hg_sqrt(scale[i] * scale[j]);
    return (both * model->R[(i * model->sensors) + j]) / (hg_real)most;
}

/* The fresh sensors that their gates let through. */
static uint32_t admitted(hg_context *self)
{
    const hg_linear *model = self->parameters;
    uint32_t sensors = 0U;
    for (size_t i = 0U; i < model->sensors; i++) {
        const hg_sensor *sensor = hg_sensor_of(self->config, i);
        bool admit = hg_fresh(self, i);
        if (admit && ((sensor->compare && !self->rerunning) || (sensor->gate > HG_ZERO))) {
            hg_observation *observation = hg_begin_observation(self, 1U);
            linear_fill_row(self, 0U, &model->H[i * self->shape.states], self->signals->value[i]);
            observation->noise.at[0][0] = shared_noise(self, i, i);
            admit = hg_admit(self, i, observation->innovation[0], first_variance(self));
        }
        sensors |= admit ? hg_bit(i) : 0U;
    }
    return sensors;
}

static void linear_sense(hg_context *self)
{
    const hg_linear *model = self->parameters;
    const hg_real *value = self->signals->value;
    const size_t n = self->shape.states;
    const uint32_t sensors = admitted(self);
    if (dense(self) && model->dense.independent) {
        for (size_t i = 0U; i < model->sensors; i++) {
            if (hg_has(sensors, i)) {
                (void)hg_dense_update(self->estimate.ud, self->estimate.nominal, &model->H[i * n],
                                      value[i], shared_noise(self, i, i), n);
            }
        }
    } else {
        hg_observation *observation = hg_begin_observation(self, model->sensors);
        for (size_t i = 0U; i < model->sensors; i++) {
            for (size_t j = 0U; hg_fresh(self, i) && (j < model->sensors); j++) {
                observation->noise.at[i][j] = shared_noise(self, i, j);
            }
            linear_fill_row(self, i, &model->H[i * n], value[i]);
        }
        hg_plain_fuse(self, model->sensors, sensors);
    }
}

static void linear_measure(hg_context *self, const hg_fix *fix)
{
    const hg_linear *model = self->parameters;
    for (size_t c = 0U; c < model->components[fix->source]; c++) {
        if (hg_has(fix->present, c)) {
            linear_fill_row(self, c, &model->G[fix->source][c * self->shape.states], fix->value[c]);
        }
    }
}

static void linear_give_way(hg_context *self, const hg_fix *fix, uint32_t components)
{
    const hg_linear *model = self->parameters;
    linear_measure(self, fix);
    hg_plain_give_way(self, model->P0, model->states, components);
}

const hg_model *hg_linear_model(void)
{
    static const hg_model model = {linear_describe,
                                   linear_initialise,
                                   linear_give_way,
                                   linear_propagate,
                                   linear_sense,
                                   linear_measure,
                                   linear_inject,
                                   hg_plain_values,
                                   hg_plain_gradient,
                                   hg_memories_renew,
                                   NULL,
                                   false,
                                   NULL};
    return &model;
}
