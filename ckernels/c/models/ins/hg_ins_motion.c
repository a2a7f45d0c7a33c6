#include "hg_ins_motion.h"

#include "hg_ins_errors.h"

#define EARTH_RATE HG_R(7.292115e-5)
#define NDEG_PER_RADIAN HG_R(5.72957795130823208768e10)

#define SUPPORT_FADES_S HG_R(5.0)
#define STEADY_S HG_R(1.0)
#define SWAY_S HG_R(4.0)
#define UNREST_S HG_R(0.3)

/* What an idling engine leaves in the smoothed channels, and any road or air exceeds. */
#define QUIET_M_S2 HG_R(0.1)
#define QUIET_RAD_S HG_R(0.005)

#define STANDING_BELOW_M_S HG_R(0.2)

hg_ins_earth hg_ins_local_earth(const hg_context *self)
{
    const hg_origin *origin = &self->estimate.origin;
    const hg_real *x = self->estimate.nominal;
    const hg_real sine = origin->sin_latitude;
    const hg_real cosine = origin->cos_latitude;
    const hg_real north_radius = origin->north_m_per_ndeg * NDEG_PER_RADIAN;
    const hg_real east_radius = (origin->east_m_per_ndeg * NDEG_PER_RADIAN) / cosine;
    /* A lost estimate may sink without end, and must not reach the centre. */
    const hg_real height = hg_max(hg_ins_altitude(self), HG_R(-1e5));
    const hg_real eastward = x[INS_VELOCITY + 1U] / (east_radius + height);
    const hg_real square = sine * sine;
    const hg_real at_sea_level =
        HG_R(9.7803253) * (HG_ONE + (square * (HG_R(5.2790414e-3) + (square * HG_R(2.33e-5)))));
    const hg_ins_earth earth = {
        {{EARTH_RATE * cosine, HG_ZERO, -EARTH_RATE * sine}},
        {{eastward, -x[INS_VELOCITY] / (north_radius + height), (-eastward * sine) / cosine}},
        at_sea_level / hg_square(HG_ONE + (height / HG_R(6.356e6))),
        {north_radius / (north_radius + height),
         (east_radius / (east_radius + height)) *
             (HG_ONE + (((x[INS_POSITION] / north_radius) * sine) / cosine))}};
    return earth;
}

hg_vector hg_ins_turn_to_north(const hg_context *self, hg_vector force)
{
    const hg_real *x = self->estimate.nominal;
    const hg_real *f = force.at;
    const hg_vector turned = {{(x[INS_COSINE] * f[0]) - (x[INS_SINE] * f[1]),
                               (x[INS_SINE] * f[0]) + (x[INS_COSINE] * f[1]), f[2]}};
    return turned;
}

static void move(hg_context *self, const hg_ins_earth *earth, hg_vector acceleration, hg_real dt)
{
    hg_real *x = self->estimate.nominal;
    for (size_t i = 0U; i < 3U; i++) {
        const hg_real flown = (x[INS_VELOCITY + i] + (HG_HALF * acceleration.at[i] * dt)) * dt;
        x[INS_POSITION + i] += (i < 2U) ? (flown * earth->to_origin[i]) : flown;
        x[INS_VELOCITY + i] += acceleration.at[i] * dt;
    }
    for (size_t i = 0U; i < 2U; i++) {
        hg_real *gained = &self->estimate.kept[INS_GAINED + i];
        *gained = (*gained + (acceleration.at[i] * dt)) * (INS_LATELY_S / (INS_LATELY_S + dt));
    }
    self->estimate.kept[INS_FIX_AGE] = hg_min(self->estimate.kept[INS_FIX_AGE] + dt, INS_LATELY_S);
    /* The axes have already turned with the transport rate. */
    (void)hg_origin_follow(&self->estimate.origin, x);
    if (hg_abs(x[INS_DOWN]) > HG_R(8.0)) {
        const hg_real whole = hg_from_integer(hg_round(x[INS_DOWN]));
        x[INS_DOWN] -= whole;
        self->estimate.kept[INS_BASE] -= whole;
    }
}

