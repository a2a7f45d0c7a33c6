/* What a receiver says of one epoch, whichever messages it says it in. */
#ifndef HG_GNSS_H
#define HG_GNSS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Degrees, metres and m/s. */
typedef enum {
    HG_GNSS_LAT,
    HG_GNSS_LON,
    HG_GNSS_ALT, /* Above mean sea level. */
    HG_GNSS_SPEED,
    HG_GNSS_COURSE,
    HG_GNSS_VN,
    HG_GNSS_VE,
    HG_GNSS_VD,
    HG_GNSS_TIME_US, /* Only its time of day counts. */
    HG_GNSS_DAY,     /* Since 1970. */
    HG_GNSS_SATELLITES,
    HG_GNSS_HDOP,
    HG_GNSS_NORTH_SIGMA,
    HG_GNSS_EAST_SIGMA,
    HG_GNSS_CORRELATION, /* Between those two. */
    HG_GNSS_ALT_SIGMA,
    HG_GNSS_VELOCITY_SIGMA,
    /* These are 0 or 1. */
    HG_GNSS_FLAT, /* A 2D fix, whose height is assumed. */
    HG_GNSS_NO_FIX,
    HG_GNSS_ESTIMATED, /* By the receiver's own dead reckoning. */
    HG_GNSS_FIELDS
} hg_gnss_field;

typedef struct {
    uint32_t known; /* A bit for each field that has a value. */
    double value[HG_GNSS_FIELDS];
} hg_gnss;

bool hg_gnss_has(const hg_gnss *self, hg_gnss_field field);

/* Known, and above 0. */
bool hg_gnss_says(const hg_gnss *self, hg_gnss_field field);

/* What is not finite is left out, and so is a count, dilution or sigma that is not above 0. */
void hg_gnss_set(hg_gnss *self, hg_gnss_field field, double value);

/* False if the place is off the earth. */
bool hg_gnss_set_place(hg_gnss *self, double lat, double lon);

/* False if there is no such date. */
bool hg_gnss_set_date(hg_gnss *self, uint32_t year, uint32_t month, uint32_t day);

/* Gives it vn and ve from its speed and course, and one sigma for both axes. */
void hg_gnss_complete(hg_gnss *self);

bool hg_gnss_has_position(const hg_gnss *self);

/* Under an open sky, for a fix that does not say. */
typedef struct {
    double position_sigma;
    double alt_sigma;
    double velocity_sigma;
    bool reported_accuracy;
} hg_usual_accuracy;

/* Latitude, longitude, height, vn, ve and vd; the first two variances are north and east. */
typedef struct {
    uint32_t present;
    double value[6];
    double variance[6];
    double covariance; /* Of north and east. */
} hg_measurement;

/* False if it is no fix. */
bool hg_gnss_measure(const hg_gnss *self, const hg_usual_accuracy *usual, hg_measurement *measured);

#ifdef __cplusplus
}
#endif

#endif
