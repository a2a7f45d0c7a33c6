/* One exported configuration, from CAN frames and fixes in to CAN frames out.
 *
 *     hg_app_start(now_us);
 *     once a step:
 *         hg_app_receive(&frame, time_us);      for each frame since the last tick
 *         hg_push_fix(hg_app_filter(), &fix);   for each fix since the last tick
 *         hg_app_tick();
 *         send each of hg_app_frames()
 *
 * Or start with hg_app_start_raw(), and give it a receiver's bytes in place of its fixes.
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

/* The same, but from then on it also reads receivers' bytes and DroneCAN's messages, as the
 * gateway does. Firmware that never calls it is smaller by their readers. */
hg_result hg_app_start_raw(int64_t time_us);

/* For hg_push_fix(), hg_push_sample(), hg_next_tick_us(), hg_fix_report() and the like. */
hg_filter *hg_app_filter(void);

/* Pushes the samples that this frame holds. Any other frame does no harm. */
void hg_app_receive(const hg_frame_in *frame, int64_t time_us);

/* Bytes of NMEA or UBX from this source's port, in pieces of any size, after a raw start. Its
 * times must not go back. A fix is pushed when its epoch is whole. */
void hg_app_receive_bytes(size_t source, const uint8_t *data, size_t size, int64_t time_us);

/* The source's input has ended or broken off, so its last fix need not wait. After a raw start. */
void hg_app_finish(size_t source, int64_t time_us);

/* After a raw start, for a fix of another source: it takes its turn among those that were read. */
hg_result hg_app_push_fix(const hg_fix *fix);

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
