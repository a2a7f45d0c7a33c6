/* From a receiver's bytes to its epochs. */
#ifndef HG_RECEIVER_H
#define HG_RECEIVER_H

#include "hg_framer.h"
#include "hg_messages.h"

#ifdef __cplusplus
extern "C" {
#endif

/* It starts as zero. */
typedef struct {
    hg_framer framer;
    hg_ubx_time time;
    hg_reading reading; /* Of the message at which the last call stopped, if any. */
    hg_message_read read;
} hg_receiver;

/* Reads a whole, checked message into `reading` and `read`. */
void hg_receiver_read(hg_receiver *self, const uint8_t *message, size_t size);

/* Takes bytes until an epoch closes, a heading or a bad field comes, or they end. Returns how many
 * it took. */
size_t hg_receiver_feed(hg_receiver *self, hg_epochs *epochs, const uint8_t *data, size_t size,
                        int64_t time_us);

#ifdef __cplusplus
}
#endif

#endif
