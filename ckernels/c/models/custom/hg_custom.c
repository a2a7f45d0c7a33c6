#include "../../hg_custom.h"

#include "../../core/hg_errors.h"
#include "../../integrity/hg_guard.h"
#include "../hg_plain.h"

/* An input is changed by this share of itself, or of 1, to see what an error in it does. */
#define NUDGE HG_R(0.01)

static void custom_describe(const void *parameters, const hg_config *config, hg_shape *shape)
{
    const hg_custom *model = parameters;
    const hg_equations *equations = model->equations;
    const size_t n = model->states;
    hg_bad_setting *bad = &shape->bad;
    /* An evaluation has as many rows as there can be states. */
    hg_need(bad, (n > 0U) && (n <= (size_t)HG_MAX_STATES), "states");
    hg_need(bad, model->sensors <= (uint32_t)HG_MAX_STATES, "sensors");
    hg_need(bad, model->inputs <= (uint32_t)HG_MAX_CHANNELS, "inputs");
    hg_need(bad,
            (equations != NULL) && (equations->dynamics != NULL) &&
                ((model->sensors == 0U) || (equations->sensors != NULL)) &&
                ((config->source_count == 0U) || (equations->fix != NULL)),
            "equations");
    if (!hg_sound(bad)) {
        return;
    }
    hg_need(bad, hg_given(model->x0, n), "x0");
    hg_need(bad, hg_semidefinite(model->Q, n), "Q");
    hg_need(bad, hg_semidefinite(model->P0, n), "P0");
    hg_need(bad, hg_given(model->sensor_sigma, model->sensors), "sensor_sigma");
    for (size_t i = 0U; hg_sound(bad) && (i < model->sensors); i++) {
        hg_need_positive(bad, model->sensor_sigma[i], "sensor_sigma");
    }
    for (size_t s = 0U; s < config->source_count; s++) {
        hg_need(bad, model->components[s] <= (uint32_t)HG_MAX_STATES, "components");
    }
    hg_plain_shape(shape, n, model->sensors, model->inputs, model->components);
    shape->angles = model->sensor_angles;
}

static void evaluate_with(const hg_context *self, hg_equation equation, const hg_real *x,
                          const hg_real *u, size_t rows, hg_evaluation *at)
{
    const hg_custom *model = self->parameters;
    at->x = x;
    at->u = u;
    at->parameters = model->parameters;
    for (size_t i = 0U; i < rows; i++) {
        at->value[i] = HG_ZERO;
        for (size_t j = 0U; j < model->states; j++) {
            at->jacobian[i][j] = HG_ZERO;
        }
    }
    equation(at);
}

static void evaluate(const hg_context *self, hg_equation equation, const hg_real *x, size_t rows,
                     hg_evaluation *at)
{
    const hg_custom *model = self->parameters;
    evaluate_with(self, equation, x, &self->signals->value[model->sensors], rows, at);
}

static bool custom_initialise(hg_context *self, const hg_fix *fix)
{
    const hg_custom *model = self->parameters;
    (void)fix;
    hg_plain_start(self, model->x0, model->P0, model->states);
    return true;
}

static void custom_inject(hg_context *self, const hg_real *correction)
{
    const hg_custom *model = self->parameters;
    for (size_t i = 0U; i < model->states; i++) {
        const hg_real sum = self->estimate.nominal[i] + correction[i];
        self->estimate.nominal[i] =
            (((model->state_angles >> i) & 1U) != 0U) ? hg_wrap_angle(sum) : sum;
    }
}

/* The transition to second order, from the Jacobian at the middle of the step. */
static void linearise(hg_context *self, const hg_evaluation *midway, hg_real dt)
{
    const hg_custom *model = self->parameters;
    const size_t n = model->states;
    hg_transition *transition = hg_begin_transition(self);
    for (size_t j = 0U; j < n; j++) {
        for (size_t i = 0U; i < n; i++) {
            hg_real twice = HG_ZERO;
            for (size_t k = 0U; k < n; k++) {
                twice += midway->jacobian[i][k] * midway->jacobian[k][j];
            }
            transition->column[j][i] += (midway->jacobian[i][j] + (HG_HALF * twice * dt)) * dt;
        }
    }
    const size_t first = transition->columns;
    hg_add_covariance(transition, model->Q, n);
    for (size_t c = first; c < transition->columns; c++) {
        hg_real carried[HG_MAX_STATES];
        for (size_t i = 0U; i < n; i++) {
            carried[i] =
                HG_HALF * dt * hg_dot_product(midway->jacobian[i], transition->column[c], n);
        }
        for (size_t i = 0U; i < n; i++) {
            transition->column[c][i] += carried[i];
        }
        transition->weight[c] *= dt;
    }
    hg_apply_transition(self);
}

