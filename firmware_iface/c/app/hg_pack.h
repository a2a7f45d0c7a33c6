/* From the kernel's output to the gateway's frames. Values saturate. */
#ifndef HG_PACK_H
#define HG_PACK_H

#include "hg_app.h"
#include "hg_integrity.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    double factor;
    double step;
    double sigma_step;
    float steps; /* In one of the kernel's units, roughly; and likewise of the deviation. */
    float sigma_steps;
} hg_sent_state;

typedef struct {
    uint32_t base_id;
    int64_t step_us;
    int64_t period_us;
    bool navigates;
    size_t bus_count;
    size_t source_count;
    uint8_t components[HG_MAX_SOURCES];
    uint8_t station_bits[HG_MAX_SOURCES]; /* 0 unless it is a radar. */
    size_t sensor_count;
    uint8_t channels[HG_MAX_CHANNELS];
    const double *factors; /* With integrity, from each sensor's signal to the model's unit. */
    size_t state_count;
    uint8_t state_indices[HG_MAX_STATES];
    const hg_sent_state *states;
} hg_layout;

/* What the next frames are to say of one source. */
typedef struct {
    bool heard;
    bool has_onset;
    hg_decision decision;
    uint32_t fixes;
    uint32_t excluded; /* Since the last frame, so that none passes unseen. */
    uint32_t rejected;
    uint32_t latest_rejected;
    hg_real fault_probability;
    hg_real jump;
    int64_t onset_us;
} hg_source_news;

typedef struct {
    uint32_t cycles;
    uint32_t links_down;
    hg_source_news sources[HG_MAX_SOURCES];
} hg_packing;

/* From 0 up to the period, also for a negative time. */
int64_t hg_remainder(int64_t time_us, int64_t period_us);

void hg_pack_note(hg_packing *self, const hg_report *report);

/* Writes a cycle's frames if this tick begins one, and returns how many. Without integrity,
 * `protection` is NULL. */
size_t hg_pack(const hg_layout *layout, hg_packing *self, const hg_output *output,
               const hg_protection *protection, hg_frame_out *frames);

#ifdef __cplusplus
}
#endif

#endif
