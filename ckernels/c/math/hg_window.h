/* The ring of an hg_smoother's samples. A fast sensor's mostly just pass through it. */
#ifndef HG_WINDOW_H
#define HG_WINDOW_H

#include "../hg_noise.h"
#include "hg_math.h"

HG_INLINE void hg_window_keep(hg_smoother *self, uint32_t window, int64_t time_us, hg_real value)
{
    const uint32_t newest = ((self->newest > 0U) ? self->newest : (uint32_t)HG_MAX_WINDOW) - 1U;
    self->newest = newest;
    self->time_us[newest] = time_us;
    self->value[newest] = value;
    self->count = (self->count < window) ? (self->count + 1U) : window;
}

/* True, and the sample is kept, if it is in order and too soon after the last fit for another. */
HG_INLINE bool hg_window_pass(hg_smoother *self, uint32_t window, int64_t interval_us,
                              int64_t time_us, hg_real value)
{
    const bool passes = ((time_us - self->fitted_us) < interval_us) && (self->count > 0U) &&
                        (time_us > self->time_us[self->newest]);
    if (passes) {
        hg_window_keep(self, window, time_us, value);
        self->unfitted += HG_ONE;
    }
    return passes;
}

#endif
