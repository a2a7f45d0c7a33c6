#include "hg_protection.h"

#include "hg_voter.h"

/* However high the risk, a fault that does come is to be covered. So the suspects get no more. */
#define MOST_RISK_OF_FAULTS HG_R(1e-6)

/* Of one value, or of two. */
typedef struct {
    hg_real mean[2];
    hg_real variance[2];
    hg_real covariance;
} error_law;

/* A test without roots or logarithms, which dismisses most suspects. If true, the error is beyond
 * the level at most once in so many times. */
HG_INLINE bool is_within(const error_law *law, hg_real times, hg_real level)
{
    const hg_real square = hg_square(law->mean[0]) + hg_square(law->mean[1]);
    const hg_real widest = hg_max(law->variance[0], law->variance[1]) + hg_abs(law->covariance);
    return ((HG_R(5.0) * square) + (HG_R(2.5) * hg_log_at_most(times) * widest)) <=
           hg_square(level);
}

/* The error is beyond this with at most such a probability. It is no less than `least`. */
static hg_real reach(const error_law *law, hg_real probability, hg_real least)
{
    const hg_real variances = -HG_TWO * hg_log(probability);
    const hg_real square = hg_square(law->mean[0]) + hg_square(law->mean[1]);

    const hg_real half_gap = HG_HALF * (law->variance[0] - law->variance[1]);
    const hg_real widest = (HG_HALF * (law->variance[0] + law->variance[1])) +
                           hg_sqrt(hg_square(half_gap) + hg_square(law->covariance));
    const hg_real needed = hg_sqrt(square) + hg_sqrt(variances * widest);
    /* An overflow gives no bound at all. */
    return (needed <= least) ? least : hg_min(needed, HG_HUGE);
}

/* The most that a step within its tolerance adds, with the sign of `error`, from the effects in the
 * scratch. The navigation models have states for such steps, and others need not. */
static hg_real tolerated_error(const hg_context *self, hg_real error)
{
    hg_real most = HG_ZERO;
    hg_cursor at = {0};
    while (hg_next_suspect(self, &at)) {
        for (size_t a = 0U; (at.mode->kind != HG_FAULT_OUTVOTED) && (a < at.mode->axes); a++) {
            most = hg_max(most, at.mode->tolerance * hg_abs(self->guard->scratch[at.column + a]));
        }
    }
    return (error < HG_ZERO) ? -most : most;
}

/* If this suspect is right, from the effects in the scratch. */
HG_INLINE error_law law_under(const hg_context *self, const hg_cursor *at, size_t axes,
                              const error_law *nominal, size_t values)
{
    const hg_forecast first =
        hg_forecast_of(&at->suspect->belief, axes, &hg_effects(self, 0U)[at->column]);
    error_law law = {{nominal->mean[0] + first.mean, HG_ZERO},
                     {nominal->variance[0] + first.variance, HG_ZERO},
                     HG_ZERO};
    if (values == 2U) {
        const hg_real *effect = &hg_effects(self, 1U)[at->column];
        const hg_forecast second = hg_forecast_of(&at->suspect->belief, axes, effect);
        law.mean[1] = nominal->mean[1] + second.mean;
        law.variance[1] = nominal->variance[1] + second.variance;
        law.covariance = nominal->covariance + hg_along(first.shared, axes, effect);
    }
    return law;
}

/* Of one value, or of the distance in the plane of two, from their gradients. */
static hg_real level_along(const hg_context *self, const hg_real *hedge, const hg_real *first,
                           const hg_real *second)
{
    const hg_real *ud = self->estimate.ud;
    const size_t values = (second != NULL) ? (size_t)2U : (size_t)1U;
    const size_t columns = self->shape.suspects.columns;
    hg_real projected[2][HG_MAX_STATES];
    error_law nominal = {0};
    for (size_t v = 0U; v < values; v++) {
        const hg_real *gradient = (v == 0U) ? first : second;
        hg_ud_project(ud, self->states, gradient, projected[v]);
        nominal.variance[v] = hg_ud_inner(ud, self->states, projected[v], projected[v]);
        nominal.mean[v] =
            (hedge != NULL) ? -hg_dot_product(gradient, hedge, self->states) : HG_ZERO;
        hg_real *effect = &self->guard->scratch[v * columns];
        hg_signatures_along(self, gradient, effect);
    }
    if (values == 2U) {
        nominal.covariance = hg_ud_inner(ud, self->states, projected[0], projected[1]);
    }
    error_law followed = nominal;
    for (size_t v = 0U; v < values; v++) {
        followed.mean[v] += self->guard->scratch[(v * columns) + hg_unfollowed_column(self)];
    }
    const hg_real risk = HG_HALF * self->config->integrity->risk;
    const hg_real total = self->estimate.odds;
    const hg_real each = hg_min(risk, MOST_RISK_OF_FAULTS) * total;
    followed.mean[0] +=
        self->config->model->navigates ? HG_ZERO : tolerated_error(self, followed.mean[0]);
    hg_real level = reach(&followed, risk, HG_ZERO);
    hg_cursor at = {0};
    while (hg_next_suspect(self, &at)) {
        const hg_real weight = hg_suspect_odds(at.suspect) * (hg_real)self->shape.suspects.count;
        if (weight > each) {
            const error_law law = (at.mode->axes == 1U)
                                      ? law_under(self, &at, 1U, &nominal, values)
                                      : law_under(self, &at, (size_t)HG_MAX_AXES, &nominal, values);
            level =
                is_within(&law, weight / each, level) ? level : reach(&law, each / weight, level);
        }
    }
    return level;
}

