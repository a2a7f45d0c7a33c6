/* What a model supplies, and the estimate that it works on.
 * The filter's states are errors: the model's first, then its aids', then its sources',
 * and last the sizes of any declared faults of sensors. */
#ifndef HG_MODEL_H
#define HG_MODEL_H

#include "../hg_aids.h"
#include "../hg_integrity.h"
#include "../math/hg_geo.h"
#include "../math/hg_symmetric.h"
#include "../math/hg_ud.h"
#include "hg_complaint.h"
#include "hg_hindsight.h"
#include "hg_needs.h"

/* A model may keep more numbers than it has errors, as a quaternion does. */
#define HG_MAX_KEPT 54U

/* What it keeps of each past tick, for retrodiction. */
#define HG_PAST_REALS 12U

/* Only so many of the first outputs may depend on a quick state. */
#define HG_MAX_QUICK_OUTPUTS 6U

/* States that a model has in some configurations only. */
#define HG_MAX_OPTIONS 6U
#define HG_NO_STATE UINT8_MAX

/* A prior this many times a fix's variance leaves the fix to decide. */
#define HG_WIDE_PRIOR HG_R(1e4)

/* In radians. Below the first an angle is linear enough; above the second it is not. */
#define HG_ALIGN_BELOW HG_R(0.15)
#define HG_LOST_ABOVE HG_R(0.5)

typedef struct {
    size_t states; /* The model's own, */
    size_t total;  /* and with all that have been claimed. */
    size_t channels;
    size_t own_outputs; /* Those that the model reports; the rest are claimed states. */
    size_t outputs;
    size_t kept;
    size_t aids;
    uint8_t option[HG_MAX_OPTIONS];  /* The first state of each, or HG_NO_STATE. */
    uint8_t state_of[HG_MAX_STATES]; /* For each output, the state that is its error, if one is. */
    uint8_t aid_state[HG_MAX_AIDS];  /* The first of each aid, */
    uint8_t source_state[HG_MAX_SOURCES]; /* and of each source. */
    uint32_t aid_needs;                   /* Of all the aids together. */
    uint32_t inputs;                      /* Channels that drive the model, and are not fused. */
    uint32_t
        sluggish; /* Channels that no motion makes leap, and whose innovations are no evidence. */
    uint32_t angles;    /* Channels that wrap at a whole turn. */
    uint32_t anchors;   /* Fix components without which the estimate is coasting. */
    uint32_t distances; /* Fix components that count towards the size of a reset. */
    uint32_t witnesses; /* Fix components that a stuck sensor would contradict. */
    size_t components[HG_MAX_SOURCES];
    size_t quick_state;   /* If above 0, one whose variance changes too fast to be held. */
    size_t turns;         /* States that are angles, in which errors are not linear for long, */
    size_t turn_state;    /* and the first. */
    bool follows_heading; /* Its one turn is a heading, along which it moves at a measured speed. */
    size_t faults;        /* States for the sizes of declared faults, */
    size_t fault_state;   /* and the first of them. */
    hg_suspects_size suspects;
    hg_bad_setting bad;
} hg_shape;

/* The channels during one tick. */
typedef struct {
    uint32_t seen;
    uint32_t lost;    /* Stale or stuck. */
    uint32_t doubted; /* Inconsistent. */
    uint32_t clipped;
    uint16_t count[HG_MAX_CHANNELS]; /* Fresh samples. */
    /* A sensor's mean of those samples, or its last one; an input's mean over the tick. */
    hg_real value[HG_MAX_CHANNELS];
    hg_real noise_scale[HG_MAX_CHANNELS]; /* On the variance of its samples. */
    hg_real rise[HG_MAX_RISES]; /* Of the straight line that fits an input best over the tick. */
} hg_signals;

/* Times are from the filter's start. */
typedef struct {
    int64_t started_us;
    int64_t tested_us;
    int64_t used_us;
    int64_t refused_us; /* For how long, as far as it was heard. */
    hg_real surprise;   /* Of its latest test, or negative. */
} hg_aid_state;

/* While it lasts, a blamed sensor may yet prove sound, and this source wrong. See hg_appeal.h. */
typedef struct {
    hg_real left_s;
    uint32_t source;
    bool upheld; /* The source has come back to where the sensors said. */
} hg_appeal;

