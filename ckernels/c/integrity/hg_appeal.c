#include "hg_appeal.h"

/* The drift that is covered lasts so long, and is no faster than this. */
#define DRIFT_LASTS_S HG_R(20.0)
#define FASTEST_DRIFT_M_S HG_R(10.0)
/* A source is back if it is nearer to that estimate than this share of its distance from ours. */
#define BACK_WITHIN HG_R(0.4)

void hg_open_appeal(hg_context *self)
{
    hg_appeal *appeal = &self->estimate.appeal;
    /* A fault that keeps changing must not keep it open. */
    if (self->config->model->navigates &&
        (!hg_appealed(self) || (hg_declared_channels(self) == 0U))) {
        appeal->source = hg_appealed(self) ? appeal->source : self->estimate.source;
        appeal->left_s = DRIFT_LASTS_S;
    }
}

void hg_close_appeal(hg_context *self)
{
    const hg_appeal none = {0};
    for (size_t i = 0U; hg_appealed(self) && (i < self->states); i++) {
        hg_signatures(self, i)[hg_unfollowed_column(self)] = HG_ZERO;
    }
    self->estimate.appeal = none;
    self->guard->weighed = 0U;
}

/* How far these rows of the fix are off if the sensors are sound, squared. */
static hg_real squared_drift(const hg_context *self, uint32_t rows)
{
    hg_real square = HG_ZERO;
    for (size_t row = 0U; row < (size_t)HG_MAX_COMPONENTS; row++) {
        if (hg_has(rows, row)) {
            square += hg_square(self->open.observation.innovation[row] -
                                hg_unfollowed_along(self, self->open.observation.jacobian[row]));
        }
    }
    return square;
}

/* An inertial model also excuses fixes for a doubtful compass, which they have not accused. */
bool hg_hear_appeal(hg_context *self, const hg_fix *fix, uint32_t rows, hg_real seconds)
{
    hg_appeal *appeal = &self->estimate.appeal;
    if (self->open.observation.excused && self->shape.follows_heading) {
        hg_open_appeal(self);
    }
    if (!hg_appealed(self)) {
        return false;
    }
    const uint32_t place = self->shape.anchors;
    const uint32_t motion = rows & ~hg_first_bits(self->shape.components[fix->source] / 2U);
    const bool own = fix->source == appeal->source;
    const bool placed = (rows & place) == place;
    const hg_real left_s = appeal->left_s - (own ? hg_min(seconds, HG_ONE) : HG_ZERO);
    if ((placed && !own) || !(left_s > HG_ZERO) ||
        (squared_drift(self, motion) > hg_square(FASTEST_DRIFT_M_S))) {
        hg_close_appeal(self);
        return false;
    }
    const hg_real *miss = self->open.observation.innovation;
    appeal->left_s = left_s;
    appeal->upheld =
        !placed && ((fix->present & place) == place) &&
        (squared_drift(self, place) < (hg_square(BACK_WITHIN) * hg_dot_product(miss, miss, 2U)));
    return own;
}
