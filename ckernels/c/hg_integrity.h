/* Integrity: which sensor is wrong, and how wrong can the estimate be?
 *
 * The filter weighs hypotheses that one sensor's readings have stepped, against each other and
 * against a source of fixes that is rough or wrong. When one sensor has the weight, its fault is
 * declared and undone back to its onset, and the sensor stays in use, corrected. Until then the
 * protection level covers it. The manual's page on integrity has the method and its limits. */
#ifndef HG_INTEGRITY_H
#define HG_INTEGRITY_H

#include "hilgate.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HG_MAX_AXES 3
#define HG_MAX_FAULTS 3 /* Channels that can be corrected at once. */
#define HG_MAX_ONSETS 8
#define HG_MAX_COPIES 2
#define HG_MAX_VERDICTS 6

typedef enum {
    HG_FAULT_NONE = 0,
    HG_FAULT_BIAS = 1,    /* The reading is too high by `size`, */
    HG_FAULT_SCALE = 2,   /* or by that share of itself. */
    HG_FAULT_OUTVOTED = 3 /* It is left out, as it reads `size` more than its copies. */
} hg_fault_kind;

/* One way for a sensor to fail. Modes of one sensor have the same channel and axes. */
typedef struct {
    hg_fault_kind kind;
    uint32_t channel;    /* The first, */
    uint32_t axes;       /* of so many that may step together. */
    uint32_t onsets;     /* How many times of onset are weighed at once. Each costs as much. */
    hg_real sigma;       /* Of the step, in the channel's unit or as a share. */
    hg_real tolerance;   /* A step within this is no fault: healthy sensors do as much. */
    hg_real growth;      /* The share by which its size may stray in a second. */
    int64_t interval_us; /* The mean time between such faults. */

    /* HG_FAULT_OUTVOTED has 1 onset and these, in place of sigma and interval. A copy is a further
     * sensor of the same thing, on the same axes, and is used when this one is lost or outvoted.
     * Its channels are beyond the model's, or ones that it does not read. */
    uint32_t copies;
    uint32_t copy[HG_MAX_COPIES][HG_MAX_AXES];

    /* For HG_FAULT_BIAS: it grows steadily from its onset, and sigma and tolerance are of its rate
     * in a second. It is declared as the bias that it has reached. */
    bool ramps;
} hg_fault_mode;

struct hg_integrity {
    const hg_fault_mode *modes;
    uint32_t mode_count;
    hg_real risk;        /* The probability that an error is beyond its protection level. */
    hg_real false_blame; /* A sensor is blamed once it is innocent with at most this probability. */
    hg_real alert_limit[HG_MAX_STATES]; /* For each level; 0: none. */
};

/* A declared fault of one channel. */
typedef struct {
    int64_t onset_us;
    hg_fault_kind kind; /* With HG_FAULT_NONE the rest is zero. */
    uint32_t channel;
    hg_real size;
    hg_real size_sigma;
    hg_real probability; /* Of this sensor, when it was blamed. */
} hg_verdict;

/* One tick's result. */
struct hg_protection {
    uint32_t
        within_limits; /* 1 if the status is ok or coasting, and each level within its limit. */
    uint32_t degraded_sources;
    uint32_t biased_channels;
    uint32_t scaled_channels;
    uint32_t outvoted_channels;
    /* Navigation models have the horizontal level, and ins then the vertical one, in metres. The
     * others have one for each reported value. Zero without an estimate; the rest are not written.
     */
    hg_real level[HG_MAX_STATES];
    hg_real offset[HG_MAX_CHANNELS]; /* Of copies: how far each reads above the signal in use. */
    hg_verdict verdict[HG_MAX_VERDICTS];
};

/* That of the last tick, or NULL if the configuration has no integrity. */
const hg_protection *hg_get_protection(const hg_filter *self);

#ifdef __cplusplus
}
#endif

#endif