/* The equations give no gradient over the inputs, so that is found by differences. */
static void drive_by_inputs(hg_context *self, hg_real dt, hg_evaluation *at)
{
    const hg_custom *model = self->parameters;
    const hg_real *x = self->estimate.nominal;
    hg_real u[HG_MAX_CHANNELS];
    hg_real usual[HG_MAX_STATES] = {0};
    evaluate(self, model->equations->dynamics, x, model->states, at);
    for (size_t i = 0U; i < model->states; i++) {
        usual[i] = at->value[i];
    }
    for (size_t j = 0U; j < model->inputs; j++) {
        u[j] = at->u[j];
    }
    for (size_t j = 0U; j < model->inputs; j++) {
        const hg_real given = u[j];
        const hg_real nudge = NUDGE * hg_max(hg_abs(given), HG_ONE);
        u[j] += nudge;
        evaluate_with(self, model->equations->dynamics, x, u, model->states, at);
        u[j] = given;
        for (size_t i = 0U; i < model->states; i++) {
            const hg_real share = ((usual[i] - at->value[i]) * dt) / nudge;
            hg_drive(self, i, model->sensors + j, 1U, &share);
        }
    }
}

/* The classical Runge-Kutta step. */
static void custom_propagate(hg_context *self, int64_t duration_us)
{
    static const hg_real reach[4] = {HG_HALF, HG_HALF, HG_ONE, HG_ZERO};
    static const hg_real sixths[4] = {HG_ONE, HG_TWO, HG_TWO, HG_ONE};
    const hg_custom *model = self->parameters;
    const hg_real dt = hg_seconds(duration_us);
    hg_real trial[HG_MAX_STATES];
    hg_real change[HG_MAX_STATES] = {0};
    hg_evaluation at;
    at.source = 0U;
    for (size_t stage = 0U; stage < 4U; stage++) {
        evaluate(self, model->equations->dynamics, (stage == 0U) ? self->estimate.nominal : trial,
                 model->states, &at);
        if (stage == 1U) {
            linearise(self, &at, dt);
        }
        for (size_t i = 0U; i < model->states; i++) {
            trial[i] = self->estimate.nominal[i] + (reach[stage] * dt * at.value[i]);
            change[i] += (sixths[stage] * dt * at.value[i]) / HG_R(6.0);
        }
    }
    if (hg_guarded(self) && (model->inputs > 0U)) {
        drive_by_inputs(self, dt, &at);
    }
    custom_inject(self, change);
}

static void custom_fill_row(hg_context *self, const hg_evaluation *at, size_t row, hg_real measured,
                            uint32_t angles)
{
    const hg_real miss = measured - at->value[row];
    self->open.observation.innovation[row] = hg_has(angles, row) ? hg_wrap_angle(miss) : miss;
    for (size_t j = 0U; j < self->shape.states; j++) {
        self->open.observation.jacobian[row][j] = at->jacobian[row][j];
    }
}

static void custom_sense(hg_context *self)
{
    const hg_custom *model = self->parameters;
    const hg_signals *signals = self->signals;
    hg_observation *observation = hg_begin_observation(self, model->sensors);
    uint32_t fresh = 0U;
    hg_evaluation at;
    at.source = 0U;
    if (model->sensors > 0U) {
        evaluate(self, model->equations->sensors, self->estimate.nominal, model->sensors, &at);
    }
    for (size_t i = 0U; i < model->sensors; i++) {
        if (hg_fresh(self, i)) {
            custom_fill_row(self, &at, i, signals->value[i], model->sensor_angles);
            observation->noise.at[i][i] = hg_sample_variance(self, i, model->sensor_sigma[i]);
            hg_project_rows(self, hg_bit(i));
            if (hg_admit(self, i, observation->innovation[i], hg_observed_covariance(self, i, i))) {
                fresh |= hg_bit(i);
            }
        }
    }
    hg_plain_fuse(self, model->sensors, fresh);
}

static void custom_measure(hg_context *self, const hg_fix *fix)
{
    const hg_custom *model = self->parameters;
    const size_t count = model->components[fix->source];
    hg_evaluation at;
    at.source = fix->source;
    evaluate(self, model->equations->fix, self->estimate.nominal, count, &at);
    for (size_t c = 0U; c < count; c++) {
        if (hg_has(fix->present, c)) {
            custom_fill_row(self, &at, c, fix->value[c], model->component_angles[fix->source]);
        }
    }
}

static void custom_give_way(hg_context *self, const hg_fix *fix, uint32_t components)
{
    const hg_custom *model = self->parameters;
    custom_measure(self, fix);
    hg_plain_give_way(self, model->P0, model->states, components);
}

const hg_model *hg_custom_model(void)
{
    static const hg_model model = {custom_describe,
                                   custom_initialise,
                                   custom_give_way,
                                   custom_propagate,
                                   custom_sense,
                                   custom_measure,
                                   custom_inject,
                                   hg_plain_values,
                                   hg_plain_gradient,
                                   NULL,
                                   NULL,
                                   false,
                                   NULL};
    return &model;
}
