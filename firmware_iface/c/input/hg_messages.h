/* Reads one checked message of a receiver: NMEA 0183, UBX, or DroneCAN's Fix2. */
#ifndef HG_MESSAGES_H
#define HG_MESSAGES_H

#include "hg_epochs.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { HG_OF_NO_USE, HG_OF_A_FIX, HG_OF_A_HEADING, HG_BAD_FIELD } hg_reading;

typedef struct {
    hg_kind kind;
    hg_gnss said;
    double heading; /* Degrees from true north, of a receiver with two antennas. */
} hg_message_read;

/* From its $ to its checksum. */
hg_reading hg_read_nmea(const uint8_t *sentence, size_t size, hg_message_read *read);

/* Most of UBX has GPS time alone. It gets UTC, so as to join its epoch. This starts as zero. */
typedef struct {
    int64_t extra_leap_us; /* Beyond the 18 s that hold since 2017. */
    int64_t of_week_us;
    int64_t told_of_week_us;
    int64_t told_of_day_us;
    bool has_leap;
    bool has_time_of_week;
    bool is_told;
} hg_ubx_time;

/* From its sync bytes to its checksum. */
hg_reading hg_read_ubx(hg_ubx_time *time, const uint8_t *frame, size_t size, hg_message_read *read);

/* NMEA shows the receiver's leap seconds, which are stale for minutes after a start. */
void hg_ubx_hear_sentence(hg_ubx_time *time, int64_t time_of_day_us);

/* A whole payload. It is an epoch of its own. False if it is too short. */
bool hg_read_fix2(const uint8_t *payload, size_t size, hg_epoch *epoch, int64_t time_us);

#ifdef __cplusplus
}
#endif

#endif
