/* Gathers samples, which come at their own rates, into one set of signals for each tick. */
#ifndef HG_CHANNELS_H
#define HG_CHANNELS_H

#include "../integrity/hg_guard.h"
#include "../integrity/hg_health.h"

typedef struct {
    int64_t heard_us;

    int64_t burst_us; /* When the latest burst of samples began, */
    hg_real burst;    /* and how many it has. */
    hg_real left;     /* An input's share of the tick that is not in its sum yet, */
    hg_real lead;     /* and by which its samples are early. */
    hg_real rise;
    hg_real last;
    hg_real sum; /* Of a sensor's samples, or of an input over shares of the tick. */
    uint16_t count;
    hg_health health;
} hg_channel;

typedef struct {
    const hg_config *config;
    const hg_shape *shape;
    const hg_context *context;
    hg_real step_us;
    uint32_t seen;
    uint32_t clipped; /* In the tick under way. */
    uint32_t stale;   /* At the last close. */
    hg_channel channel[HG_MAX_CHANNELS];
} hg_channels;

void hg_channels_start(hg_channels *self, int64_t time_us);
bool hg_channels_add(hg_channels *self, const hg_sample *sample, int64_t tick_us);
void hg_channels_close(hg_channels *self, int64_t tick_us, hg_signals *signals, hg_notes *notes);

/* After the tick has run: judges each sensor by it, and writes their part of the output.
 * `faulty` has the components that are under a persistent fault in every source that has them.
 * Returns true if a sensor has just turned out to be the cause of such a fault. */
bool hg_channels_review(hg_channels *self, const hg_context *context, uint32_t faulty,
                        hg_output *output);

#endif
