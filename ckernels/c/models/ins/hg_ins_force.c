#include "hg_ins_force.h"

#include "../../integrity/hg_suspects.h"

#define AVERAGED_S HG_R(0.2)

/* Of the force to gravity, either way; and the variances that flag it within a few samples. */
#define ABSURD_RATIO HG_R(3.0)
#define ABSURD_SURPRISE HG_R(25.0)

/* The least error that can make gravity's own force absurd. */
#define ABSURD_ERROR (INS_GRAVITY * (HG_ONE - (HG_ONE / ABSURD_RATIO)))

/* No vehicle keeps this up, so it needs no fix to show that it is false. */
#define IMPOSSIBLE_M_S2 HG_R(500.0)

static hg_real most_averaged(const hg_context *self)
{
    return HG_ONE + (AVERAGED_S / hg_seconds(self->config->step_us));
}

/* One sample of a vibrating accelerometer may point anywhere. Returns its squared deviation. */
static hg_real average_force(hg_context *self, hg_real share)
{
    hg_real *mean = &self->estimate.kept[INS_MEAN_FORCE];
    hg_real square = HG_ZERO;
    for (size_t c = 0U; c < 3U; c++) {
        const hg_real change = self->raw->value[c] - mean[c];
        mean[c] += share * change;
        square += hg_square(change);
    }
    return square;
}

bool hg_ins_force_is_absurd(const hg_context *self)
{
    const hg_vector force = hg_vector_of(&self->estimate.kept[INS_MEAN_FORCE]);
    const hg_real square = hg_dot(force, force);
    return (square < hg_square(INS_GRAVITY / ABSURD_RATIO)) ||
           (square > hg_square(INS_GRAVITY * ABSURD_RATIO));
}

void hg_ins_gather_force(hg_context *self)
{
    hg_real *kept = self->estimate.kept;
    kept[INS_AVERAGED] = hg_min(kept[INS_AVERAGED] + HG_ONE, most_averaged(self));
    const hg_real share = HG_ONE / kept[INS_AVERAGED];
    kept[INS_SCATTER] =
        (HG_ONE - share) * (kept[INS_SCATTER] + (share * average_force(self, share)));
    for (size_t c = 0U; hg_ins_force_is_absurd(self) && (c < 3U); c++) {
        self->surprise[(size_t)HG_INS_ACCEL + c] = ABSURD_SURPRISE;
    }
}

bool hg_ins_follow_force(hg_context *self)
{
    (void)average_force(self, HG_ONE / most_averaged(self));
    if (!hg_ins_hears(self, INS_ACCEL_CHANNELS) || !hg_ins_force_is_absurd(self)) {
        return true;
    }
    const hg_real *mean = &self->estimate.kept[INS_MEAN_FORCE];
    hg_real believed[3] = {mean[0], mean[1], mean[2]};
    hg_real square = HG_ZERO;
    if (hg_guarded(self)) {
        hg_take_out_faults(self, mean, believed, 3U);
    }
    for (size_t c = 0U; c < 3U; c++) {
        square += hg_square((mean[c] - believed[c]) + self->estimate.nominal[INS_ACCEL_BIAS + c]);
    }
    return (square < hg_square(ABSURD_ERROR)) &&
           (hg_dot_product(mean, mean, 3U) < hg_square(IMPOSSIBLE_M_S2));
}
