/* A main loop for a board that needs no host: frames and receivers' bytes in, frames out. */
#include "example_raw.h"

static void run_tick(void)
{
    const int64_t tick_us = hg_next_tick_us(hg_app_filter());
    const hg_frame_out *frames;
    hg_frame_in frame;
    port_bytes bytes;
    int64_t time_us;

    while (drivers_take_frame(tick_us, &frame, &time_us)) {
        hg_app_receive(&frame, time_us);
    }
    while (drivers_take_bytes(tick_us, &bytes)) {
        hg_app_receive_bytes(bytes.source, bytes.data, bytes.size, bytes.time_us);
    }
    (void)hg_app_tick();
    for (size_t left = hg_app_frames(&frames); left > 0U; left--) {
        drivers_send(frames++);
    }
}

int main(void)
{
    if (hg_app_start_raw(drivers_now_us()) != HG_DONE) {
        return 1;
    }
    for (;;) {
        if (drivers_now_us() >= hg_next_tick_us(hg_app_filter())) {
            run_tick();
        }
    }
}
