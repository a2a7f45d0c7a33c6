/* Drivers of a board on which nothing ever arrives, so that the example links. Put yours here. */
#include "example.h"

int64_t drivers_now_us(void) { return 0; }

bool drivers_take_frame(int64_t until_us, hg_frame_in *frame, int64_t *time_us)
{
    (void)until_us;
    (void)frame;
    (void)time_us;
    return false;
}

bool drivers_take_fix(int64_t until_us, hg_fix *fix)
{
    (void)until_us;
    (void)fix;
    return false;
}

void drivers_send(const hg_frame_out *frame) { (void)frame; }