void hg_ins_propagate(hg_context *self, int64_t duration_us)
{
    const hg_real dt = hg_seconds(duration_us);
    const hg_ins_earth earth = hg_ins_local_earth(self);
    const hg_ins_reading reading = hg_ins_read(self);
    const hg_vector frame_rate = hg_add_scaled(earth.spin, HG_ONE, earth.transport);
    hg_axes axes = hg_axes_of(hg_ins_attitude(self));
    hg_vector acceleration = {0};

    if (hg_ins_is(self, INS_LEVEL)) {
        const hg_quaternion half = hg_turn(
            hg_add_scaled(reading.rate, -HG_ONE, hg_rotate_back(&axes, frame_rate)), HG_HALF * dt);
        const hg_quaternion midway = hg_compose(hg_ins_attitude(self), half);
        hg_ins_set_attitude(self, hg_compose(midway, half));
        axes = hg_axes_of(midway);
    }
    const hg_vector force = hg_rotate(&axes, reading.force);
    hg_ins_spread_errors(self, &axes, reading.rate, force, duration_us);
    if (hg_ins_reckons(self)) {
        const hg_vector coriolis = hg_cross(hg_add_scaled(frame_rate, HG_ONE, earth.spin),
                                            hg_vector_of(&self->estimate.nominal[INS_VELOCITY]));
        acceleration = force;
        if (!hg_ins_is(self, INS_ALIGNED)) {
            hg_real *upward = &self->estimate.kept[INS_SUPPORT];
            *upward -= (force.at[2] + *upward) * hg_min(dt / SUPPORT_FADES_S, HG_ONE);
            acceleration = hg_ins_turn_to_north(self, force);
        }
        acceleration.at[2] += earth.gravity;
        acceleration = hg_add_scaled(acceleration, -HG_ONE, coriolis);
    }
    move(self, &earth, acceleration, dt);
}

/* A smooth ride feels like rest, and in an outage the speed's doubt would soon cover zero. */
static void note_cruising(hg_context *self)
{
    const hg_vector velocity = hg_vector_of(&self->estimate.nominal[INS_VELOCITY]);
    const hg_real square = hg_dot(velocity, velocity);
    if (!(self->estimate.kept[INS_UNREST] < HG_ONE) || (square < hg_square(STANDING_BELOW_M_S))) {
        self->estimate.mode &= ~INS_CRUISING;
    } else if (!hg_ins_is(self, INS_CRUISING) && self->renewed) {
        const hg_real variance = hg_max(hg_state_variance(self, INS_VELOCITY),
                                        hg_state_variance(self, INS_VELOCITY + 1U));
        self->estimate.mode |= (square > (HG_R(9.0) * variance)) ? INS_CRUISING : 0U;
    } else {
        /* It goes on as it was. */
    }
}

void hg_ins_smooth(hg_context *self)
{
    hg_real *kept = self->estimate.kept;
    const hg_real dt = hg_seconds(self->config->step_us);
    const hg_real quickly = dt / (dt + INS_SMOOTH_S);
    const hg_real slowly = dt / (dt + STEADY_S);
    hg_real apart[2] = {HG_ZERO, HG_ZERO};
    for (size_t c = 0U; c < 6U; c++) {
        kept[INS_SMOOTH + c] += quickly * (self->signals->value[c] - kept[INS_SMOOTH + c]);
        kept[INS_STEADY + c] += slowly * (kept[INS_SMOOTH + c] - kept[INS_STEADY + c]);
        const hg_real square = hg_square(kept[INS_SMOOTH + c] - kept[INS_STEADY + c]);
        apart[c / 3U] += square;
        if (c < 3U) {
            kept[INS_SWAY + c] += (square - kept[INS_SWAY + c]) * (dt / (dt + SWAY_S));
            kept[INS_FELT + c] +=
                hg_ins_is(self, INS_DRAGGED) ? (self->signals->value[c] * dt) : HG_ZERO;
        }
    }
    const hg_real unrest =
        hg_max(apart[0] / hg_square(QUIET_M_S2), apart[1] / hg_square(QUIET_RAD_S));
    /* Held to a few times its limit, so that it soon falls below that after a stop. */
    kept[INS_UNREST] += (hg_min(unrest, INS_RESTLESS) - kept[INS_UNREST]) * (dt / (dt + UNREST_S));
    note_cruising(self);
}
