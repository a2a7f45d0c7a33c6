#include "hg_discretise.h"
#include "hg_memory.h"

/* How much wider than the innovation the estimate is made at a reset. */
#define RESET_WIDTH HG_R(100.0)

static hg_real dot(const hg_real *a, const hg_real *b, size_t n)
{
    hg_real sum = HG_ZERO;
    for (size_t i = 0U; i < n; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

static bool given(const hg_real *matrix, size_t rows, size_t columns)
{
    const size_t count = rows * columns;
    return (count == 0U) || ((matrix != NULL) && hg_all_finite(matrix, count));
}

static bool factor(const hg_real *covariance, size_t n, hg_linear_step *step)
{
    hg_real copy[HG_MAX_STATES * HG_MAX_STATES];
    for (size_t i = 0U; i < (n * n); i++) {
        copy[i] = covariance[i];
    }
    return hg_factor_noise(copy, n, step);
}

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
                 (self->inputs <= ((size_t)HG_MAX_CHANNELS - sensors)) && given(self->F, n, n) &&
                 given(self->B, n, self->inputs) && given(self->Q, n, n) &&
                 given(self->H, sensors, stacked) && given(self->R, sensors, sensors) &&
                 given(self->x0, n, 1U) && given(self->P0, n, n) && definite(self->R, sensors) &&
                 factor(self->Q, n, &self->step) && factor(self->P0, n, &self->step);
    for (size_t s = 0U; valid && (s < (size_t)HG_MAX_SOURCES); s++) {
        valid = (self->components[s] <= (uint32_t)HG_MAX_COMPONENTS) &&
                given(self->G[s], self->components[s], stacked);
    }
    if (valid) {
        hg_discretise(self, step_us, &self->step);
        valid = given(self->step.change, n, n);
    }
    self->step.duration_us = valid ? step_us : 0;
    return valid ? HG_DONE : HG_BAD_CONFIG;
}

static bool describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_linear *model = parameters;
    shape->states = hg_stacked_states(model);
    shape->outputs = shape->states;
    shape->channels = (size_t)model->sensors + model->inputs;
    shape->inputs = hg_first_bits(shape->channels) & ~hg_first_bits(model->sensors);
    shape->anchors = UINT32_MAX;
    for (size_t s = 0U; s < config->source_count; s++) {
        shape->components[s] = model->components[s];
    }
    return model->step.duration_us == config->step_us;
}

static void add_noises(hg_transition *transition, const hg_linear_step *step, size_t n)
{
    for (size_t k = 0U; k < step->noises; k++) {
        hg_real *column = hg_transition_noise(transition, step->weight[k]);
        for (size_t i = 0U; i < n; i++) {
            column[i] = step->noise[(k * n) + i];
        }
    }
}

static void add_initial_covariance(hg_context *self)
{
    const hg_linear *model = self->parameters;
    hg_linear_step prior;
    (void)factor(model->P0, model->states, &prior);
    add_noises(hg_begin_transition(self), &prior, model->states);
    hg_apply_transition(self);
}

static bool initialise(hg_context *self, const hg_fix *fix)
{
    const hg_linear *model = self->parameters;
    (void)fix;
    for (size_t i = 0U; i < model->states; i++) {
        self->estimate.nominal[i] = model->x0[i];
    }
    add_initial_covariance(self);
    hg_memories_start(self);
    return true;
}

/* P0 comes back too, since the fault may lie in a state that the fix sees only over time. */
static void give_way(hg_context *self, const hg_fix *fix, uint32_t components)
{
    const hg_linear *model = self->parameters;
    const size_t n = self->shape.states;
    add_initial_covariance(self);
    for (size_t c = 0U; c < model->components[fix->source]; c++) {
        const hg_real *row = &model->G[fix->source][c * n];
        const hg_real length = dot(row, row, n);
        if (hg_has(components, c) && (length > HG_ZERO)) {
            const hg_real miss = fix->value[c] - dot(row, self->estimate.nominal, n);
            hg_real *column =
                hg_transition_noise(hg_begin_transition(self), hg_square(RESET_WIDTH * miss));
            for (size_t i = 0U; i < n; i++) {
                column[i] = row[i] / length;
            }
            hg_apply_transition(self);
        }
    }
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
        motion[i] = dot(&step->change[i * n], self->estimate.nominal, n) +
                    dot(&step->drive[i * model->inputs], inputs, model->inputs);
        for (size_t j = 0U; j < n; j++) {
            self->transition.column[j][i] += step->change[(i * n) + j];
        }
    }
    for (size_t i = 0U; i < n; i++) {
        self->estimate.nominal[i] += motion[i];
    }
    add_noises(&self->transition, step, n);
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
    self->observation.innovation[index] = value - dot(row, self->estimate.nominal, n);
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

static hg_real report(const hg_context *self, size_t index, hg_real *gradient)
{
    gradient[index] = HG_ONE;
    return self->estimate.nominal[index];
}

const hg_model *hg_linear_model(void)
{
    static const hg_model model = {describe, initialise, give_way, propagate,         sense,
                                   measure,  inject,     report,   hg_memories_renew, NULL};
    return &model;
}
