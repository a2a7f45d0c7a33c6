#include "hg_model.h"

/* The deviation of an angle that is equally likely to be anything. */
#define UNKNOWN_ANGLE_SIGMA HG_R(1.8137993642342178)

uint8_t hg_claim(hg_shape *shape, size_t states, size_t shown)
{
    const size_t first = shape->total;
    for (size_t i = 0U; (i < shown) && ((shape->outputs + i) < (size_t)HG_MAX_STATES); i++) {
        shape->state_of[shape->outputs + i] = (uint8_t)(first + i);
    }
    shape->outputs += shown;
    shape->total += states;
    return (states > 0U) ? (uint8_t)first : (uint8_t)HG_NO_STATE;
}

bool hg_admit(hg_context *self, size_t channel, hg_real innovation, hg_real variance)
{
    const hg_real gate = hg_sensor_of(self->config, channel)->gate;
    self->surprise[channel] = hg_square(innovation) / variance;
    return (gate == HG_ZERO) || (self->surprise[channel] <= hg_square(gate));
}

void hg_project_rows(hg_context *self, uint32_t rows)
{
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(rows, index);
    hg_real weighted[HG_MAX_STATES];
    hg_matrix *predicted = &self->open.observation.predicted;
    for (size_t i = 0U; i < count; i++) {
        hg_ud_project(self->estimate.ud, self->states, self->open.observation.jacobian[index[i]],
                      self->open.observation.projected[index[i]]);
        hg_ud_weigh(self->estimate.ud, self->states, self->open.observation.projected[index[i]],
                    weighted);
        for (size_t j = 0U; j <= i; j++) {
            predicted->at[index[i]][index[j]] =
                hg_dot_product(weighted, self->open.observation.projected[index[j]], self->states);
            predicted->at[index[j]][index[i]] = predicted->at[index[i]][index[j]];
        }
    }
}

void hg_output_values(const hg_context *self, hg_real *values)
{
    self->config->model->values(self, values);
    for (size_t i = self->shape.own_outputs; i < self->shape.outputs; i++) {
        values[i] = self->estimate.nominal[self->shape.state_of[i]];
    }
}

void hg_output_gradient(const hg_context *self, size_t index, hg_real *gradient)
{
    if ((index < self->shape.own_outputs) || (self->shape.state_of[index] == HG_NO_STATE)) {
        self->config->model->gradient(self, index, gradient);
    } else {
        gradient[self->shape.state_of[index]] = HG_ONE;
    }
}

const hg_sensor hg_unwatched = {0};

hg_real hg_state_variance(const hg_context *self, size_t state)
{
    return hg_ud_variance(self->estimate.ud, self->states, state);
}

hg_real hg_sample_variance(const hg_context *self, size_t channel, hg_real sigma)
{
    return (hg_square(sigma) * self->signals->noise_scale[channel]) /
           (hg_real)self->signals->count[channel];
}

void hg_free_angle_gradient(const hg_context *self, const hg_real *vector, size_t state,
                            hg_real *gradient)
{
    const hg_real sigma =
        hg_sqrt(hg_max(hg_state_variance(self, state), hg_state_variance(self, state + 1U)));
    const hg_real length = hg_max(hg_sqrt(hg_square(vector[0]) + hg_square(vector[1])),
                                  hg_max(sigma / UNKNOWN_ANGLE_SIGMA, HG_EPSILON));
    const hg_real angle = hg_atan2(vector[1], vector[0]);
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(angle, &sine, &cosine);
    gradient[state] = -sine / length;
    gradient[state + 1U] = cosine / length;
}