/* hg_guard.h has these. */
typedef struct hg_guard hg_guard;
typedef struct hg_suspect hg_suspect;
typedef struct hg_declared hg_declared;

typedef struct {
    bool started;
    uint32_t mode;     /* The model's own. */
    uint32_t failures; /* Times that it was abandoned. */
    uint32_t jumps;    /* Times that the model found itself wrong, and moved at once. */
    uint32_t source;   /* Of the latest fix that placed it. */
    uint32_t aids_started;
    hg_real behind_us;                /* For how long the covariance has not moved. */
    int64_t drift_us[HG_MAX_SOURCES]; /* The time that each source's errors are of. */
    hg_aid_state aid[HG_MAX_AIDS];
    hg_origin origin;
    hg_real kept[HG_MAX_KEPT];
    hg_real nominal[HG_MAX_STATES];
    hg_real owed[HG_MAX_STATES]; /* Variance that hg_stray() has still to add. */
    hg_real ud[HG_UD_SIZE(HG_MAX_STATES)];

    /* With integrity only. Each estimate has memory of its own behind these pointers. */
    hg_real odds; /* The probability of no sensor's fault is 1 over this. */
    hg_appeal appeal;
    hg_declared *fault;
    hg_suspect *suspects;
    hg_real *evidence;
} hg_estimate;

typedef struct {
    hg_real innovation[HG_MAX_ROWS];
    hg_real jacobian[HG_MAX_ROWS][HG_MAX_STATES];
    hg_real projected[HG_MAX_ROWS][HG_MAX_STATES]; /* By hg_project_rows(), */
    hg_matrix predicted;                           /* and so is their covariance. */
    hg_matrix noise;
    hg_real trend[HG_MAX_COMPONENTS];   /* Navigation: how fast each component of a fix changes. */
    hg_real lagging[HG_MAX_COMPONENTS]; /* The variance that this adds in the receiver. */
    hg_real gained[2];                  /* The velocity north and east, since the fix's epoch. */
    hg_real drift[HG_MAX_COMPONENTS];   /* The persistent error that each is taken to have. */
    uint32_t at_epoch; /* Rows that read a sensor at the epoch, and not over the time since. */
    uint32_t rough;    /* Those that are within what a healthy source does. */
    bool excused;      /* A sensor may well be why it disagrees, */
    bool excusable;    /* or at least has not been ruled out. */
    bool degraded;     /* Its source is in a rough patch. */
    uint32_t checked;  /* Components of a fix that a healthy sensor measures too, */
    int64_t checked_since_us; /* and since when. */
} hg_observation;

typedef struct {
    const hg_config *config;
    const void *parameters;
    const hg_signals *raw;
    const hg_signals *signals; /* The same, less any declared faults. */
    hg_shape shape;
    int64_t elapsed_us; /* At the start of the tick. */
    bool rerunning;     /* Then nobody reads `surprise`. */
    size_t states;      /* Of the whole filter. */
    hg_aid_report aid_report[HG_MAX_AIDS];
    hg_real surprise[HG_MAX_CHANNELS]; /* Squared innovation over its variance, or negative. */
    hg_estimate estimate;
    /* To begin one is to end the other. */
    union {
        hg_transition transition;
        hg_observation observation;
    } open;
    bool renewed;                 /* In this tick the covariance is kept up to date. */
    hg_real sigma[HG_MAX_STATES]; /* Of the outputs, at the end of the last such tick. */
    hg_real quick_share[HG_MAX_QUICK_OUTPUTS]; /* Their squared gradients over the quick state, */
    hg_real quick_held;                        /* its variance then, */
    hg_real quick_variance;                    /* and now, which the model writes as it senses. */
    int64_t late_us; /* With retrodiction: the age of the fix that is observed, */
    hg_real *past;   /* a ring of so many ticks, */
    size_t past_ticks;
    size_t newest;       /* and the place of this one. */
    hg_guard *guard;     /* NULL without integrity. */
    hg_journal *journal; /* NULL unless it is being smoothed. */
} hg_context;

struct hg_model {
    /* Also checks the parameters, for this step and this many sources. */
    void (*describe)(const void *parameters, const hg_config *config, hg_shape *shape);

