/* The export's receivers: from bytes, signals or Fix2 to the kernel's fixes. hg_app.c calls it. */
#ifndef HG_SOURCES_H
#define HG_SOURCES_H

#include "hg_clock.h"
#include "hg_gnss.h"
#include "hg_unpack.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { HG_FROM_PORT, HG_FROM_SIGNALS, HG_FROM_FIX2 } hg_source_kind;

typedef struct {
    uint32_t source;
    hg_source_kind origin;
    uint8_t port; /* It counts through those from a port. */
    uint8_t bus;  /* With the key: of its Fix2, or of the sensor that is its heading. */
    uint32_t key;
    hg_usual_accuracy accuracy;
    int64_t latency_us;
    int64_t longest_delay_us;
    hg_skew jitter;
} hg_app_source;

void hg_sources_start(void);

/* A whole message from a bus. */
void hg_sources_receive(const hg_frame_in *message, bool is_spoilt, int64_t time_us);

/* Pushes every fix that has arrived by this time. */
void hg_sources_flush(int64_t time_us);

/* hg_app.c has this one: a whole message, for the sensors. */
void hg_app_sample(const hg_frame_in *message, bool is_spoilt, int64_t time_us);

#ifdef __cplusplus
}
#endif

#endif
