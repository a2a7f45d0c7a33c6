#include "hg_ins_check.h"

#include "../../core/hg_aiding.h"
#include "../../core/hg_errors.h"
#include "hg_ins_modes.h"

/* The accelerometer and the fixes show one change of velocity, but turned, if their sizes are
 * within this ratio, and they part by this angle and by this many of the fix's deviations. */
#define ALIKE_RATIO HG_R(1.5)
#define TURNED_ABOVE HG_R(0.5)
#define APART_SIGMAS HG_R(5.0)

static void take_heading(hg_context *self, const hg_fix *fix, hg_real angle)
{
    hg_ins_align(self, angle, false);
    /* The wrong heading has misled all that the velocity shows. */
    hg_transition *transition = hg_begin_transition(self);
    hg_ins_forget_biases(self, transition);
    hg_apply_transition(self);
    for (size_t i = 0U; i < 2U; i++) {
        const size_t row = (size_t)HG_INS_FIX_VN + i;
        hg_set_state(self, INS_VELOCITY + i, fix->value[row], HG_ONE + fix->covariance[row][row]);
        hg_widen(self, INS_POSITION + i, HG_ONE);
        hg_widen(self, INS_ATTITUDE + i, hg_square(INS_DOUBTED_TILT));
    }
    self->estimate.mode |= INS_STEERED;
    self->estimate.jumps++;
    for (size_t i = 0U; i < self->shape.aids; i++) {
        hg_aid room;
        const hg_aid_kind *kind = self->config->model->aid(self->parameters, i, &room)->kind;
        if ((kind->needs & (HG_NEEDS_CHECKING | HG_NEEDS_WIND)) != 0U) {
            self->estimate.aids_started &= ~hg_bit(i);
        }
    }
}

void hg_ins_check_heading(hg_context *self, const hg_fix *fix)
{
    if ((fix == NULL) || (fix->source != self->estimate.source) ||
        ((fix->present & INS_LEVEL_VELOCITY) != INS_LEVEL_VELOCITY)) {
        return;
    }
    hg_real *kept = self->estimate.kept;
    const hg_real *since = self->open.observation.gained;
    hg_real felt[2];
    const bool anew = !(kept[INS_FIX_AGE] < INS_LATELY_S) || !hg_ins_is(self, INS_ALIGNED) ||
                      !hg_ins_reckons(self);
    const hg_real share = kept[INS_FIX_AGE] / (kept[INS_FIX_AGE] + INS_LATELY_S);
    hg_real seen[2];
    kept[INS_FIX_AGE] = HG_ZERO;
    for (size_t i = 0U; i < 2U; i++) {
        const hg_real velocity = fix->value[(size_t)HG_INS_FIX_VN + i];
        hg_real *mean = &kept[INS_FIX_VELOCITY + i];
        *mean = anew ? velocity : (*mean + (share * (velocity - *mean)));
        kept[INS_GAINED + i] = anew ? since[i] : kept[INS_GAINED + i];
        felt[i] = kept[INS_GAINED + i] - since[i];
        seen[i] = velocity - *mean;
    }
    const hg_real felt_square = hg_square(felt[0]) + hg_square(felt[1]);
    const hg_real seen_square = hg_square(seen[0]) + hg_square(seen[1]);
    const hg_real along = (felt[0] * seen[0]) + (felt[1] * seen[1]);
    const hg_real angle = hg_atan2((felt[0] * seen[1]) - (felt[1] * seen[0]), along);
    const hg_real noise = hg_max(hg_ins_noise_density(self, 0U), hg_ins_noise_density(self, 1U));
    const hg_real evident =
        hg_square(APART_SIGMAS) *
        (fix->covariance[HG_INS_FIX_VN][HG_INS_FIX_VN] + (HG_HALF * INS_LATELY_S * noise));
    const hg_real lesser = hg_min(felt_square, seen_square);
    if (!(hg_max(felt_square, seen_square) < (hg_square(ALIKE_RATIO) * lesser))) {
        return;
    }
    if ((hg_abs(angle) < (HG_HALF * TURNED_ABOVE)) && (lesser > evident)) {
        self->estimate.mode |= INS_STEERED;
        kept[INS_UNCHECKED] = HG_ZERO;
    } else if ((hg_abs(angle) > TURNED_ABOVE) && !(kept[INS_UNCHECKED] < INS_SUSPECT_AFTER_S) &&
               (((felt_square + seen_square) - (HG_TWO * along)) > evident)) {
        take_heading(self, fix, angle);
        kept[INS_GAINED] = seen[0];
        kept[INS_GAINED + 1U] = seen[1];
    } else {
        /* It shows nothing either way. */
    }
}
