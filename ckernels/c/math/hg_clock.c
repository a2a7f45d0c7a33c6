#include "../hg_clock.h"
#include "hg_math.h"

/* How fast the two clocks may part: two cheap crystals, with room to spare. */
#define DRIFT HG_R(500e-6)
#define SUSPECT_US INT64_C(100000)
#define MOST_PATIENCE_US INT64_C(10000000)
#define PATIENCE_GOING_BACK_US INT64_C(1000000)

/* A line takes out the drift, and the bound lets jitter that sets in count. */
static hg_smoother_config jitter_config(void)
{
    const uint32_t most = (uint32_t)HG_MAX_WINDOW;
    hg_smoother_config config = {0};
    config.window = (most < 8U) ? most : 8U;
    config.degree = 1U;
    config.variance = HG_R(1e-2);
    config.least_variance = HG_R(1e-2);
    config.memory = (hg_real)HG_MAX_DELAYS;
    return config;
}

void hg_clock_init(hg_clock *self, int64_t longest_delay_us, hg_skew shape)
{
    const hg_clock unset = {0};
    *self = unset;
    self->shape = shape;
    self->longest_delay_us = (longest_delay_us > SUSPECT_US) ? longest_delay_us : SUSPECT_US;
}

static void adopt_offset(hg_clock *self, int64_t offset_us, int64_t arrival_us)
{
    const hg_smoother_config config = jitter_config();
    (void)hg_smoother_init(&self->jitter, &config);
    self->adopted_offset_us = offset_us;
    self->offset_us = offset_us;
    self->adopted_us = arrival_us;
    self->updated_us = arrival_us;
    self->doubting = false;
    self->delay_us[0] = HG_ZERO;
    self->count = 1U;
}

static void keep_delay(hg_clock *self, hg_real delay_us)
{
    const size_t dropped = (self->count == (uint32_t)HG_MAX_DELAYS) ? (size_t)1U : (size_t)0U;
    const size_t kept = self->count - dropped;
    const hg_real drop_us = hg_min(delay_us, HG_ZERO);
    size_t least = 0U;
    for (size_t i = 0U; i <= kept; i++) {
        self->delay_us[i] = ((i < kept) ? self->delay_us[i + dropped] : delay_us) - drop_us;
        least = (self->delay_us[i] < self->delay_us[least]) ? i : least;
    }
    self->count = (uint32_t)kept + 1U;
    /* The envelope stands for the quickest message, however long ago that came. */
    self->delay_us[least] = HG_ZERO;
}

static bool offset_borne_out(hg_clock *self, int64_t offset_us, int64_t arrival_us, bool early,
                             bool went_back)
{
    const int64_t apart_us = offset_us - self->doubted_offset_us;
    if (self->doubting && (apart_us >= -SUSPECT_US) && (apart_us <= SUSPECT_US)) {
        return early || (arrival_us >= self->believed_from_us);
    }
    /* An envelope that stood only briefly, as at a receiver's start, is soon given up. */
    const int64_t stood_us = self->updated_us - self->adopted_us;
    const int64_t most_us = went_back ? PATIENCE_GOING_BACK_US : MOST_PATIENCE_US;
    self->doubting = true;
    self->doubted_offset_us = offset_us;
    self->believed_from_us = arrival_us + ((stood_us < most_us) ? stood_us : most_us);
    return false;
}

int64_t hg_clock_place(hg_clock *self, int64_t stamp_us, int64_t arrival_us)
{
    const int64_t offset_us = arrival_us - stamp_us;
    const bool went_back = stamp_us < self->last_stamp_us;
    self->last_stamp_us = stamp_us;
    if (self->count == 0U) {
        adopt_offset(self, offset_us, arrival_us);
        return arrival_us;
    }
    const int64_t envelope_us =
        self->offset_us + hg_round(DRIFT * hg_from_integer(arrival_us - self->updated_us));
    const int64_t delay_us = offset_us - envelope_us;
    if ((delay_us >= -SUSPECT_US) && (delay_us <= self->longest_delay_us)) {
        const hg_smoother_config config = jitter_config();
        self->offset_us = (delay_us < 0) ? offset_us : envelope_us;
        self->updated_us = arrival_us;
        self->doubting = false;
        (void)hg_smoother_learn(&self->jitter, &config, stamp_us,
                                hg_from_integer(offset_us - self->adopted_offset_us));
        keep_delay(self, hg_from_integer(delay_us));
    } else if (offset_borne_out(self, offset_us, arrival_us, delay_us < 0, went_back)) {
        adopt_offset(self, offset_us, arrival_us);
        self->steps++;
    } else {
        /* One stamp moves nothing. */
    }
    hg_real mean_us = HG_ZERO;
    hg_real floor_us = HG_ZERO;
    (void)hg_skewed_constant(self->shape, self->jitter.variance, self->delay_us, self->count,
                             &mean_us, &floor_us);
    const int64_t placed_us = stamp_us + self->offset_us + hg_round(floor_us);
    return (placed_us < arrival_us) ? placed_us : arrival_us;
}