/* A navigation model's first is of its first two values together. */
static hg_real level_number(const hg_context *self, const hg_real *hedge, size_t index)
{
    const bool navigates = self->config->model->navigates;
    const bool horizontal = navigates && (index == 0U);
    hg_real gradients[2][HG_MAX_STATES];
    for (size_t j = 0U; j < self->states; j++) {
        gradients[0][j] = HG_ZERO;
        gradients[1][j] = HG_ZERO;
    }
    const size_t stride = navigates ? (size_t)2U : (size_t)1U;
    hg_output_gradient(self, stride * index, gradients[0]);
    if (horizontal) {
        hg_output_gradient(self, 1U, gradients[1]);
    }
    return level_along(self, hedge, gradients[0], horizontal ? gradients[1] : NULL);
}

/* In the plane, of the pair that begins with this component, and with what has been learnt of
 * the source's errors, since a fault may have passed for those. */
static hg_real miss_of(const hg_context *self, const hg_report *report, size_t first)
{
    hg_real square = HG_ZERO;
    for (size_t c = first; hg_has(report->tested, first) && (c < (first + 2U)); c++) {
        square += hg_square(report->innovation[c] + self->open.observation.drift[c]);
    }
    return hg_sqrt(hg_min(square, HG_HUGE));
}

void hg_note_dissent(const hg_context *self, const hg_report *report, hg_real seconds)
{
    const size_t velocity = self->shape.components[report->source] / 2U;
    const uint32_t place = hg_first_bits(2U);
    const uint32_t motion = hg_bit(velocity) | hg_bit(velocity + 1U);
    const uint32_t refused = (report->decision != HG_FIX_RESET) ? report->excluded : 0U;
    const bool astray = (refused & (((report->tested & motion) != 0U) ? motion : place)) != 0U;
    if (self->config->model->navigates && hg_has(report->tested, 0U) &&
        (!astray || (report->source == self->estimate.source))) {
        /* The gap widens until the next fix has come. One outlier of position leaves no doubt,
         * unless it ends an outage. */
        const hg_real ahead_s = HG_TWO * hg_min(seconds, HG_ONE);
        const int64_t coast_us = self->config->coast_after_us;
        const bool again =
            self->guard->dissents || ((coast_us > 0) && (seconds > hg_seconds(coast_us)));
        self->guard->dissents = astray;
        self->guard->dissent = astray ? ((again ? miss_of(self, report, 0U) : HG_ZERO) +
                                         (ahead_s * miss_of(self, report, velocity)))
                                      : HG_ZERO;
    }
}

static void write_verdicts(const hg_context *self, hg_protection *protection)
{
    const hg_verdict none = {0};
    size_t count = 0U;
    protection->biased_channels = 0U;
    protection->scaled_channels = 0U;
    protection->outvoted_channels = 0U;
    for (size_t i = 0U;
         (i < (size_t)HG_MAX_VERDICTS) && (protection->verdict[i].kind != HG_FAULT_NONE); i++) {
        protection->verdict[i] = none;
    }
    for (size_t k = 0U; self->estimate.started && (k < self->shape.faults); k++) {
        const hg_declared *fault = &self->estimate.fault[k];
        if (fault->kind != HG_FAULT_NONE) {
            const size_t state = self->shape.fault_state + k;
            hg_verdict *verdict = &protection->verdict[count];
            verdict->onset_us = fault->onset_us;
            verdict->kind = fault->kind;
            verdict->channel = fault->culprit;
            verdict->size = self->estimate.nominal[state];
            verdict->size_sigma = hg_sqrt(hg_state_variance(self, state));
            verdict->probability = fault->probability;
            *((fault->kind == HG_FAULT_BIAS) ? &protection->biased_channels
                                             : &protection->scaled_channels) |=
                hg_bit(fault->culprit);
            count++;
        }
    }
    hg_voters_report(self, protection, count);
}

void hg_protect(hg_context *self, const hg_real *hedge, hg_status status)
{
    const hg_real *limits = self->config->integrity->alert_limit;
    hg_protection *protection = &self->guard->protection;
    /* A navigation fix of six components has a height. */
    const size_t levels = self->config->model->navigates ? ((self->shape.components[0] / 2U) - 1U)
                                                         : self->shape.outputs;
    const bool renewed = self->renewed || !self->estimate.started;
    bool within = (status == HG_STATUS_OK) || (status == HG_STATUS_COASTING);
    for (size_t i = 0U; i < levels; i++) {
        if (renewed) {
            protection->level[i] = self->estimate.started ? level_number(self, hedge, i) : HG_ZERO;
            /* A fault beyond the suspects may be why it refuses fixes. */
            if ((i == 0U) && self->estimate.started) {
                protection->level[0] = hg_max(protection->level[0], self->guard->dissent);
            }
        }
        within = within && ((limits[i] == HG_ZERO) || (protection->level[i] <= limits[i]));
    }
    protection->within_limits = within ? (uint32_t)1U : (uint32_t)0U;
    write_verdicts(self, protection);
}
