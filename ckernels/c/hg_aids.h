/* Aids: the sensors and constraints that correct a navigation model between its fixes.
 *
 * An aid claims the states that it needs. They follow the model's own in the output, in the order
 * of the aids, but for the barometer's. Each enumeration below indexes `setting` for one kind. */
#ifndef HG_AIDS_H
#define HG_AIDS_H

#include "hilgate.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HG_MAX_AID_SETTINGS 6

typedef struct hg_aid_kind hg_aid_kind;

typedef struct {
    const hg_aid_kind *kind;
    uint32_t channel;       /* A sensor's first. A constraint has none. */
    int64_t interval_us;    /* It is tested at most this often; samples between are passed over. */
    int64_t reset_after_us; /* Refused for this long, its states start again; 0: never. */
    hg_real gate;    /* A constraint's, in deviations; 0: none. A sensor's is in hg_sensor. */
    hg_real latency; /* Seconds by which a sample is older than its stamp. */
    hg_real correlation_time; /* Its errors last so many seconds, in which all count as one. */
    hg_real lever_arm[3];     /* Forward, right and down from the model's own point. */
    hg_real setting[HG_MAX_AID_SETTINGS];
} hg_aid;

/* ---- For the ins model ---- */

/* Two channels: a height from any zero, or else static pressure. The row is metres of height, and
 * the state its offset. */
extern const hg_aid_kind hg_aid_barometer;
typedef enum {
    HG_BAROMETER_SIGMA = 0,
    HG_BAROMETER_PRESSURE_SIGMA = 1,
    HG_BAROMETER_WALK = 2,
    HG_BAROMETER_TRUSTED = 3 /* If not 0: while it is in use, the height never resets to fixes. */
} hg_barometer_setting;

/* True airspeed. The state is the reading's error of scale. */
extern const hg_aid_kind hg_aid_airspeed;
typedef enum {
    HG_AIRSPEED_SIGMA = 0,
    HG_AIRSPEED_LEAST = 1,      /* Below this it is not used. */
    HG_AIRSPEED_SCALE_SIGMA = 2 /* With 0 it claims no state. */
} hg_airspeed_setting;

/* The forward axis, clockwise from true north, from a compass or two antennas. */
extern const hg_aid_kind hg_aid_heading;
typedef enum { HG_HEADING_SIGMA = 0 } hg_heading_setting;

/* Three channels and three rows, in gauss. The states are its hard-iron error, then the earth's
 * field: its horizontal and its downward part, and its turn from the declination. */
extern const hg_aid_kind hg_aid_magnetometer;
typedef enum {
    HG_MAGNETOMETER_SIGMA = 0,
    HG_MAGNETOMETER_HARD_IRON_SIGMA = 1, /* With 0 it claims no state, and its row is a heading. */
    HG_MAGNETOMETER_HARD_IRON_WALK = 2,
    HG_MAGNETOMETER_FIELD_WALK = 3,
    HG_MAGNETOMETER_DECLINATION_SIGMA = 4,
    HG_MAGNETOMETER_AWAITS_DECLINATION = 5 /* If not 0, it takes that from HG_INS_DECLINATION. */
} hg_magnetometer_setting;

/* The speed over the ground along the forward axis. The state is the reading's error of scale. */
extern const hg_aid_kind hg_aid_wheel_speed;
typedef enum {
    HG_WHEEL_SPEED_SIGMA = 0,
    HG_WHEEL_SPEED_SCALE_SIGMA = 1,
    HG_WHEEL_SPEED_SCALE_WALK = 2
} hg_wheel_speed_setting;

/* A car's rear axle moves neither to the right nor down, which are the rows. The states are the
 * yaw and the pitch of its way against the forward axis, and how far ahead of the lever arm it is.
 */
extern const hg_aid_kind hg_aid_no_sideslip;
typedef enum {
    HG_NO_SIDESLIP_SIGMA = 0,
    HG_NO_SIDESLIP_MOUNTING_SIGMA = 1,
    HG_NO_SIDESLIP_AXLE_SIGMA = 2
} hg_no_sideslip_setting;

/* While the inertial sensors are quiet and the speed may be zero, it is: the rows are the velocity.
 */
extern const hg_aid_kind hg_aid_zero_velocity;
typedef enum { HG_ZERO_VELOCITY_SIGMA = 0 } hg_zero_velocity_setting;

/* Then it does not turn either: the rows are the gyro's axes. */
extern const hg_aid_kind hg_aid_zero_rate;
typedef enum { HG_ZERO_RATE_SIGMA = 0 } hg_zero_rate_setting;

/* A fixed wing meets the air head on. The row is the angle of sideslip, and the state its trim. */
extern const hg_aid_kind hg_aid_sideslip;
typedef enum {
    HG_SIDESLIP_SIGMA = 0,
    HG_SIDESLIP_TRIM_SIGMA = 1,
    HG_SIDESLIP_LEAST_AIRSPEED = 2
} hg_sideslip_setting;

/* Across its thrust a multirotor feels only drag, in proportion to its speed through the air. The
 * rows are the force forward and right, and the state is that proportion, in 1/s. */
extern const hg_aid_kind hg_aid_drag;
typedef enum {
    HG_DRAG_SIGMA = 0,
    HG_DRAG_COEFFICIENT = 1,
    HG_DRAG_COEFFICIENT_SIGMA = 2
} hg_drag_setting;

/* ---- For the planar model ---- */

/* The speed along the heading. Its latency counts where the model has an acceleration. */
extern const hg_aid_kind hg_aid_planar_speed;
typedef enum { HG_PLANAR_SPEED_SIGMA = 0 } hg_planar_speed_setting;

extern const hg_aid_kind hg_aid_planar_heading;
typedef enum { HG_PLANAR_HEADING_SIGMA = 0 } hg_planar_heading_setting;

/* A car cannot turn while it stands, so each stop shows the gyro's bias. */
extern const hg_aid_kind hg_aid_planar_zero_rate;

#ifdef __cplusplus
}
#endif

#endif
