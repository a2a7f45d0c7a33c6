/* The ins model: a strapdown inertial navigator on WGS 84, for anything that flies or drives.
 *
 * Units are metres, seconds, radians, pascals and gauss. The body's axes are forward, right and
 * down, so a level accelerometer at rest reads -9.8 on z. The position is the accelerometer's.
 *
 * It starts at the first fix with a position once accelerometer and gyro have been heard, and
 * levels itself. Without a compass it finds its heading as soon as it speeds up or turns. */
#ifndef HG_INS_H
#define HG_INS_H

#include "hg_aids.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A vector takes three channels: x, y and z. All but the first two vectors are optional. */
typedef enum {
    HG_INS_ACCEL = 0,
    HG_INS_GYRO = 3,
    HG_INS_BARO = 6,     /* Barometric height, from any zero; */
    HG_INS_PRESSURE = 7, /* or else static pressure. */
    HG_INS_AIRSPEED = 8, /* True airspeed. */
    HG_INS_HEADING = 9,  /* Of the forward axis, clockwise from true north. */
    HG_INS_MAG = 10,
    HG_INS_WHEEL_SPEED = 13, /* These two exist only where an aid reads them. */
    HG_INS_DECLINATION = 14  /* From a world model, for the place where it is. */
} hg_ins_channel;

/* North and east are metres from the fix's latitude and longitude, so usually zero. */
typedef enum {
    HG_INS_FIX_NORTH = 0,
    HG_INS_FIX_EAST = 1,
    HG_INS_FIX_ALT = 2,
    HG_INS_FIX_VN = 3,
    HG_INS_FIX_VE = 4,
    HG_INS_FIX_VD = 5
} hg_ins_component;

/* North and east carry only a sigma: the position is the output's latitude and longitude. */
typedef enum {
    HG_INS_OUT_NORTH = 0,
    HG_INS_OUT_EAST = 1,
    HG_INS_OUT_ALT = 2,
    HG_INS_OUT_VN = 3,
    HG_INS_OUT_VE = 4,
    HG_INS_OUT_VD = 5,
    HG_INS_OUT_ROLL = 6,
    HG_INS_OUT_PITCH = 7,
    HG_INS_OUT_HEADING = 8,      /* From 0 to 2 pi. */
    HG_INS_OUT_GYRO_BIAS = 9,    /* Three each: the reading less the truth, */
    HG_INS_OUT_ACCEL_BIAS = 12,  /* on the sensor's own axes. */
    HG_INS_OUT_BARO_OFFSET = 15, /* Barometric height less altitude. */
    HG_INS_OUT_WIND_N = 16,      /* The air's velocity. */
    HG_INS_OUT_WIND_E = 17
} hg_ins_output;

/* A "walk" is how far a quantity strays unforeseen in one second; it grows as the root of time. */
typedef struct {
    /* Unit quaternions (w, x, y, z) that turn the sensor's axes into the body's. Zero: no turn. */
    hg_real mounting[4];
    hg_real mag_mounting[4];
    hg_real antenna[HG_MAX_SOURCES][3]; /* From the accelerometer, on the body's axes. */

    hg_real velocity_walk; /* The accelerometer's noise density. */
    hg_real attitude_walk; /* The gyro's. */
    hg_real accel_bias_sigma;
    hg_real accel_bias_walk;
    hg_real gyro_bias_sigma;
    hg_real gyro_bias_walk;
    hg_real accel_scale_sigma; /* They make it less sure after each manoeuvre. */
    hg_real gyro_scale_sigma;
    hg_real timing_sigma; /* Of a fix's epoch. */

    /* Of one sample; any positive number where there is no such sensor. */
    hg_real baro_sigma;
    hg_real pressure_sigma;
    hg_real airspeed_sigma;
    hg_real heading_sigma;
    hg_real mag_sigma;

    hg_real baro_walk;
    bool trust_barometer; /* While it is in use, the height never gives way to the fixes. */
    hg_real min_airspeed; /* Below this it is not used. */
    hg_real wind_sigma;
    hg_real wind_walk;
    hg_real declination; /* Of magnetic north, clockwise from true north. */

    /* With NULL, it has a barometer, a heading, a magnetometer and an airspeed, set by the fields
     * above. Otherwise it has these aids alone, and of those fields only the wind's and the
     * declination count. */
    const hg_aid *aids;
    uint32_t aid_count;

    /* Above 0, the gyro's three errors of scale are states with this prior, and the next outputs.
     */
    hg_real learnt_gyro_scale_sigma;
    hg_real learnt_accel_scale_sigma;

    /* Vibration is real motion, and scatters the samples far more than it costs. So of the noise
     * that an inertial sensor adapts to, only this share counts, or for the accelerometer as much
     * as smoothing leaves. With 0 all of it counts. */
    hg_real vibration_share;
} hg_ins;

const hg_model *hg_ins_model(void);

#ifdef __cplusplus
}
#endif

#endif
