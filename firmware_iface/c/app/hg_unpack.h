/* From CAN frames to samples. It reckons in double, as the gateway does, so the bits agree. */
#ifndef HG_UNPACK_H
#define HG_UNPACK_H

#include "hg_app.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    const double *values;
    size_t count;
} hg_raw_set;

typedef enum { HG_UNSIGNED = 0, HG_SIGNED = 1, HG_FLOATING = 2 } hg_coding;

/* The frame's first `bytes` are one number, of which this is `bits` bits from bit `shift` up. */
typedef struct hg_can_signal {
    uint32_t id;
    uint16_t shift;
    uint8_t bytes;
    uint8_t bits;
    bool big_endian;
    hg_coding coding;
    const struct hg_can_signal *selector; /* If set, it is there only on these pages. */
    hg_raw_set pages;
    const struct hg_can_signal *sum; /* If set, it is sum / interval while that is above 0. */
    const struct hg_can_signal *interval;
} hg_can_signal;

/* True when the signal has one of the values; without any, when it is not zero. */
typedef struct {
    const hg_can_signal *signal;
    hg_raw_set values;
} hg_can_condition;

typedef struct {
    const hg_can_signal *signal;
    hg_raw_set missing;
    double scale;
    double offset;
    double low; /* The DBC's range, if low is below high. */
    double high;
    double factor;
    double missing_from; /* If above 0, raw values from here up are not available. */
    /* For its sensor's shortcut: the raw values that give a sample, and what each step adds. */
    int32_t least;
    int32_t most;
    int64_t slope;
} hg_can_part;

/* The mean of its parts, plus the offset. */
typedef struct {
    uint32_t channel;
    uint8_t bus;
    const hg_can_part *parts;
    size_t part_count;
    double offset;
    hg_can_condition valid;
    hg_can_condition reverse;
    uint32_t id;      /* It reads no frame whose id differs from this, */
    uint32_t id_mask; /* in these bits. */
    /* A small target is slow with doubles. With a `doubt`, the sample is nearly the intercept plus
     * each raw value times its slope, in 2^-15 of the unit, and within so many units. */
    int64_t intercept;
    float unit;
    int32_t doubt;
} hg_can_sensor;

/* One sensor's latest readings, since its signals may come in different frames. */
typedef struct {
    bool valid;
    bool reversing;
    uint32_t have;
    double part[HG_APP_PARTS];
} hg_unpacking;

static inline bool hg_may_read(const hg_can_sensor *sensor, const hg_frame_in *frame)
{
    return ((frame->id & sensor->id_mask) == sensor->id) && (frame->bus == sensor->bus);
}

/* For a frame that it may read. True if whole numbers leave no doubt of the sample's nearest float.
 * Otherwise the functions below must decide. */
bool hg_unpack_shortcut(const hg_can_sensor *sensor, const hg_frame_in *frame, float *value);

/* True if this frame completes a sample. One outside the DBC's range is infinite. */
bool hg_unpack(const hg_can_sensor *sensor, hg_unpacking *state, const hg_frame_in *frame,
               hg_real *value);

typedef enum { HG_UNPACKED, HG_NOT_YET, HG_LOST } hg_unpacked;

/* The same at full precision, and telling of a sample that is short, not valid or not available. */
hg_unpacked hg_unpack_double(const hg_can_sensor *sensor, hg_unpacking *state,
                             const hg_frame_in *frame, double *value);

/* For a frame that has failed its check. If the sensor reads it, its sample is infinite. */
hg_unpacked hg_unpack_spoilt(const hg_can_sensor *sensor, hg_unpacking *state,
                             const hg_frame_in *frame, double *value);

#ifdef __cplusplus
}
#endif

#endif
