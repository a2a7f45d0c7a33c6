/* The filter's memory, and the parts of the kernel that share it. */
#ifndef HG_FILTER_H
#define HG_FILTER_H

#include "hg_channels.h"
#include "hg_judge.h"

/* All that is needed to run one tick again. */
typedef struct {
    const void *parameters;
    hg_signals signals;
    hg_estimate before;
} hg_step;

typedef struct {
    bool occupied;
    bool judged;
    bool applies;
    const hg_hypothesis *inflation;
    hg_fix fix;
    hg_report report;
} hg_held_fix;

struct hg_filter {
    hg_config config;
    hg_counters counters;
    int64_t ticks; /* Since config.start_us. */
    uint32_t gaps;
    hg_context context;
    hg_channels channels;
    hg_judge judge;

    hg_step *history; /* A ring: tick t is at t modulo its length. */
    size_t history_length;

    hg_held_fix *slots;
    hg_held_fix **by_epoch; /* Every occupied slot. */
    size_t held_count;
    hg_held_fix **arrivals; /* Those pushed for the next tick, or reported by the last. */
    size_t arrival_count;
    bool arrivals_reported;
};

/* hg_config.c */
bool hg_config_valid(const hg_config *config, hg_shape *shape);
size_t hg_history_length(const hg_config *config);

/* hg_fixes.c */
int64_t hg_tick_of(const hg_filter *self, int64_t epoch_us);
void hg_release_fixes(hg_filter *self);
void hg_drop_fixes(hg_filter *self);

/* hg_advance.c */
bool hg_try_start(hg_filter *self, const hg_fix *fix);
void hg_abandon_estimate(hg_context *context);
void hg_observe(hg_filter *self, const hg_fix *fix);
void hg_advance(hg_filter *self, int64_t tick, const hg_step *step);

/* hg_output.c */
void hg_write_output(hg_filter *self, hg_output *output);

#endif
