/* A crane's load, swinging under its trolley: a worked example of a custom model.
 *
 * The states, the inputs, the sensors and the parameters are in the order of pendulum.toml. */
#include "hg_custom.h"

enum { ANGLE, RATE, GYRO_BIAS };
enum { TROLLEY_ACCELERATION };
enum { LENGTH, DAMPING };

#define GRAVITY HG_R(9.81)

static void dynamics(hg_evaluation *at)
{
    const hg_real length = at->parameters[LENGTH];
    const hg_real damping = at->parameters[DAMPING];
    const hg_real push = at->u[TROLLEY_ACCELERATION];
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(at->x[ANGLE], &sine, &cosine);

    at->value[ANGLE] = at->x[RATE];
    at->jacobian[ANGLE][RATE] = 1;

    at->value[RATE] = -(GRAVITY * sine + push * cosine) / length - damping * at->x[RATE];
    at->jacobian[RATE][ANGLE] = -(GRAVITY * cosine - push * sine) / length;
    at->jacobian[RATE][RATE] = -damping;
}

/* A gyro on the hook. */
static void sensors(hg_evaluation *at)
{
    at->value[0] = at->x[RATE] + at->x[GYRO_BIAS];
    at->jacobian[0][RATE] = 1;
    at->jacobian[0][GYRO_BIAS] = 1;
}

/* A camera on the trolley sees how far ahead of it, and how far below, the load is. */
static void fix(hg_evaluation *at)
{
    const hg_real length = at->parameters[LENGTH];
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(at->x[ANGLE], &sine, &cosine);

    at->value[0] = length * sine;
    at->jacobian[0][ANGLE] = length * cosine;

    at->value[1] = length * cosine;
    at->jacobian[1][ANGLE] = -length * sine;
}

const hg_equations hg_user_equations = {dynamics, sensors, fix};
