#include "hg_freeze.h"

/* The changes of white noise turn about three times in four, and a simulator without noise hardly
 * ever. */
#define RECENT_CHANGES HG_R(40.0)
#define FEWEST_CHANGES HG_R(10.0)
#define NOISY_ABOVE HG_R(0.3)

bool hg_frozen(hg_freeze *self, const hg_fix *fix, size_t components)
{
    const size_t north = components / 2U;
    if (!hg_has(fix->present, north) || !hg_has(fix->present, north + 1U)) {
        return false;
    }
    const hg_real *velocity = &fix->value[north];
    const bool repeats = (velocity[0] == self->velocity[0]) && (velocity[1] == self->velocity[1]);
    const bool stays = hg_has(fix->present, 0U) && (fix->latitude_ndeg == self->latitude_ndeg) &&
                       (fix->longitude_ndeg == self->longitude_ndeg);
    if (velocity[0] != self->velocity[0]) {
        const hg_real change = velocity[0] - self->velocity[0];
        const bool rising = change > self->change;
        self->change = change;
        self->changes = hg_min(hg_max(self->changes + HG_ONE, FEWEST_CHANGES), RECENT_CHANGES);
        self->reversals +=
            (((rising != self->rising) ? HG_ONE : HG_ZERO) - self->reversals) / self->changes;
        self->rising = rising;
    }
    self->latitude_ndeg = fix->latitude_ndeg;
    self->longitude_ndeg = fix->longitude_ndeg;
    self->velocity[0] = velocity[0];
    self->velocity[1] = velocity[1];
    return repeats && ((velocity[0] != HG_ZERO) || (velocity[1] != HG_ZERO)) &&
           (stays || (self->reversals > NOISY_ABOVE));
}
