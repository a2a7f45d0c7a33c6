/* Checks of a configuration keep the first setting that fails one. */
#ifndef HG_COMPLAINT_H
#define HG_COMPLAINT_H

#include "../math/hg_math.h"

static inline bool hg_sound(const hg_bad_setting *bad) { return bad->setting == NULL; }

/* The checks that follow are of this part. */
static inline void hg_examine(hg_bad_setting *bad, const char *part, size_t index)
{
    if (hg_sound(bad)) {
        bad->part = part;
        bad->index = (uint32_t)index;
    }
}

static inline void hg_need(hg_bad_setting *bad, bool holds, const char *setting)
{
    if (hg_sound(bad) && !holds) {
        bad->setting = setting;
    }
}

static inline void hg_need_positive(hg_bad_setting *bad, hg_real value, const char *setting)
{
    hg_need(bad, hg_positive(value), setting);
}

static inline void hg_need_not_negative(hg_bad_setting *bad, hg_real value, const char *setting)
{
    hg_need(bad, hg_not_negative(value), setting);
}

static inline void hg_need_duration(hg_bad_setting *bad, int64_t us, const char *setting)
{
    hg_need(bad, (us >= 0) && (us <= HG_MAX_TIME_US), setting);
}

#endif
