#include "hg_planar_modes.h"

#include "../../core/hg_errors.h"

/* A slow sensor may never show the instant of rest between forwards and backwards. */
#define STOPPED_BELOW_M_S HG_R(0.6)
#define DIRECTION_SURE_SIGMA HG_R(0.25)
#define EXACT HG_R(1e-8)

void hg_planar_forget_heading(hg_context *self, hg_transition *transition)
{
    hg_real *x = self->estimate.nominal;
    self->estimate.mode = 0U;
    x[HEADING] = HG_ZERO;
    x[SCALE] = HG_ONE;
    self->estimate.kept[COSINE] = HG_ZERO;
    self->estimate.kept[SINE] = HG_ZERO;
    x[DIRECTION] = HG_ONE;
    hg_transition_forget(transition, HEADING, HG_HALF);
    hg_transition_forget(transition, SCALE, HG_HALF);
    hg_transition_forget(transition, DIRECTION, HG_ZERO);
}

static void align(hg_context *self, hg_real length)
{
    const hg_planar *model = self->parameters;
    hg_real *x = self->estimate.nominal;
    const hg_real cosine = self->estimate.kept[COSINE] / length;
    const hg_real sine = self->estimate.kept[SINE] / length;
    const hg_real expected_scale = x[SCALE];
    hg_transition *transition = hg_begin_transition(self);
    transition->column[HEADING][HEADING] = -sine / length;
    transition->column[SCALE][HEADING] = cosine / length;
    transition->column[HEADING][SCALE] = cosine * expected_scale;
    transition->column[SCALE][SCALE] = sine * expected_scale;
    hg_apply_transition(self);
    self->estimate.mode |= ALIGNED;
    x[HEADING] = hg_atan2(sine, cosine);
    x[SCALE] = expected_scale * length;

    /* A scale far from the expected one, as from a wrong unit, is left for the user to see. */
    const hg_real miss = expected_scale - x[SCALE];
    const hg_real prior = hg_square(model->speed_scale_sigma) + EXACT;
    if (hg_square(miss) < (HG_R(16.0) * (prior + hg_state_variance(self, SCALE)))) {
        hg_fuse_state(self, SCALE, miss, prior);
    }
}

static void unalign(hg_context *self)
{
    hg_real *x = self->estimate.nominal;
    hg_sin_cos(x[HEADING], &self->estimate.kept[SINE], &self->estimate.kept[COSINE]);
    hg_transition *transition = hg_begin_transition(self);
    transition->column[HEADING][HEADING] = -self->estimate.kept[SINE];
    transition->column[HEADING][SCALE] = self->estimate.kept[COSINE];
    transition->column[SCALE][SCALE] = HG_ZERO;
    /* The circle curves away from its tangent, so the length is in doubt too. */
    hg_real *along = hg_transition_noise(transition, hg_square(HG_LOST_ABOVE));
    along[HEADING] = self->estimate.kept[COSINE];
    along[SCALE] = self->estimate.kept[SINE];
    hg_apply_transition(self);
    self->estimate.mode &= ~ALIGNED;
}

void hg_planar_revise_heading(hg_context *self)
{
    const hg_real variance = hg_state_variance(self, HEADING);
    if (hg_planar_aligned(self)) {
        if (variance > hg_square(HG_LOST_ABOVE)) {
            unalign(self);
        }
    } else {
        const hg_real length_squared =
            hg_square(self->estimate.kept[COSINE]) + hg_square(self->estimate.kept[SINE]);
        const hg_real each = HG_HALF * (variance + hg_state_variance(self, SCALE));
        if (each < (hg_square(HG_ALIGN_BELOW) * length_squared)) {
            align(self, hg_sqrt(length_squared));
        }
    }
}

/* Too fast for reverse, so the heading was first found while reversing. */
static void turn_about(hg_context *self)
{
    const hg_planar *model = self->parameters;
    hg_real *x = self->estimate.nominal;
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(x[HEADING], &sine, &cosine);
    /* The fixes placed the antenna, so it is the antenna that stays where it is. */
    const hg_real north = HG_TWO * ((model->antenna_forward[self->estimate.source] * cosine) -
                                    (model->antenna_right[self->estimate.source] * sine));
    const hg_real east = HG_TWO * ((model->antenna_forward[self->estimate.source] * sine) +
                                   (model->antenna_right[self->estimate.source] * cosine));
    x[NORTH] += north;
    x[EAST] += east;
    hg_mix(self, NORTH, HEADING, -east);
    hg_mix(self, EAST, HEADING, north);
    x[HEADING] = hg_wrap_angle(x[HEADING] + HG_PI);
    x[DIRECTION] = HG_ONE;
    self->estimate.mode |= HG_MODE_TURNED;
    self->estimate.jumps++;
}

/* After a stop the direction is a number in doubt. Settling it by a measurement also corrects
 * the distance covered in the meantime. */
void hg_planar_revise_direction(hg_context *self)
{
    const hg_planar *model = self->parameters;
    const hg_real *x = self->estimate.nominal;
    const hg_real speed = hg_abs(x[SPEED]);
    const bool too_fast = speed > model->max_reverse_speed;
    const bool proven = (self->estimate.mode & PROVEN) != 0U;
    if (too_fast && hg_planar_aligned(self) && (x[DIRECTION] == HG_ONE) &&
        (x[SPEED] > STOPPED_BELOW_M_S)) {
        self->estimate.mode |= PROVEN;
    }
    if (model->max_reverse_speed == HG_ZERO) {
        return;
    }
    if (hg_planar_speed_free(self)) {
        if ((self->estimate.mode & DIRECTION_OPEN) != 0U) {
            hg_set_state(self, DIRECTION, (x[DIRECTION] < HG_ZERO) ? -HG_ONE : HG_ONE, HG_ZERO);
            self->estimate.mode &= ~DIRECTION_OPEN;
        }
    } else if (hg_planar_aligned(self) && (speed < STOPPED_BELOW_M_S)) {
        if ((x[DIRECTION] != HG_ONE) || ((self->estimate.mode & DIRECTION_OPEN) == 0U) ||
            (speed < (HG_HALF * STOPPED_BELOW_M_S))) {
            hg_set_state(self, DIRECTION, HG_ONE, HG_ONE);
        }
        self->estimate.mode |= DIRECTION_OPEN;
    } else if ((self->estimate.mode & DIRECTION_OPEN) != 0U) {
        const bool sure = (hg_state_variance(self, DIRECTION) < hg_square(DIRECTION_SURE_SIGMA)) &&
                          (hg_abs(x[DIRECTION]) > HG_HALF);
        if (sure || too_fast) {
            const bool back = (x[DIRECTION] < HG_ZERO) && !(too_fast && proven);
            const hg_real direction = back ? -HG_ONE : HG_ONE;
            hg_fuse_state(self, DIRECTION, direction - x[DIRECTION], EXACT);
            hg_set_state(self, DIRECTION, direction, HG_ZERO);
            self->estimate.mode &= ~DIRECTION_OPEN;
        }
    } else if (too_fast && hg_planar_aligned(self) && (x[DIRECTION] < HG_ZERO)) {
        turn_about(self);
    } else {
        /* Under way in a known direction. */
    }
}
