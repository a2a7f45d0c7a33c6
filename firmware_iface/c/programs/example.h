/* What the example's main loop needs from your drivers. None of them may wait. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include "hg_app.h"

int64_t drivers_now_us(void);

/* The oldest frame or fix that arrived by this time and has not been taken; false if none. */
bool drivers_take_frame(int64_t until_us, hg_frame_in *frame, int64_t *time_us);
bool drivers_take_fix(int64_t until_us, hg_fix *fix);

void drivers_send(const hg_frame_out *frame);

#endif
