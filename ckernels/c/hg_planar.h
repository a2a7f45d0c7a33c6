/* The planar model: a car, rover or boat, from its speed, its yaw rate and optionally its heading.
 *
 * Units are metres, seconds and radians. Headings and yaw rates are clockwise seen from above,
 * and heading is from true north. The position is that of the point which moves along the
 * heading: on a car, the middle of the rear axle.
 *
 * It starts at the first fix with a position once speed and yaw rate have been heard, and finds
 * its heading as soon as it moves. */
#ifndef HG_PLANAR_H
#define HG_PLANAR_H

#include "hg_aids.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    HG_PLANAR_SPEED = 0,
    HG_PLANAR_YAW_RATE = 1,
    HG_PLANAR_HEADING = 2
} hg_planar_channel;

/* North and east are metres from the fix's latitude and longitude, so usually zero. */
typedef enum {
    HG_PLANAR_FIX_NORTH = 0,
    HG_PLANAR_FIX_EAST = 1,
    HG_PLANAR_FIX_VN = 2,
    HG_PLANAR_FIX_VE = 3
} hg_planar_component;

/* North and east carry only a sigma: the position is the output's latitude and longitude. */
typedef enum {
    HG_PLANAR_OUT_NORTH = 0,
    HG_PLANAR_OUT_EAST = 1,
    HG_PLANAR_OUT_VN = 2,
    HG_PLANAR_OUT_VE = 3,
    HG_PLANAR_OUT_HEADING = 4,    /* From 0 to 2 pi. */
    HG_PLANAR_OUT_SPEED = 5,      /* Over the ground; negative in reverse. */
    HG_PLANAR_OUT_GYRO_BIAS = 6,  /* The reading less the true yaw rate. */
    HG_PLANAR_OUT_SPEED_SCALE = 7 /* The true speed over the reading. */
} hg_planar_output;

/* A "walk" is how far a quantity strays unforeseen in one second; it grows as the root of time. */
typedef struct {
    hg_real speed_sigma;   /* Of one sample. */
    hg_real heading_sigma; /* Of one sample; any positive number if there is no such sensor. */
    hg_real heading_walk;  /* The gyro's noise density. */
    hg_real speed_walk;
    hg_real position_walk; /* Slip, current, and whatever else the sensors miss. */
    hg_real gyro_bias_sigma;
    hg_real gyro_bias_walk;
    hg_real gyro_scale_sigma; /* It makes the heading less sure after each turn. */
    hg_real speed_scale_sigma;
    hg_real speed_scale_walk;
    /* 0 if the speed is negative in reverse. Otherwise the direction is found from the fixes
     * after each stop, and anything faster than this is forwards. */
    hg_real max_reverse_speed;
    /* True for a car: it cannot turn while it stands, so each stop shows the gyro's bias. */
    bool still_when_stopped;
    hg_real antenna_forward[HG_MAX_SOURCES];
    hg_real antenna_right[HG_MAX_SOURCES];

    /* With NULL, it has a speed, a heading and perhaps a zero rate, set by the fields above.
     * Otherwise it has these aids alone. */
    const hg_aid *aids;
    uint32_t aid_count;

    /* Each of these that is above 0 adds states, which are the next outputs in this order. */
    hg_real acceleration_sigma;      /* Along the way. It lasts a few seconds. */
    hg_real learnt_gyro_scale_sigma; /* The share by which the gyro reads too high. */
    hg_real pivot_sigma;   /* How far the position is ahead of the point that it turns about. */
    hg_real leeway_sigma;  /* Seconds by which a boat's course lags; also the first guess. */
    hg_real current_sigma; /* The water's velocity, north and east. */
    hg_real current_walk;
} hg_planar;

const hg_model *hg_planar_model(void);

#ifdef __cplusplus
}
#endif

#endif
