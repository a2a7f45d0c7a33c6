/* Finds NMEA sentences, UBX messages and RTCM in a stream that also holds noise, a byte at a time.
 * Nothing is trusted before its checksum, so a false header never costs the messages behind it. */
#ifndef HG_FRAMER_H
#define HG_FRAMER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { HG_LONGEST_SENTENCE = 528, HG_LONGEST_KEPT = 128, HG_OPEN_MESSAGES = 4 };

typedef enum { HG_NO_MESSAGE, HG_NMEA, HG_UBX, HG_RTCM } hg_protocol;

typedef enum { HG_BAD_CHECKSUM, HG_NOISE, HG_CUT_MESSAGE, HG_LOSSES } hg_loss;

typedef struct {
    hg_protocol protocol;
    uint32_t length;
    uint32_t left;
    uint32_t check;
} hg_open_message;

/* It starts as zero. */
typedef struct {
    /* The message that the last byte completed. Of UBX beyond HG_LONGEST_KEPT, and of RTCM, there
     * is only the length. */
    uint8_t message[HG_LONGEST_SENTENCE];
    uint32_t length;
    uint32_t messages;
    uint32_t losses[HG_LOSSES];
    uint64_t first_loss[HG_LOSSES]; /* Its place in the stream. */
    uint64_t offset;

    /* The rest is not for the caller. */
    uint8_t recent[HG_LONGEST_KEPT];
    hg_open_message open[HG_OPEN_MESSAGES];
    size_t open_count;
    uint32_t line_length;
    uint32_t head_length; /* Once the comma or star after it has come. */
    uint32_t star_at;
    uint8_t line_check;
    uint32_t unclaimed; /* Bytes since the first after the last message that is not a space. */
    bool is_counted;
} hg_framer;

/* Takes bytes until one completes a message, and returns how many it took. */
size_t hg_framer_feed(hg_framer *self, const uint8_t *data, size_t size, hg_protocol *found);

/* The stream has ended or broken off. */
void hg_framer_finish(hg_framer *self);

#ifdef __cplusplus
}
#endif

#endif
