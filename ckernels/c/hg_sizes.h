/* What is fixed at compile time. The defaults suit a host; an export writes its own file.
 * Define HG_FLOAT64 for doubles. Whatever you set with -D, set it alike for every file. */
#ifndef HG_SIZES_H
#define HG_SIZES_H

/* Capacities bound every array and loop. */
#ifndef HG_MAX_STATES
#define HG_MAX_STATES 48 /* The model's, its aids', and those of its sources' errors. */
#endif
#ifndef HG_MAX_MOVED_STATES
#define HG_MAX_MOVED_STATES HG_MAX_STATES /* A navigation model needs only its own. */
#endif
#ifndef HG_MAX_NOISES
#define HG_MAX_NOISES (HG_MAX_STATES + 4) /* In one transition. The navigation models need 11. */
#endif
#ifndef HG_MAX_CHANNELS
#define HG_MAX_CHANNELS 32 /* Sensors and inputs; at most 32. */
#endif
#ifndef HG_MAX_COMPONENTS
#define HG_MAX_COMPONENTS 32 /* Of one fix; at most 32. */
#endif
#ifndef HG_MAX_ROWS /* Of one observation. A navigation model needs only its components. */
#if HG_MAX_CHANNELS > HG_MAX_COMPONENTS
#define HG_MAX_ROWS HG_MAX_CHANNELS
#else
#define HG_MAX_ROWS HG_MAX_COMPONENTS
#endif
#endif
#ifndef HG_MAX_SOURCES
#define HG_MAX_SOURCES 8
#endif
#ifndef HG_MAX_AIDS
#define HG_MAX_AIDS 12 /* Of a navigation model. */
#endif
#ifndef HG_MAX_HYPOTHESES
#define HG_MAX_HYPOTHESES 128 /* For each source. */
#endif
#ifndef HG_MAX_WINDOW
#define HG_MAX_WINDOW 32 /* Samples from which noise is learnt. */
#endif
#ifndef HG_MAX_RISES
#define HG_MAX_RISES 6 /* The ins model needs 6, and the others 1. */
#endif
#ifndef HG_MAX_VOTERS
#define HG_MAX_VOTERS 8 /* Sensors that have copies. */
#endif
#ifndef HG_MAX_VOTED_CHANNELS
#define HG_MAX_VOTED_CHANNELS 32 /* Those of the model, up to the last that has copies. */
#endif
#ifndef HG_MAX_HISTORY_TICKS
#define HG_MAX_HISTORY_TICKS 10000
#endif
#ifndef HG_MAX_HELD_FIXES
#define HG_MAX_HELD_FIXES 4096
#endif

/* What is left out of these two masks costs no code. See HG_FEATURE_BANK in hilgate.h. */
#ifndef HG_FEATURES
#define HG_FEATURES 0xFFFFFFFFU
#endif
#ifndef HG_USED_CHANNELS
#define HG_USED_CHANNELS 0xFFFFFFFFU /* Samples of the others are refused. */
#endif

#endif
