#include "../hg_radar.h"

#include "hg_math.h"

#define AXES 3U
#define MEASUREMENTS (AXES * (size_t)HG_MAX_STATIONS)
#define MAX_ITERATIONS 50

/* The least determinant of the normal matrix, over the cube of its mean eigenvalue. */
#define DEGENERATE HG_R(1e-7)

typedef struct {
    const hg_radar *radar;
    const hg_real *values;
    uint32_t used;
    size_t unknowns;
    hg_real square[MEASUREMENTS]; /* Each residual, squared, over its variance. */
    hg_radar_fix fix;
} problem;

static hg_real axis(const hg_station *station, size_t own, size_t common)
{
    const hg_real *up = station->axes[2];
    if ((up[0] == HG_ZERO) && (up[1] == HG_ZERO) && (up[2] == HG_ZERO)) {
        return (own == common) ? HG_ONE : HG_ZERO;
    }
    return station->axes[own][common];
}

/* Returns one measurement's residual, and its gradient, both over its deviation. */
static hg_real compare(const problem *self, size_t index, hg_real *gradient)
{
    const hg_station *station = &self->radar->stations[index / AXES];
    const size_t coordinate = index % AXES;
    hg_real d[AXES] = {0};
    for (size_t i = 0U; i < (AXES * AXES); i++) {
        d[i / AXES] += axis(station, i / AXES, i % AXES) *
                       (self->fix.position[i % AXES] - station->position[i % AXES]);
    }
    const hg_real ground = hg_max(hg_sqrt(hg_square(d[0]) + hg_square(d[1])), HG_R(1e-3));
    const hg_real range = hg_sqrt(hg_square(ground) + hg_square(d[2]));
    const hg_real tilt = d[2] / (ground * hg_square(range));
    const hg_real own[AXES][AXES] = {
        {d[0] / range, d[1] / range, d[2] / range},
        {d[1] / hg_square(ground), -d[0] / hg_square(ground), HG_ZERO},
        {-d[0] * tilt, -d[1] * tilt, ground / hg_square(range)},
    };
    hg_real residual = self->values[index] - range;
    if (coordinate != (size_t)HG_RANGE) {
        const hg_real angle =
            (coordinate == (size_t)HG_AZIMUTH) ? hg_atan2(d[0], d[1]) : hg_atan2(d[2], ground);
        residual = hg_wrap_angle(self->values[index] - angle);
    }
    for (size_t j = 0U; j < AXES; j++) {
        gradient[j] = HG_ZERO;
        for (size_t i = 0U; (j < self->unknowns) && (i < AXES); i++) {
            gradient[j] += (own[coordinate][i] * axis(station, i, j)) / station->sigma[coordinate];
        }
    }
    return residual / station->sigma[coordinate];
}

/* By cofactors. A fixed height gets a stand-in of the others' size. */
static bool invert(problem *self, hg_real normal[AXES][AXES])
{
    const hg_real mean = (normal[0][0] + normal[1][1] + normal[2][2]) / (hg_real)self->unknowns;
    hg_real(*inverse)[AXES] = self->fix.covariance;
    hg_real a[AXES][AXES];
    for (size_t i = 0U; i < (AXES * AXES); i++) {
        a[i / AXES][i % AXES] = normal[i / AXES][i % AXES] / mean;
    }
    a[2][2] = (self->unknowns < AXES) ? HG_ONE : a[2][2];
    for (size_t i = 0U; i < (AXES * AXES); i++) {
        const size_t r1 = ((i / AXES) + 1U) % AXES;
        const size_t r2 = (r1 + 1U) % AXES;
        const size_t c1 = (i + 1U) % AXES;
        const size_t c2 = (c1 + 1U) % AXES;
        inverse[i / AXES][i % AXES] = (a[r1][c1] * a[r2][c2]) - (a[r1][c2] * a[r2][c1]);
    }
    const hg_real determinant =
        (a[0][0] * inverse[0][0]) + (a[0][1] * inverse[0][1]) + (a[0][2] * inverse[0][2]);
    inverse[2][2] = (self->unknowns < AXES) ? HG_ZERO : inverse[2][2];
    for (size_t i = 0U; i < (AXES * AXES); i++) {
        inverse[i / AXES][i % AXES] /= determinant * mean;
    }
    return determinant > DEGENERATE;
}

