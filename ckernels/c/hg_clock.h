/* Maps a device's stamps onto the caller's clock, by the lower envelope of arrival minus stamp:
 * transport only ever adds delay. Even the quickest message had some, so the true floor lies below
 * the envelope. How far follows from the jitter's shape, and its variance, which is learnt.
 *
 * A stamp far off the envelope moves nothing by itself. An earlier offset is believed when the next
 * stamp bears it out. A later one looks just like delay, so it is believed only when it is beyond
 * the longest delay, where the fixes are lost anyway, and has held steady. But a line keeps its
 * order, so stamps that go back are no delay, and are believed sooner. */
#ifndef HG_CLOCK_H
#define HG_CLOCK_H

#include "hg_noise.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HG_MAX_DELAYS 32

typedef struct {
    uint32_t steps; /* How often the device's clock was found to have stepped. */

    /* The rest is not for the caller. */
    hg_skew shape;
    bool doubting;
    uint32_t count;
    int64_t longest_delay_us;
    int64_t adopted_offset_us;
    int64_t adopted_us;
    int64_t offset_us;
    int64_t updated_us;
    int64_t last_stamp_us;
    int64_t doubted_offset_us;
    int64_t believed_from_us;
    hg_real delay_us[HG_MAX_DELAYS]; /* Above the envelope, oldest first. */
    hg_smoother jitter;
} hg_clock;

void hg_clock_init(hg_clock *self, int64_t longest_delay_us, hg_skew shape);

/* When a message of this stamp would have arrived with the least delay. Both times must be within
 * 2^61 of zero. O(HG_MAX_DELAYS), and a hundred times that for a shape other than exponential. */
int64_t hg_clock_place(hg_clock *self, int64_t stamp_us, int64_t arrival_us);

#ifdef __cplusplus
}
#endif

#endif
