/* One exported configuration, from CAN frames and fixes in to CAN frames out.
 *
 *     hg_app_start(now_us);
 *     once a step:
 *         hg_app_receive(&frame, time_us);      for each frame since the last tick
 *         hg_push_fix(hg_app_filter(), &fix);   for each fix since the last tick
 *         hg_app_tick();
 *         send each of hg_app_frames()
 *
 * Its memory is static, so there is one of it. Call it from one thread, and not from interrupts. */
#ifndef HG_APP_H
#define HG_APP_H

#include "hilgate.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Set in the id of a frame with 29 bits. */
#define HG_EXTENDED UINT32_C(0x80000000)

typedef struct {
    uint32_t id;
    uint8_t bus; /* Numbered as in the configuration. */
    uint8_t length;
    const uint8_t *data;
} hg_frame_in;

typedef struct {
    uint32_t id;
    uint8_t data[8];
} hg_frame_out;

/* Starts afresh. Ticks are at whole steps, so the first is the next one after time_us. */
hg_result hg_app_start(int64_t time_us);

/* For hg_push_fix(), hg_push_sample(), hg_next_tick_us(), hg_fix_report() and the like. */
hg_filter *hg_app_filter(void);

/* Pushes the samples that this frame holds. Any other frame does no harm. */
void hg_app_receive(const hg_frame_in *frame, int64_t time_us);

/* For the flags on the bus. Links are numbered through the buses, then through the sources. */
void hg_app_set_link(size_t link, bool up);

/* The result is valid until the next tick. */
const hg_output *hg_app_tick(void);

/* The frames of the last tick, and how many: none unless it began a cycle. */
size_t hg_app_frames(const hg_frame_out **frames);

#ifdef __cplusplus
}
#endif

#endif