/* One Gauss-Newton step. Returns its length squared, or a negative number if there is none. */
static hg_real improve(problem *self, bool robust)
{
    hg_real normal[AXES][AXES] = {0};
    hg_real moment[AXES] = {0};
    hg_real gradient[AXES];
    for (size_t m = 0U; m < MEASUREMENTS; m++) {
        if (hg_has(self->used, m)) {
            const hg_real residual = compare(self, m, gradient);
            const hg_real weight = robust ? (HG_ONE / (HG_ONE + hg_square(residual))) : HG_ONE;
            for (size_t i = 0U; i < AXES; i++) {
                moment[i] += weight * gradient[i] * residual;
                for (size_t j = 0U; j < AXES; j++) {
                    normal[i][j] += weight * (gradient[i] * gradient[j]);
                }
            }
        }
    }
    if (!invert(self, normal)) {
        return -HG_ONE;
    }
    hg_real length = HG_ZERO;
    for (size_t i = 0U; i < AXES; i++) {
        const hg_real *row = self->fix.covariance[i];
        const hg_real step = (row[0] * moment[0]) + (row[1] * moment[1]) + (row[2] * moment[2]);
        self->fix.position[i] += step;
        length += hg_square(step);
    }
    return hg_finite(length) ? length : -HG_ONE;
}

static bool converge(problem *self, bool robust)
{
    for (int32_t round = 0; round < MAX_ITERATIONS; round++) {
        const hg_real length = improve(self, robust);
        if (length < hg_square(self->radar->tolerance)) {
            return length >= HG_ZERO;
        }
    }
    /* The robust stage creeps near its end, and only has to lay the gross errors bare. */
    return robust;
}

/* P(F(1, dof) > ratio), by the finite series of Student's distribution. */
static hg_real f_tail(hg_real ratio, size_t dof)
{
    const hg_real angle = hg_atan2(hg_sqrt(ratio), hg_sqrt((hg_real)dof));
    const bool odd = (dof % 2U) != 0U;
    hg_real sine;
    hg_real cosine;
    hg_sin_cos(angle, &sine, &cosine);
    hg_real term = odd ? cosine : HG_ONE;
    hg_real sum = HG_ZERO;
    for (size_t power = odd ? 1U : 0U; (power + 2U) <= dof; power += 2U) {
        sum += term;
        term *= (hg_square(cosine) * (hg_real)(power + 1U)) / (hg_real)(power + 2U);
    }
    return HG_ONE - (odd ? ((HG_TWO / HG_PI) * (angle + (sine * sum))) : (sine * sum));
}

static uint32_t gross_errors(problem *self)
{
    const hg_radar *radar = self->radar;
    const size_t spent = radar->as_printed ? 1U : self->unknowns;
    hg_real gradient[AXES];
    hg_real sum = HG_ZERO;
    size_t count = 0U;
    for (size_t m = 0U; m < MEASUREMENTS; m++) {
        self->square[m] = hg_has(self->used, m) ? hg_square(compare(self, m, gradient)) : HG_ZERO;
        if (hg_has(self->used, m) && (radar->as_printed || (self->square[m] <= radar->gate))) {
            sum += self->square[m];
            count++;
        }
    }
    uint32_t gross = 0U;
    for (size_t m = 0U; m < MEASUREMENTS; m++) {
        /* With nothing to spare, the gate alone decides. */
        if ((self->square[m] > radar->gate) &&
            ((count <= spent) ||
             (f_tail(hg_min((self->square[m] * (hg_real)(count - spent)) / sum, HG_R(1e30)),
                     count - spent) < radar->significance))) {
            gross |= hg_bit(m);
        }
    }
    return gross;
}

