/* A north-east frame on WGS 84 whose origin follows the vehicle. The origin is whole
 * nanodegrees and offsets stay small, so float32 loses nothing to distance travelled. */
#ifndef HG_GEO_H
#define HG_GEO_H

#include "hg_math.h"

typedef struct {
    int64_t latitude_ndeg;
    int64_t longitude_ndeg;
    hg_real north_m_per_ndeg;
    hg_real east_m_per_ndeg;
    hg_real sin_latitude;
    hg_real cos_latitude; /* Above 0. */
} hg_origin;

bool hg_on_earth(int64_t latitude_ndeg, int64_t longitude_ndeg);

void hg_origin_set(hg_origin *self, int64_t latitude_ndeg, int64_t longitude_ndeg);

/* `offset` is metres north and east of the origin. */
void hg_origin_offset(const hg_origin *self, int64_t latitude_ndeg, int64_t longitude_ndeg,
                      hg_real *offset);
void hg_origin_place(const hg_origin *self, const hg_real *offset, int64_t *latitude_ndeg,
                     int64_t *longitude_ndeg);

/* Moves the origin to a far offset, and returns the angle that headings gain by it. */
hg_real hg_origin_follow(hg_origin *self, hg_real *offset);

#endif
