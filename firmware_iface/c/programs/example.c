/* A main loop to start from. */
#include "example.h"

static void run_tick(void)
{
    const int64_t tick_us = hg_next_tick_us(hg_app_filter());
    const hg_frame_out *frames;
    hg_frame_in frame;
    int64_t time_us;
    static hg_fix fix;

    while (drivers_take_frame(tick_us, &frame, &time_us)) {
        hg_app_receive(&frame, time_us);
    }
    while (drivers_take_fix(tick_us, &fix)) {
        (void)hg_push_fix(hg_app_filter(), &fix);
    }
    (void)hg_app_tick();
    const size_t count = hg_app_frames(&frames);
    for (size_t i = 0U; i < count; i++) {
        drivers_send(&frames[i]);
    }
}

int main(void)
{
    if (hg_app_start(drivers_now_us()) != HG_DONE) {
        return 1;
    }
    for (;;) {
        if (drivers_now_us() >= hg_next_tick_us(hg_app_filter())) {
            run_tick();
        }
    }
}