static size_t count_bits(uint32_t mask)
{
    size_t count = 0U;
    for (size_t m = 0U; m < MEASUREMENTS; m++) {
        count += hg_has(mask, m) ? 1U : 0U;
    }
    return count;
}

static bool solve_robustly(problem *self, uint32_t present)
{
    self->used = present;
    if (!converge(self, true)) {
        return false;
    }
    self->fix.rejected = gross_errors(self);
    self->used &= ~self->fix.rejected;
    return (count_bits(self->fix.rejected) <= count_bits(self->used)) && converge(self, false);
}

/* One wild but precise measurement can drag the plain solution to where most others look gross.
 * No minority is believed: the robust stage is then tried from the start itself. */
static bool solve_in_stages(problem *self, uint32_t present)
{
    const hg_radar_fix start = self->fix;
    self->used = present;
    if (converge(self, false) && solve_robustly(self, present)) {
        return true;
    }
    self->fix = start;
    return solve_robustly(self, present);
}

/* Moves to the mean of the places that single stations give. False if none gives one. */
static bool guess(problem *self, uint32_t present, const hg_real *start)
{
    const uint32_t needed = hg_first_bits(self->unknowns);
    hg_real sum[AXES] = {0};
    hg_real count = HG_ZERO;
    for (size_t s = 0U; s < self->radar->station_count; s++) {
        if (((present >> (AXES * s)) & needed) == needed) {
            const hg_station *station = &self->radar->stations[s];
            const hg_real *value = &self->values[AXES * s];
            hg_real own[AXES] = {0};
            hg_real level = HG_ONE;
            hg_sin_cos(hg_wrap_angle(value[HG_AZIMUTH]), &own[0], &own[1]);
            if (self->unknowns == AXES) {
                hg_sin_cos(hg_wrap_angle(value[HG_ELEVATION]), &own[2], &level);
            }
            for (size_t j = 0U; j < AXES; j++) {
                const hg_real flat =
                    (own[0] * axis(station, 0U, j)) + (own[1] * axis(station, 1U, j));
                sum[j] += station->position[j] +
                          (value[HG_RANGE] * ((level * flat) + (own[2] * axis(station, 2U, j))));
            }
            count += HG_ONE;
        }
    }
    for (size_t j = 0U; j < AXES; j++) {
        self->fix.position[j] =
            ((count > HG_ZERO) && (j < self->unknowns)) ? (sum[j] / count) : start[j];
    }
    return count > HG_ZERO;
}

static bool valid(const hg_radar *self)
{
    bool sound = (self->stations != NULL) && (self->station_count <= (uint32_t)HG_MAX_STATIONS) &&
                 hg_positive(self->tolerance) && hg_positive(self->gate) &&
                 hg_positive(self->significance);
    for (size_t i = 0U; sound && (i < (AXES * self->station_count)); i++) {
        const hg_station *station = &self->stations[i / AXES];
        sound = hg_finite(station->position[i % AXES]) && hg_positive(station->sigma[i % AXES]) &&
                hg_all_finite(station->axes[i % AXES], AXES);
    }
    return sound;
}

hg_result hg_radar_locate(const hg_radar *self, const hg_real *values, uint32_t present,
                          const hg_real *start, bool afresh, hg_radar_fix *fix)
{
    if (!valid(self)) {
        return HG_BAD_CONFIG;
    }
    const uint32_t known = present & hg_first_bits(AXES * self->station_count);
    problem task = {0};
    task.radar = self;
    task.values = values;
    task.unknowns = self->fixed_height ? 2U : AXES;
    for (size_t j = 0U; j < AXES; j++) {
        task.fix.position[j] = start[j];
    }
    /* A value that is not finite spoils every step, so nothing converges. */
    bool solved = !afresh && solve_in_stages(&task, known);
    if (!solved && (guess(&task, known, start) || afresh)) {
        solved = solve_in_stages(&task, known);
    }
    if (solved) {
        *fix = task.fix;
    }
    return solved ? HG_DONE : HG_BAD_INPUT;
}
