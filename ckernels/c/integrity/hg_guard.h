/* What integrity keeps beside the estimate. A filter without it has none of this memory. */
#ifndef HG_GUARD_H
#define HG_GUARD_H

#include "../core/hg_model.h"
#include "hg_belief.h"
#include "hg_freeze.h"

#define HG_MAX_MEMBERS (1U + (size_t)HG_MAX_COPIES)

/* The sluggish channels are among the first so many. */
#define HG_MAX_SLUGGISH 2U

/* One hypothesis of a sensor's fault. */
struct hg_suspect {
    int64_t onset_us; /* From the filter's start. */
    hg_real ratio;    /* The likelihood of all that has come since, against that without a fault. */
    hg_real prior;    /* Its odds before that. */
    hg_real tried_s;  /* For how long fixes have been weighed since. */
    bool leapt;       /* It was begun by a leap of the sensor's own samples, */
    bool held;        /* which no motion could make, and after which they stayed. */
    hg_belief belief;
};

/* A fault that is corrected. Its size is a state. */
struct hg_declared {
    int64_t onset_us;
    hg_fault_kind kind;
    uint32_t channel; /* The model's, */
    uint32_t culprit; /* and the one that fed it then. */
    hg_real probability;
    hg_real largest; /* Its size so far. */
};

/* What has been decided between two ticks. */
typedef struct {
    hg_real probability;
    uint8_t mode;   /* The one to adopt, */
    uint8_t axes;   /* on these of its axes, if any. */
    uint8_t member; /* Of that sensor, the copy in use, from 1. */
    uint8_t ended;  /* Declared faults to give up, */
    bool retracts;  /* and whether that is because an appeal was upheld. */
} hg_order;

/* What integrity adds to a tick's signals, so that the tick can be run again. */
typedef struct {
    hg_order order;
    uint32_t leapt;        /* The channel whose sample has leapt the most, if any has, */
    hg_real leap;          /* by how much, */
    hg_real leap_surprise; /* and in variances. */
    uint32_t held;         /* The channel whose leap has just proved to be no motion. */
    uint32_t disputed;     /* Channels that differ from a copy, */
    hg_real apart[HG_MAX_VOTED_CHANNELS]; /* and by how much. */
} hg_notes;

/* One of a sensor and its copies. */
typedef struct {
    int64_t onset_us; /* Since when it has differed from the one in use, or has agreed with it. */
    int64_t leapt_us;
    bool differs;
    bool outvoted;
    hg_real compared_s;
    hg_real offset[HG_MAX_AXES];
    hg_real apart[HG_MAX_AXES]; /* From the one in use, over the last moment, */
    hg_real trend[HG_MAX_AXES]; /* and over longer. */
    hg_verdict verdict;
} hg_member;

typedef struct {
    size_t active;
    size_t rival; /* The member that it is in dispute with, or itself. */
    hg_member member[HG_MAX_MEMBERS];
    /* The usual variance between two, by the member that is not one of them. */
    hg_real scatter[HG_MAX_MEMBERS][HG_MAX_AXES];
} hg_voter;

/* A leap of a speed or a yaw rate that no vehicle could make. It may yet be a spike. */
typedef struct {
    int64_t until_us;
    uint32_t samples; /* Since. */
    hg_real size;     /* 0 without one. */
    hg_real strayed;  /* How far the reading has moved since. */
} hg_jolt;

struct hg_guard {
    const hg_notes *notes; /* Of the tick that is run. */
    hg_notes *history;     /* A ring, as the steps are. */
    hg_notes coming;
    hg_real change[HG_MAX_CHANNELS]; /* The mean square from one sample to the next. */
    hg_jolt jolt[HG_MAX_SLUGGISH];
    bool dissents;   /* It has refused the motion that the last fix showed, */
    hg_real dissent; /* and is this far off if that was right. */

#if (HG_FEATURES & HG_FEATURE_COPIES) != 0U
    hg_voter voter[HG_MAX_VOTERS];
#else
    hg_voter *voter; /* To none, which saves their room. */
#endif
    hg_real roughness[HG_MAX_SOURCES]; /* The probability that each is worse than it says. */
    hg_freeze freeze[HG_MAX_SOURCES];
    hg_protection protection;

    hg_signals corrected;
    hg_real true_reading[HG_MAX_CHANNELS]; /* As far as that is known apart from its noise. */
    /* Each innovation's gradient over the readings, of which only these channels are set. */
    hg_real reads[HG_MAX_ROWS][HG_MAX_CHANNELS];
    uint32_t read[HG_MAX_ROWS];
    hg_real *scratch;
    /* The rows of the observation that have been weighed. The scratch has their effects, made
     * independent in order, and in units of these deviations. */
    uint32_t weighed;
    hg_real unit[HG_MAX_ROWS];
};

/* Each channel's mean, its smoothed reading, and its scatter. */
#define HG_READING_REALS (3U * (size_t)HG_MAX_CHANNELS)

/* The signatures; each stream's roughness, for each suspect and for none; what each stream keeps;
 * and the readings. */
#define HG_EVIDENCE_REALS(count, columns, states, streams, rows)                                   \
    (((states) * (columns)) + ((streams) * ((count) + (2U * (rows)) + 2U)) + HG_READING_REALS)

HG_INLINE bool hg_guarded(const hg_context *self)
{
    return hg_with(HG_FEATURE_INTEGRITY) && (self->guard != NULL);
}

/* For a filter that starts, or starts again. */
void hg_guard_start(hg_context *self);

/* Takes the change from a channel's last sample to its new one. True if that is a leap. */
bool hg_note_change(const hg_context *self, const hg_sensor *sensor, const hg_sample *sample,
                    hg_real change);

/* Then, for a sensor with a `max_slew`: also the change before that, and the time that it had. */
void hg_watch_jolt(const hg_context *self, const hg_sample *sample, hg_real change, hg_real before,
                   int64_t took_us, bool leaps);

static inline uint32_t hg_mode_channels(const hg_fault_mode *mode)
{
    return hg_first_bits(mode->axes) << mode->channel;
}

#endif
