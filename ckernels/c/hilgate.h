/* hilgate's kernel: a fixed-step continuous-discrete Kalman filter that tests every fix.
 *
 * Freestanding C99: no heap, recursion, I/O, mutable globals or libm. Compile with
 * -ffp-contract=off, and every IEEE 754 target gives the same bits.
 *
 *     hg_init(memory, hg_memory_bytes(&config), &config, &filter);
 *     for each tick:
 *         hg_push_sample(filter, &sample);   for each sample since the last tick
 *         hg_push_fix(filter, &fix);         for each fix since the last tick
 *         hg_tick(filter, &output);
 *         hg_fix_report(filter, i);          for i = 0, 1, ... until NULL
 *
 * Zero every struct before filling it in: fields added later take zero to mean "as before".
 * A filter is used from one thread at a time, and no pointer may be NULL unless stated.
 * Below, n is the number of states and k the number of components of a fix.
 *
 * This header is public, and so are hg_sizes.h, hg_linear.h, hg_planar.h, hg_ins.h, hg_custom.h,
 * hg_aids.h, hg_integrity.h, hg_elementary.h, hg_radar.h and hg_noise.h. No other is. */
#ifndef HILGATE_H
#define HILGATE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "hg_sizes.h"

#ifdef __cplusplus
extern "C" {
#endif

#ifdef HG_FLOAT64
typedef double hg_real;
#else
typedef float hg_real;
#endif

/* Bits of HG_FEATURES. A configuration that needs a missing one is not valid. */
#define HG_FEATURE_BANK 0x01U /* Any hypotheses. */
#define HG_FEATURE_LASTING_FAULTS 0x02U
#define HG_FEATURE_CORRELATED 0x04U
#define HG_FEATURE_LEARNT_NOISE 0x08U
#define HG_FEATURE_CATCH_UP 0x10U
#define HG_FEATURE_MEMORIES 0x20U
#define HG_FEATURE_DENSE 0x40U       /* For a linear model without memories or correlated errors. */
#define HG_FEATURE_USUAL_AIDS 0x100U /* Those of a navigation model that lists none. */
#define HG_FEATURE_LEARNT_ACCURACY 0x80U /* Of a source: learn_up_to, and both lags. */
#define HG_FEATURE_INTEGRITY 0x200U
#define HG_FEATURE_COPIES 0x400U /* Of sensors; see hg_integrity.h. */
#define HG_FEATURE_RETRODICTION 0x1000U
#define HG_FEATURE_JOURNAL 0x800U /* For the host's smoother. */

typedef struct hg_filter hg_filter;
typedef struct hg_integrity hg_integrity;
typedef struct hg_protection hg_protection;
typedef struct hg_model hg_model;

/* Any result but HG_DONE leaves the estimate as it was. */
typedef enum {
    HG_DONE = 0,
    HG_BAD_CONFIG = 1,
    HG_BAD_MEMORY = 2, /* Too small, or not aligned for int64_t. */
    HG_BAD_INPUT = 3,
    HG_FULL = 4
} hg_result;

typedef enum {
    HG_STATUS_INIT = 0, /* Waiting for the input to start from. */
    HG_STATUS_OK = 1,
    HG_STATUS_COASTING = 2, /* No fix used for coast_after_us. */
    HG_STATUS_INVALID = 3   /* No fix used for invalid_after_us, or the estimate was lost. */
} hg_status;

typedef enum {
    HG_FIX_USED = 0,
    HG_FIX_PARTIAL = 1,  /* Some components were excluded, or any were inflated. */
    HG_FIX_REJECTED = 2, /* All components were excluded. */
    HG_FIX_RESET = 3,    /* The estimate gave way to the fix. */
    HG_FIX_LATE = 4,     /* Older than max_delay_us. */
    HG_FIX_UNUSABLE = 5  /* Empty, not finite, not positive definite, or too early to start from. */
} hg_decision;

typedef enum { HG_RULE_NEYMAN_PEARSON = 0, HG_RULE_BAYES = 1 } hg_rule;
typedef enum { HG_POLICY_EXCLUDE = 0, HG_POLICY_INFLATE = 1 } hg_policy;

/* One way for a fix to be wrong: each chosen component, of variance V, gains an anomaly
 * of mean shift * sqrt(V) and variance spread * V. */
typedef struct {
    uint32_t components; /* Bit i is component i, as in every mask here. */
    hg_real shift;
    hg_real spread;
} hg_hypothesis;

/* How the fixes of one source are judged. */
typedef struct {
    const hg_hypothesis *hypotheses; /* With none, every fix is believed. */
    uint32_t hypothesis_count;
    uint32_t ignored; /* Components that are never used. */
    hg_rule rule;
    hg_policy policy;
    hg_real false_alarm; /* Neyman-Pearson: the probability that the bank flags a good fix. */
    /* Hypotheses that overlap count for less than their number: by this share, found at design
     * time. With 0 they count in full, and false_alarm is an upper bound. */
    hg_real overlap;
    hg_real threshold; /* Bayes: see hg_bayes_threshold(). */

    /* The share, below 1, of each component's variance that persists from fix to fix. */
    hg_real correlated_share[HG_MAX_COMPONENTS];
    int64_t correlation_time_us;

    /* Components of different sources with the same nonzero label measure the same thing. */
    uint8_t quantity[HG_MAX_COMPONENTS];

    /* If above 0, Shiryaev's rule has this prior of onset at each fix, and alarms at a
     * probability of 1 - onset_false_alarm. Otherwise it follows from false_fault_interval_us. */
    hg_real onset_prior;
    hg_real onset_false_alarm;
    uint32_t confirmations; /* The fewest fixes that can declare a persistent fault, or its end. */
    int64_t false_fault_interval_us; /* Least mean time between false persistent faults; 0: off. */
    int64_t reset_after_us;          /* Give way to fixes excluded for this long; 0: never. */
    int64_t timeout_us;              /* Silent after this long without a fix; 0: never. */

    /* With 1 or more, the white and the persistent error of each component are learnt, from their
     * stated sizes up to this many times those. An outlier within so many stated deviations, or
     * within least_step, is excluded once. If it stays, it is a step in the persistent error. */
    hg_real learn_up_to;
    hg_real least_step;

    /* Navigation models learn by how much a fix is older than its epoch says, and its velocity
     * older still. These are the priors' deviations, in seconds; 0: not learnt. */
    hg_real latency_sigma;
    hg_real velocity_lag_sigma;
} hg_source;

/* How one channel is watched. Whatever is zero is not checked. */
typedef struct {
    int64_t timeout_us; /* Stale after this long without a sample. */
    hg_real low;        /* Samples outside this range are flagged and not used. */
    hg_real high;
    bool compare; /* Flag it while its innovations are far too large. */
    hg_real gate; /* Do not fuse a sample that is over this many deviations off. */

    /* Stuck, and not used, once it has not changed for this long: if the filter has been against
     * it all that time, or if its noise is too large for its resolution to let it repeat.
     * Its noise excuses it at `rest`, as a parked car's speed. */
    int64_t stuck_after_us;
    hg_real resolution;
    hg_real rest;

    /* With a window, its noise is learnt as hg_noise.h describes. */
    uint32_t window;
    uint32_t degree;
    hg_real memory;
    hg_real noise;       /* The deviation of a sample that the model assumes. */
    hg_real noisy_above; /* Flag it at this many times that. */
    hg_real adapt_least; /* Give the filter the learnt noise, between these many times that. */
    hg_real adapt_most;

    /* An input's usual period. Samples that come in a burst, far closer, hold as their mean. */
    int64_t period_us;
    /* An input's sample holds from this long before its stamp. What the past ticks have missed
     * by that is made up in the present one. */
    int64_t lead_us;

    /* The least full scale that such a sensor may have. Beyond it, a sample that is as large as
     * any before may have been clipped, and so may one that is out of range. */
    hg_real clips_above;

    int64_t fit_interval_us; /* Its noise is learnt at most this often. See hg_noise.h. */
    /* With integrity, for the planar yaw rate or speed: no motion changes it faster, in its unit a
     * second. A leap beyond this, after which the reading stays, is nearly proof of a fault. */
    hg_real max_slew;
} hg_sensor;

typedef struct {
    const hg_model *model;
    const void *parameters; /* Of that model: such as an hg_planar. */
    const hg_source *sources;
    uint32_t source_count;
    uint32_t fix_capacity; /* Most fixes that can arrive within hg_history_us(). */
    int64_t start_us;      /* The first tick is one step later. */
    int64_t step_us;
    int64_t max_delay_us;
    int64_t coast_after_us;   /* 0: never. */
    int64_t invalid_after_us; /* 0: never. */
    const hg_sensor *sensors; /* One for each channel, or NULL. */

    /* With 0, a late fix runs all the ticks since its epoch again at once. With 3 or more, each
     * tick runs only so many again, which bounds its cost. The fix is still judged at once, but
     * moves the estimate only when that has caught up. */
    uint32_t catch_up;

    const hg_integrity *integrity; /* See hg_integrity.h. With NULL, only fixes are doubted. */

    /* These two are for the navigation models. Together they save most of their time and memory. */

    /* No tick is run again. A late fix is compared with the present estimate, taken back to the
     * fix's epoch through the samples since. It needs a catch_up of 0. */
    bool retrodict;
    /* The covariance moves this often, for each fix, and whenever the model needs it. Standard
     * deviations and protection levels hold in between. 0: every tick. */
    int64_t covariance_interval_us;
} hg_config;

/* A sensor's sample is fused once, at the next tick. An input's holds until its next sample. */
typedef struct {
    int64_t time_us;
    hg_real value;
    uint32_t channel;
} hg_sample;

typedef struct {
    int64_t epoch_us; /* When it was true. */
    int64_t arrival_us;
    int64_t latitude_ndeg; /* In 1e-9 degrees; navigation models only. */
    int64_t longitude_ndeg;
    uint32_t source;
    uint32_t present; /* Entries of the other components are not read. */
    uint32_t flags;   /* The caller's own; they come back in the report. */
    hg_real value[HG_MAX_COMPONENTS];
    hg_real covariance[HG_MAX_COMPONENTS][HG_MAX_COMPONENTS]; /* The lower triangle is read. */
} hg_fix;

/* What became of one fix. Statistics are zero where nothing was tested. */
typedef struct {
    int64_t epoch_us; /* Less any latency that has been learnt. */
    int64_t arrival_us;
    int64_t onset_us; /* When the persistent fault probably began, if there is one. */
    uint32_t source;
    uint32_t flags;
    hg_decision decision;
    uint32_t tested;    /* Components compared with the estimate. */
    uint32_t excluded;  /* Components excluded or inflated; at a reset, those adopted. */
    uint32_t withheld;  /* At a reset, those not adopted, as something healthy vouches for them. */
    uint32_t faulty;    /* Components under a persistent fault. */
    int32_t hypothesis; /* The most probable one, or -1. The next four describe it. */
    hg_real log_ratio;
    hg_real p_value;            /* Probability of such a log_ratio from a good fix. */
    hg_real divergence_faulty;  /* I(1:0) */
    hg_real divergence_nominal; /* I(0:1) */
    hg_real fault_probability;  /* That a persistent fault has begun and not ended. */
    hg_real jump; /* At a reset, how far the estimate moved; for navigation, in metres. */
    hg_real nis;  /* Normalised innovation squared. */
    hg_real innovation[HG_MAX_COMPONENTS];
    hg_real innovation_sigma[HG_MAX_COMPONENTS];
    hg_real anomaly[HG_MAX_COMPONENTS]; /* Its estimate, for the excluded components. */
} hg_report;

/* One tick's result. No field is ever NaN or infinite. */
typedef struct {
    int64_t time_us;
    int64_t latitude_ndeg;
    int64_t longitude_ndeg;
    hg_status status;
    uint32_t has_estimate; /* If 0, position, value and sigma are zero. */
    uint32_t stale_channels;
    uint32_t stuck_channels;
    uint32_t out_of_range_channels;
    uint32_t noisy_channels;
    uint32_t inconsistent_channels;
    uint32_t silent_sources;
    uint32_t resets;                   /* Jumps so far: resets to a fix, turns about, restarts. */
    uint32_t excluded[HG_MAX_SOURCES]; /* From each source's latest tested fix. */
    uint32_t faulty[HG_MAX_SOURCES];
    hg_real value[HG_MAX_STATES]; /* The model's header lists them; the rest are not written. */
    hg_real sigma[HG_MAX_STATES];
    hg_real noise[HG_MAX_CHANNELS]; /* The learnt deviation of a sample, or 0. */
} hg_output;

#define HG_MAX_AID_ROWS 3

typedef enum {
    HG_AID_IDLE = 0, /* It had no sample, or does not apply now. */
    HG_AID_USED = 1,
    HG_AID_REFUSED = 2,
    HG_AID_RESET = 3 /* It was refused for too long, and its states start again. */
} hg_aid_decision;

/* What became of one aid in one tick. Its entry in hg_aids.h says what the rows are. */
typedef struct {
    hg_aid_decision decision;
    hg_real innovation[HG_MAX_AID_ROWS];
    hg_real innovation_sigma[HG_MAX_AID_ROWS];
} hg_aid_report;

typedef struct {
    uint64_t ticks;
    uint64_t ticks_rerun; /* To apply late fixes. */
    uint64_t samples;
    uint64_t samples_refused;
    uint64_t fixes;
    uint64_t fixes_refused; /* Those that got no report. */
    uint64_t restarts;      /* After an overflow or an absurd force, or by hg_restart(). */
} hg_counters;

/* Input and output of hg_run(). It advances each pointer and lowers each count as it goes. */
typedef struct {
    const hg_sample *samples; /* In order of time_us. */
    size_t sample_count;
    const hg_fix *fixes; /* In order of arrival_us. */
    size_t fix_count;
    hg_output *outputs;
    size_t tick_count;
    hg_report *reports; /* Room for fix_count, plus any fixes pushed since the last tick. */
    size_t report_room;
    hg_aid_report *aid_reports; /* Room for each aid in each tick, or NULL. */
    hg_protection *protections; /* Room for each tick's, or NULL. */
} hg_batch;

/* What is wrong with a configuration. The names are those of the C fields. */
typedef struct {
    const char *setting; /* The first that is not valid, or NULL. It may name a capacity instead. */
    /* "config", "parameters", "aids", "sources", "sensors", "integrity" or "modes". */
    const char *part;
    uint32_t index; /* Which aid, source, sensor or mode. */
} hg_bad_setting;

/* Says why hg_init() or hg_set_parameters() would fail with HG_BAD_CONFIG. */
hg_bad_setting hg_check_config(const hg_config *config);

/* The memory that this configuration needs, or 0 if it is not valid. */
size_t hg_memory_bytes(const hg_config *config);

/* How far back ticks may be run again: a little over max_delay_us. 0 if a time is not valid. */
int64_t hg_history_us(const hg_config *config);

/* Builds a filter in the caller's memory. The configuration is copied; what it points to, and
 * the memory, must outlive the filter. Fails with HG_BAD_CONFIG or HG_BAD_MEMORY. */
hg_result hg_init(void *memory, size_t bytes, const hg_config *config, hg_filter **filter);

/* Changes the model's parameters from the next tick on. The old ones must stay as they are for
 * hg_history_us(), since a late fix runs those ticks again.
 * Fails with HG_BAD_CONFIG if they are not valid or have other sizes. */
hg_result hg_set_parameters(hg_filter *self, const void *parameters);

/* Drops the estimate and everything pushed, and goes on from time_us: for a gap too long to
 * tick through. Fails with HG_BAD_INPUT if that is before the last tick. */
hg_result hg_restart(hg_filter *self, int64_t time_us);

/* O(1). Fails with HG_BAD_INPUT for an unknown channel, a value that is not finite or
 * out of range, or a time after the next tick. */
hg_result hg_push_sample(hg_filter *self, const hg_sample *sample);

/* Copies the fix; the next tick judges it and reports, also if it is late or unusable. O(k^3).
 * Fails, with no report, with HG_BAD_INPUT for an unknown source and with HG_FULL. */
hg_result hg_push_fix(hg_filter *self, const hg_fix *fix);

/* Advances one step: O(n^3), and as much again for each tick that a late fix runs again: up to
 * 15 more than it is late by, or with catch_up that many and fewer again for each new fix. */
void hg_tick(hg_filter *self, hg_output *output);

/* The reports of the last tick in order of arrival, then NULL. Valid until the next push or tick.
 */
const hg_report *hg_fix_report(const hg_filter *self, size_t index);

/* The last tick's report of each aid, in the model's order, then NULL. */
const hg_aid_report *hg_get_aid_report(const hg_filter *self, size_t index);

/* Runs tick_count ticks, pushing before each the samples and fixes that have arrived by then. */
void hg_run(hg_filter *self, hg_batch *batch);

/* The time of the next tick. */
int64_t hg_next_tick_us(const hg_filter *self);

/* Writes the covariance of the reported values, row by row. O(n^4): not for every tick.
 * Returns false, and writes nothing, while there is no estimate. */
bool hg_covariance(const hg_filter *self, hg_real *covariance);

/* Writes the k by k covariance that the innovation of this fix would have at the last tick, for
 * design. Rows of missing components mean nothing. Returns false while there is no estimate. */
bool hg_innovation_covariance(hg_filter *self, const hg_fix *fix, hg_real *covariance);

hg_counters hg_get_counters(const hg_filter *self);

/* The Bayes threshold, from the prior probability of an anomaly and the losses of a false
 * alarm and of a miss, each less the loss of the right decision. */
hg_real hg_bayes_threshold(hg_real prior, hg_real false_alarm_loss, hg_real miss_loss);

#ifdef __cplusplus
}
#endif

#endif