    /* Sets a prior, wide around the fix if there is one, which the filter then fuses.
     * It is tried without a fix too. False if it cannot start yet. */
    bool (*initialise)(hg_context *self, const hg_fix *fix);

    /* Widens the estimate until these components of the fix will overrule it, or abandons it. */
    void (*give_way)(hg_context *self, const hg_fix *fix, uint32_t components);

    /* Moves the nominal values, and the covariance of the model's own states. */
    void (*propagate)(hg_context *self, int64_t duration_us);

    /* Fuses the tick's fresh samples and any constraints. */
    void (*sense)(hg_context *self);

    /* Fills one row of the observation, which has been begun, for each component. */
    void (*measure)(hg_context *self, const hg_fix *fix);

    /* Corrects the model's own states. */
    void (*inject)(hg_context *self, const hg_real *correction);

    /* Writes its own outputs, */
    void (*values)(const hg_context *self, hg_real *values);

    /* and the gradient of one of them, over zeros. */
    void (*gradient)(const hg_context *self, size_t index, hg_real *gradient);

    /* May be NULL. Called at the start of each tick without a fix, and after each fix. */
    void (*remember)(hg_context *self, const hg_fix *fix);

    /* May be NULL. Gives one of its aids, perhaps made in `room`, and NULL after the last. */
    const hg_aid *(*aid)(const void *parameters, size_t index, hg_aid *room);

    /* If so, its first two nominal values are metres north and east of the origin, and the second
     * half of a fix is the rate of its first. */
    bool navigates;

    /* May be NULL. Moves the covariance over any time that `propagate` has left it behind. It is
     * called before each fix. A model that has this can also retrodict. */
    void (*settle)(hg_context *self);
};

static inline bool hg_retrodicts(const hg_config *config)
{
    return hg_with(HG_FEATURE_RETRODICTION) && config->retrodict;
}

/* Those that a transition covers. */
static inline size_t hg_moved_states(const hg_config *config, const hg_shape *shape)
{
    return config->model->navigates ? shape->states : shape->total;
}

static inline hg_real *hg_past(const hg_context *self, size_t ticks_back)
{
    return &self->past[(((self->newest + self->past_ticks) - ticks_back) % self->past_ticks) *
                       HG_PAST_REALS];
}

/* Claims states, of which the first `shown` become outputs, and returns the first. Beyond the
 * capacities it only counts, and the configuration is refused. */
uint8_t hg_claim(hg_shape *shape, size_t states, size_t shown);

/* Notes how surprising a sensor's sample is. False if it is beyond the sensor's gate. */
bool hg_admit(hg_context *self, size_t channel, hg_real innovation, hg_real variance);

/* Makes these rows of the observation ready for their tests, once they are complete. */
void hg_project_rows(hg_context *self, uint32_t rows);

/* The covariance of two such rows' innovations. */
static inline hg_real hg_observed_covariance(const hg_context *self, size_t row, size_t other)
{
    return self->open.observation.predicted.at[row][other] +
           self->open.observation.noise.at[row][other];
}

/* All the reported values; and the gradient of one, over zeros. */
void hg_output_values(const hg_context *self, hg_real *values);
void hg_output_gradient(const hg_context *self, size_t index, hg_real *gradient);

extern const hg_sensor hg_unwatched;

HG_INLINE const hg_sensor *hg_sensor_of(const hg_config *config, size_t channel)
{
    return (config->sensors != NULL) ? &config->sensors[channel] : &hg_unwatched;
}

hg_real hg_state_variance(const hg_context *self, size_t state);

static inline bool hg_fresh(const hg_context *self, size_t channel)
{
    return hg_uses(channel) && (self->signals->count[channel] > 0U);
}

/* Of the mean of a channel's fresh samples, each of this deviation. */
hg_real hg_sample_variance(const hg_context *self, size_t channel, hg_real sigma);

/* The gradient of the angle of a free vector (cos, sin), whose errors are this state and the next.
 * It gives at most the deviation of an angle that may be anything. */
void hg_free_angle_gradient(const hg_context *self, const hg_real *vector, size_t state,
                            hg_real *gradient);

#endif
