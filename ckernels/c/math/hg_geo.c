#include "hg_geo.h"

#define QUARTER_TURN_NDEG INT64_C(90000000000)
#define HALF_TURN_NDEG (2 * QUARTER_TURN_NDEG)
#define TURN_NDEG (4 * QUARTER_TURN_NDEG)
#define RADIANS_PER_NDEG HG_R(1.74532925199432957692e-11)
#define EQUATOR_RADIUS_M HG_R(6378137.0)
#define ECCENTRICITY_SQUARED HG_R(6.69437999014e-3)

/* Within this reach a flat frame is right to 2 mm, up to 85 degrees of latitude. */
#define REACH_M HG_R(32.0)

static int64_t wrap_longitude(int64_t ndeg)
{
    if ((ndeg >= -HALF_TURN_NDEG) && (ndeg < HALF_TURN_NDEG)) {
        return ndeg;
    }
    const int64_t rest = (ndeg + HALF_TURN_NDEG) % TURN_NDEG;
    return (rest < 0) ? (rest + HALF_TURN_NDEG) : (rest - HALF_TURN_NDEG);
}

bool hg_on_earth(int64_t latitude_ndeg, int64_t longitude_ndeg)
{
    return (latitude_ndeg >= -QUARTER_TURN_NDEG) && (latitude_ndeg <= QUARTER_TURN_NDEG) &&
           (longitude_ndeg >= -TURN_NDEG) && (longitude_ndeg <= TURN_NDEG);
}

void hg_origin_set(hg_origin *self, int64_t latitude_ndeg, int64_t longitude_ndeg)
{
    hg_real cosine;
    hg_sin_cos(hg_from_integer(latitude_ndeg) * RADIANS_PER_NDEG, &self->sin_latitude, &cosine);
    const hg_real squeeze = HG_ONE - (ECCENTRICITY_SQUARED * hg_square(self->sin_latitude));
    const hg_real across = (EQUATOR_RADIUS_M * RADIANS_PER_NDEG) / hg_sqrt(squeeze);
    self->latitude_ndeg = latitude_ndeg;
    self->longitude_ndeg = wrap_longitude(longitude_ndeg);
    self->north_m_per_ndeg = (across * (HG_ONE - ECCENTRICITY_SQUARED)) / squeeze;
    self->cos_latitude = hg_max(cosine, HG_R(1e-6));
    self->east_m_per_ndeg = across * self->cos_latitude;
}

void hg_origin_offset(const hg_origin *self, int64_t latitude_ndeg, int64_t longitude_ndeg,
                      hg_real *offset)
{
    const int64_t north_ndeg = latitude_ndeg - self->latitude_ndeg;
    const int64_t east_ndeg = wrap_longitude(longitude_ndeg - self->longitude_ndeg);
    offset[0] = hg_from_integer(north_ndeg) * self->north_m_per_ndeg;
    offset[1] = hg_from_integer(east_ndeg) * self->east_m_per_ndeg;
}

void hg_origin_place(const hg_origin *self, const hg_real *offset, int64_t *latitude_ndeg,
                     int64_t *longitude_ndeg)
{
    int64_t latitude = self->latitude_ndeg + hg_round(offset[0] / self->north_m_per_ndeg);
    if (latitude > QUARTER_TURN_NDEG) {
        latitude = QUARTER_TURN_NDEG;
    }
    if (latitude < -QUARTER_TURN_NDEG) {
        latitude = -QUARTER_TURN_NDEG;
    }
    *latitude_ndeg = latitude;
    *longitude_ndeg =
        wrap_longitude(self->longitude_ndeg + hg_round(offset[1] / self->east_m_per_ndeg));
}

hg_real hg_origin_follow(hg_origin *self, hg_real *offset)
{
    if ((hg_abs(offset[0]) < REACH_M) && (hg_abs(offset[1]) < REACH_M)) {
        return HG_ZERO;
    }
    int64_t latitude_ndeg;
    int64_t longitude_ndeg;
    hg_real moved[2];
    hg_origin_place(self, offset, &latitude_ndeg, &longitude_ndeg);
    hg_origin_offset(self, latitude_ndeg, longitude_ndeg, moved);
    const hg_real turn = (moved[1] / self->east_m_per_ndeg) * RADIANS_PER_NDEG * self->sin_latitude;
    offset[0] -= moved[0];
    offset[1] -= moved[1];
    hg_origin_set(self, latitude_ndeg, longitude_ndeg);
    return turn;
}
