#include "hg_arcs.h"

#define VELOCITY_ROWS 0xCU
/* While a heading's error grows as any low power of time, the position's error turns by about this
 * share of it. */
#define PLACE_TURNS HG_R(0.32)
/* In variances. A slower velocity has no course. */
#define MOVING_ABOVE HG_R(25.0)

/* In radians. A velocity that is turned further is more likely reversed. */
#define MOST_TURN HG_R(2.4)
#define TANGENT_HOLDS_M HG_R(20.0)

static bool follows_arcs(const hg_context *self)
{
    return self->shape.follows_heading && ((self->estimate.mode & HG_MODE_ALIGNED) != 0U);
}

static bool has_velocity(const hg_fix *fix)
{
    return (fix->present & VELOCITY_ROWS) == VELOCITY_ROWS;
}

static void turn_place(hg_real *place, hg_real angle)
{
    const hg_real north = place[0];
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(angle, &sine, &cosine);
    place[0] = (cosine * north) - (sine * place[1]);
    place[1] = (sine * north) + (cosine * place[1]);
}

void hg_straighten(const hg_context *self, const hg_fix *fix, hg_real *innovation)
{
    if (!follows_arcs(self) || !has_velocity(fix)) {
        return;
    }
    const size_t row = self->shape.components[fix->source] / 2U;
    hg_real *miss = &innovation[row];
    const hg_real *seen = &fix->value[row];
    const hg_real expected[2] = {seen[0] - miss[0], seen[1] - miss[1]};
    const hg_real seen_square = hg_square(seen[0]) + hg_square(seen[1]);
    const hg_real square = hg_square(expected[0]) + hg_square(expected[1]);
    if (hg_min(square, seen_square) > (MOVING_ABOVE * fix->covariance[row][row])) {
        const hg_real angle = hg_atan2((expected[0] * seen[1]) - (expected[1] * seen[0]),
                                       (expected[0] * seen[0]) + (expected[1] * seen[1]));
        if (hg_abs(angle) > MOST_TURN) {
            return;
        }
        const hg_real faster = hg_sqrt(seen_square / square) - HG_ONE;
        miss[0] = (faster * expected[0]) - (angle * expected[1]);
        miss[1] = (faster * expected[1]) + (angle * expected[0]);
        turn_place(innovation, -PLACE_TURNS * angle);
    }
}

bool hg_beyond_tangent(const hg_context *self, const hg_fix *fix)
{
    const hg_real *miss = self->open.observation.innovation;
    return follows_arcs(self) && !has_velocity(fix) &&
           (hg_dot_product(miss, miss, 2U) > hg_square(TANGENT_HOLDS_M));
}

void hg_bend(const hg_context *self, hg_real *error)
{
    if (follows_arcs(self)) {
        turn_place(error, PLACE_TURNS * error[self->shape.turn_state]);
    }
}
