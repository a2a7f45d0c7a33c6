/* A position from redundant ranges, azimuths and elevations, with gross errors left out.
 * Positions are metres east, north and up in one frame. Angles are radians, azimuths clockwise
 * from north. */
#ifndef HG_RADAR_H
#define HG_RADAR_H

#include "hilgate.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HG_MAX_STATIONS 10

/* Measurement 3 s + c, in arrays and masks, is coordinate c of station s. */
typedef enum { HG_RANGE = 0, HG_AZIMUTH = 1, HG_ELEVATION = 2 } hg_coordinate;

typedef struct {
    hg_real position[3];
    hg_real axes[3][3]; /* Rows: its own east, north and up. All zero: the frame's. */
    hg_real sigma[3];   /* By coordinate. */
} hg_station;

typedef struct {
    const hg_station *stations;
    uint32_t station_count;
    hg_real tolerance;    /* Iterations end at a step below this, in metres. */
    hg_real gate;         /* A gross error's squared residual is over this many variances, */
    hg_real significance; /* and fails an F test at this level against the others. */
    bool as_printed;      /* Test against all residuals, as the paper does. It misses more. */
    bool fixed_height;    /* The target stays at the height of the start. */
} hg_radar;

typedef struct {
    hg_real position[3];
    hg_real covariance[3][3]; /* With a fixed height, its row and column are zero. */
    uint32_t rejected;
} hg_radar_fix;

/* Solves from `start`, usually the last position. If that fails or `afresh` is set, it starts from
 * where the stations that give all coordinates place the target. At most 500 iterations, each
 * O(stations). Fails with HG_BAD_CONFIG; or with HG_BAD_INPUT if a present value is not finite,
 * the geometry is degenerate, most measurements look gross, or nothing converges. */
hg_result hg_radar_locate(const hg_radar *self, const hg_real *values, uint32_t present,
                          const hg_real *start, bool afresh, hg_radar_fix *fix);

#ifdef __cplusplus
}
#endif

#endif
