/* Gathers the messages of one source into a fix for each epoch: a receiver's sentences, signals in
 * several frames, or DroneCAN's Fix2.
 *
 * None of them marks the end of an epoch. So this learns how often each kind of message comes, and
 * closes an epoch as soon as those that are due are in; failing that, at the next position or when
 * the source falls quiet. A message with a position begins an epoch. One without goes by its stamp,
 * or else with the nearest position. */
#ifndef HG_EPOCHS_H
#define HG_EPOCHS_H

#include "hg_gnss.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Where two messages differ, the earlier here is believed. */
typedef enum {
    HG_KIND_HPPOSLLH,
    HG_KIND_PVT,
    HG_KIND_HNR,
    HG_KIND_POSLLH,
    HG_KIND_SOL,
    HG_KIND_GGA,
    HG_KIND_GNS,
    HG_KIND_RMC,
    HG_KIND_GLL,
    /* These have no position. */
    HG_KIND_VELNED,
    HG_KIND_STATUS,
    HG_KIND_TIMEGPS,
    HG_KIND_TIMEUTC,
    HG_KIND_GST,
    HG_KIND_VTG,
    HG_KIND_GSA,
    HG_KIND_ZDA,
    HG_KINDS
} hg_kind;

enum { HG_PAST_EPOCHS = 8 };

typedef struct {
    hg_gnss fix;
    int64_t stamp_us; /* Its time of day, counted on through midnights, if it has one. */
    int64_t began_us; /* When its first position arrived. */
    int64_t arrival_us;
} hg_epoch;

typedef struct {
    int64_t last_us;
    uint32_t every_us[2]; /* Its last two intervals; 0 until known. */
    uint8_t missed;
    bool is_heard;
} hg_rhythm;

typedef struct {
    /* The epochs that have closed. Set the count to 0 when they are taken, after every call. */
    hg_epoch closed[2];
    size_t closed_count;
    /* Messages that had something to add, but came too late or between epochs. */
    uint32_t unplaced;

    /* The rest is not for the caller, and starts as zero. */
    hg_gnss fix;
    uint8_t rank[HG_GNSS_FIELDS];
    uint32_t kinds;
    uint32_t awaited;
    bool is_open;
    bool is_on_bus;
    uint32_t count; /* Of epochs, up to the most that it can hold. */
    int64_t first_us;
    int64_t began_us;
    int64_t position_us;
    int64_t heard_us;
    int64_t own_us; /* The epoch's stamp, or else its arrival. */
    hg_rhythm pace;
    hg_rhythm rhythm[HG_KINDS];

    hg_gnss ahead; /* Stamped messages whose position has not come yet. */
    uint32_t ahead_kinds;
    hg_gnss latest; /* Each field, from the last message without a position. */
    int64_t latest_us[HG_GNSS_FIELDS];
    uint8_t latest_kind[HG_GNSS_FIELDS];
    uint32_t unsettled; /* Those of them that are in no epoch yet. */

    uint32_t past_ms[HG_PAST_EPOCHS];
    uint32_t past_known[HG_PAST_EPOCHS];
    bool has_stamp;
    int64_t stamp_us;
    int64_t time_of_day_us;
} hg_epochs;

/* Times must never go back. */
void hg_epochs_add(hg_epochs *self, hg_kind kind, const hg_gnss *message, int64_t time_us);

/* One signal from a bus, up to HG_GNSS_VELOCITY_SIGMA. The latitude begins an epoch; if it is not
 * finite, one without a fix. */
void hg_epochs_add_field(hg_epochs *self, hg_gnss_field field, double value, int64_t time_us);

/* Nothing more has come up to this time. */
void hg_epochs_poll(hg_epochs *self, int64_t time_us);

/* Other bytes have come, so the epoch's burst goes on. */
void hg_epochs_hear(hg_epochs *self, int64_t time_us);

/* Nothing more will come of this epoch. */
void hg_epochs_close(hg_epochs *self, int64_t time_us);

#ifdef __cplusplus
}
#endif

#endif
