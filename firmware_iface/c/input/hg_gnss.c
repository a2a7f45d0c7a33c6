#include "hg_gnss.h"

#include "hg_double.h"

/* Receivers leave the course empty below about this speed. */
#define STANDING_M_S 1.0
#define OPEN_SKY_SATELLITES 10.0
/* No field but the time comes near it, and its square is still a float. */
#define LARGEST 1e9

bool hg_gnss_has(const hg_gnss *self, hg_gnss_field field)
{
    return ((self->known >> field) & 1U) != 0U;
}

bool hg_gnss_says(const hg_gnss *self, hg_gnss_field field)
{
    return hg_gnss_has(self, field) && (self->value[field] > 0.0);
}

void hg_gnss_set(hg_gnss *self, hg_gnss_field field, double value)
{
    const bool is_size = (field >= HG_GNSS_SATELLITES) && (field <= HG_GNSS_VELOCITY_SIGMA) &&
                         (field != HG_GNSS_CORRELATION);
    const double most = (field == HG_GNSS_TIME_US) ? 1e17 : LARGEST;
    if (hg_double_is_within(value, most) && (!is_size || (value > 0.0))) {
        self->value[field] = value;
        self->known |= UINT32_C(1) << field;
    }
}

bool hg_gnss_set_place(hg_gnss *self, double lat, double lon)
{
    hg_gnss_set(self, HG_GNSS_LAT, lat);
    hg_gnss_set(self, HG_GNSS_LON, lon);
    return (lat >= -90.0) && (lat <= 90.0) && (lon >= -180.0) && (lon <= 180.0);
}

bool hg_gnss_set_date(hg_gnss *self, uint32_t year, uint32_t month, uint32_t day)
{
    static const uint16_t before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    if ((year < 1U) || (year > 9999U) || (month < 1U) || (month > 12U) || (day < 1U)) {
        return false;
    }
    const bool leaps = ((year % 4U) == 0U) && (((year % 100U) != 0U) || ((year % 400U) == 0U));
    const uint32_t first = before[month - 1U] + ((leaps && (month > 2U)) ? 1U : 0U);
    const uint32_t end = before[month] + ((leaps && (month > 1U)) ? 1U : 0U);
    const uint32_t past = year - 1U;
    const uint32_t days = (365U * past) + (past / 4U) - (past / 100U) + (past / 400U) + first + day;
    if (day <= (end - first)) {
        hg_gnss_set(self, HG_GNSS_DAY, (double)days - 719163.0);
    }
    return day <= (end - first);
}

void hg_gnss_complete(hg_gnss *self)
{
    if (!(hg_gnss_has(self, HG_GNSS_VN) && hg_gnss_has(self, HG_GNSS_VE)) &&
        hg_gnss_has(self, HG_GNSS_SPEED) && hg_gnss_has(self, HG_GNSS_COURSE)) {
        double sine;
        double cosine;
        hg_double_sin_cos(self->value[HG_GNSS_COURSE], &sine, &cosine);
        hg_gnss_set(self, HG_GNSS_VN, self->value[HG_GNSS_SPEED] * cosine);
        hg_gnss_set(self, HG_GNSS_VE, self->value[HG_GNSS_SPEED] * sine);
    }
    /* One figure for the whole error is taken for each axis, which errs on the safe side. */
    if (hg_gnss_has(self, HG_GNSS_NORTH_SIGMA) && !hg_gnss_has(self, HG_GNSS_EAST_SIGMA)) {
        hg_gnss_set(self, HG_GNSS_EAST_SIGMA, self->value[HG_GNSS_NORTH_SIGMA]);
    }
}

bool hg_gnss_has_position(const hg_gnss *self)
{
    return hg_gnss_has(self, HG_GNSS_LAT) && hg_gnss_has(self, HG_GNSS_LON) &&
           !hg_gnss_says(self, HG_GNSS_NO_FIX);
}

/* How many times worse than under an open sky the position is. */
static double dilution_of(const hg_gnss *self)
{
    double dilution = 1.0;
    if (hg_gnss_has(self, HG_GNSS_HDOP)) {
        dilution = self->value[HG_GNSS_HDOP];
    } else if (hg_gnss_has(self, HG_GNSS_SATELLITES)) {
        /* Geometry worsens as the spare satellites run out, and so does the check on multipath. */
        const double spare = self->value[HG_GNSS_SATELLITES] - 3.0;
        const double ratio =
            hg_double_divide(OPEN_SKY_SATELLITES - 3.0, (spare > 1.0) ? spare : 1.0);
        dilution = ratio * hg_double_sqrt(ratio);
    }
    return (dilution > 1.0) ? dilution : 1.0;
}

static double variance_of(const hg_gnss *said, hg_gnss_field field, double sigma, double factor)
{
    return hg_gnss_has(said, field) ? (said->value[field] * said->value[field])
                                    : (sigma * sigma * factor);
}

bool hg_gnss_measure(const hg_gnss *self, const hg_usual_accuracy *usual, hg_measurement *measured)
{
    static const hg_gnss nothing = {0};
    static const hg_gnss_field fields[] = {HG_GNSS_LAT, HG_GNSS_LON, HG_GNSS_ALT,
                                           HG_GNSS_VN,  HG_GNSS_VE,  HG_GNSS_VD};
    if (!hg_gnss_has_position(self) || hg_gnss_says(self, HG_GNSS_ESTIMATED)) {
        return false;
    }
    measured->present = 0U;
    for (uint32_t i = 0U; i < 6U; i++) {
        measured->present |= (hg_gnss_has(self, fields[i]) ? 1U : 0U) << i;
        measured->value[i] = hg_gnss_has(self, fields[i]) ? self->value[fields[i]] : 0.0;
    }
    const hg_gnss *said = usual->reported_accuracy ? self : &nothing;
    const double dilution = dilution_of(said);
    const double square = dilution * dilution;
    double *variance = measured->variance;
    variance[0] = variance_of(said, HG_GNSS_NORTH_SIGMA, usual->position_sigma, square);
    variance[1] = variance_of(said, HG_GNSS_EAST_SIGMA, usual->position_sigma, square);
    variance[2] = variance_of(said, HG_GNSS_ALT_SIGMA, usual->alt_sigma, square);
    variance[3] = variance_of(said, HG_GNSS_VELOCITY_SIGMA, usual->velocity_sigma, dilution);
    /* It sees no satellite below it, so it is about twice as unsure of up and down. */
    variance[5] = 4.0 * variance[3];
    measured->covariance = 0.0;
    if (hg_gnss_has(said, HG_GNSS_CORRELATION)) {
        measured->covariance =
            said->value[HG_GNSS_CORRELATION] * hg_double_sqrt(variance[0] * variance[1]);
    }
    if (!hg_gnss_has(self, HG_GNSS_VN) && hg_gnss_has(self, HG_GNSS_SPEED) &&
        (self->value[HG_GNSS_SPEED] < STANDING_M_S)) {
        measured->present |= 0x18U;
        variance[3] += self->value[HG_GNSS_SPEED] * self->value[HG_GNSS_SPEED];
    }
    variance[4] = variance[3];
    return true;
}
