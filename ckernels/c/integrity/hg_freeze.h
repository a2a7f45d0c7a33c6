/* A receiver that has hung, or has lost the sky and goes straight on, repeats its velocity. */
#ifndef HG_FREEZE_H
#define HG_FREEZE_H

#include "../math/hg_math.h"

typedef struct {
    int64_t latitude_ndeg; /* Of its last fix with a velocity. */
    int64_t longitude_ndeg;
    hg_real velocity[2];
    hg_real change;    /* The latest of its velocity northwards. */
    hg_real reversals; /* The share of such changes that turned about, */
    hg_real changes;   /* among so many. */
    bool rising;
} hg_freeze;

/* Takes each fix of one source once, which has so many components. True if it repeats a velocity
 * other than zero, and either stays in its place or is usually too noisy to repeat. */
bool hg_frozen(hg_freeze *self, const hg_fix *fix, size_t components);

#endif
