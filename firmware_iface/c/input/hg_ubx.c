/* u-blox's navigation messages. The numbers are places in a payload. */
#include "hg_double.h"
#include "hg_messages.h"

#define SECOND_US INT64_C(1000000)
#define DAY_US (86400 * SECOND_US)
#define USUAL_LEAP_US (18 * SECOND_US)
#define GPS_FIRST_DAY 3657
#define HEADER_BYTES 6U
#define FRAMING_BYTES 8U
#define RELPOSNED 0x3C01U
/* NAV-POSLLH has no flag for "no fix"; its accuracy then runs to kilometres. */
#define LOST_M 1000.0
#define EQUATOR_M 6378137.0
#define ECCENTRICITY_SQUARED 6.6943799901413165e-3

enum { DEAD_RECKONING = 1, FLAT = 2, AIDED = 4 };

static double signed_at(const uint8_t *data) { return (int32_t)hg_little_endian(data, 4U); }

static double unsigned_at(const uint8_t *data) { return hg_little_endian(data, 4U); }

static int64_t of_day(int64_t time_us) { return ((time_us % DAY_US) + DAY_US) % DAY_US; }

/* From the kind of fix, and the flags after it. */
static bool take_kind(hg_gnss *said, const uint8_t *kind)
{
    const bool valid = ((kind[1] & 1U) != 0U) && (kind[0] >= DEAD_RECKONING) && (kind[0] <= AIDED);
    hg_gnss_set(said, HG_GNSS_NO_FIX, !valid);
    hg_gnss_set(said, HG_GNSS_ESTIMATED, kind[0] == DEAD_RECKONING);
    hg_gnss_set(said, HG_GNSS_FLAT, kind[0] == FLAT);
    return valid;
}

/* `fine` has further digits, and the accuracies then have one more too. */
static bool take_place(hg_gnss *said, const uint8_t *place, const uint8_t *accuracy,
                       const uint8_t *fine, bool valid)
{
    static const uint8_t none[4] = {0};
    const int8_t *more = (const int8_t *)((fine != NULL) ? fine : none);
    const double per_metre = (fine != NULL) ? 1e4 : 1e3;
    const double sigma = unsigned_at(accuracy) / per_metre;
    if (!valid || (sigma >= LOST_M)) {
        hg_gnss_set(said, HG_GNSS_NO_FIX, 1.0);
        return true;
    }
    hg_gnss_set(said, HG_GNSS_ALT, ((10.0 * signed_at(&place[12])) + more[3]) / 1e4);
    hg_gnss_set(said, HG_GNSS_NORTH_SIGMA, sigma);
    hg_gnss_set(said, HG_GNSS_EAST_SIGMA, sigma);
    if (sigma > 0.0) {
        hg_gnss_set(said, HG_GNSS_CORRELATION, 0.0);
    }
    hg_gnss_set(said, HG_GNSS_ALT_SIGMA, unsigned_at(&accuracy[4]) / per_metre);
    return hg_gnss_set_place(said, ((100.0 * signed_at(&place[4])) + more[1]) / 1e9,
                             ((100.0 * signed_at(place)) + more[0]) / 1e9);
}

static void set_velocity(hg_gnss *said, double north, double east, double down, double sigma)
{
    hg_gnss_set(said, HG_GNSS_VN, north);
    hg_gnss_set(said, HG_GNSS_VE, east);
    hg_gnss_set(said, HG_GNSS_VD, down);
    hg_gnss_set(said, HG_GNSS_SPEED, hg_double_sqrt((north * north) + (east * east)));
    hg_gnss_set(said, HG_GNSS_VELOCITY_SIGMA, sigma);
}

static void take_velocity(hg_gnss *said, const uint8_t *ned, const uint8_t *sigma, double per_m_s)
{
    set_velocity(said, signed_at(ned) / per_m_s, signed_at(&ned[4]) / per_m_s,
                 signed_at(&ned[8]) / per_m_s, unsigned_at(sigma) / per_m_s);
}

/* Its height is above the ellipsoid, and it gives no geoid, so it has none here. */
static bool take_solution(hg_gnss *said, const uint8_t *data)
{
    double at[3];
    double moving[3];
    for (size_t i = 0U; i < 3U; i++) {
        at[i] = signed_at(&data[12U + (4U * i)]) / 100.0;
        moving[i] = signed_at(&data[28U + (4U * i)]) / 100.0;
    }
    const double across = hg_double_sqrt((at[0] * at[0]) + (at[1] * at[1]));
    if (((across * across) + (at[2] * at[2])) < 36e12) {
        return false;
    }
    /* Where the normal meets the axis, below the centre. Each round gains two digits. */
    double below = ECCENTRICITY_SQUARED * at[2];
    for (int i = 0; i < 5; i++) {
        const double up = at[2] + below;
        const double flattened = (across * across) + ((1.0 - ECCENTRICITY_SQUARED) * up * up);
        below = ECCENTRICITY_SQUARED * EQUATOR_M * up / hg_double_sqrt(flattened);
    }
    const double lat = hg_double_atan2(at[2] + below, across);
    const double lon = hg_double_atan2(at[1], at[0]);
    double sine[2];
    double cosine[2];
    hg_double_sin_cos(lat, &sine[0], &cosine[0]);
    hg_double_sin_cos(lon, &sine[1], &cosine[1]);
    const double outward = (cosine[1] * moving[0]) + (sine[1] * moving[1]);
    set_velocity(said, (cosine[0] * moving[2]) - (sine[0] * outward),
                 (cosine[1] * moving[1]) - (sine[1] * moving[0]),
                 -(cosine[0] * outward) - (sine[0] * moving[2]), unsigned_at(&data[40]) / 100.0);
    hg_gnss_set(said, HG_GNSS_SATELLITES, data[47]);
    hg_gnss_set(said, HG_GNSS_NORTH_SIGMA, unsigned_at(&data[24]) / 100.0);
    hg_gnss_set(said, HG_GNSS_EAST_SIGMA, unsigned_at(&data[24]) / 100.0);
    return hg_gnss_set_place(said, lat, lon);
}

/* To the millisecond, as the time of week is. `date` begins with the year. */
static bool take_utc(hg_ubx_time *time, hg_gnss *said, const uint8_t *date, const uint8_t *nano)
{
    const int64_t rest_ms = hg_double_round(signed_at(nano) / 1e6);
    if (!hg_gnss_set_date(said, hg_little_endian(date, 2U), date[2], date[3]) || (date[4] > 23U) ||
        (date[5] > 59U) || (date[6] > 60U) || (rest_ms > 1000) || (rest_ms < -1000)) {
        return false;
    }
    int64_t of_day_us =
        (((((date[4] * 60) + date[5]) * 60) + date[6]) * SECOND_US) + (rest_ms * 1000);
    if (of_day_us < 0) {
        of_day_us += DAY_US;
        said->value[HG_GNSS_DAY] -= 1.0;
    }
    time->told_of_week_us = time->of_week_us;
    time->told_of_day_us = of_day_us;
    time->extra_leap_us =
        of_day((time->of_week_us - of_day_us) + (DAY_US / 2)) - (DAY_US / 2) - USUAL_LEAP_US;
    time->is_told = true;
    time->has_leap = true;
    return true;
}

static void take_week(hg_ubx_time *time, hg_gnss *said, const uint8_t *week)
{
    /* The days of GPS time on which a leap second first held. */
    static const uint16_t leaps[] = {542,  907,  1272, 2003, 2917, 3648,  4013,  4560,  4925,
                                     5290, 5839, 6386, 6935, 9492, 10588, 11865, 12960, 13510};
    const int64_t since_us = ((int16_t)hg_little_endian(week, 2U) * 7 * DAY_US) + time->of_week_us;
    if (!time->has_leap) {
        time->extra_leap_us = -USUAL_LEAP_US;
        for (size_t i = 0U; i < (sizeof leaps / sizeof leaps[0]); i++) {
            time->extra_leap_us += (since_us >= (leaps[i] * DAY_US)) ? SECOND_US : 0;
        }
    }
    const int64_t utc_us = since_us - USUAL_LEAP_US - time->extra_leap_us;
    hg_gnss_set(said, HG_GNSS_DAY, (double)(GPS_FIRST_DAY + ((utc_us - of_day(utc_us)) / DAY_US)));
}

static bool take_content(hg_ubx_time *time, hg_kind kind, const uint8_t *data, hg_gnss *said)
{
    const bool is_dated = (data[11] & 3U) == 3U;
    bool sound = true;
    switch (kind) {
    case HG_KIND_PVT:
        if (take_kind(said, &data[20])) {
            hg_gnss_set(said, HG_GNSS_SATELLITES, data[23]);
            take_velocity(said, &data[48], &data[68], 1e3);
            sound = take_place(said, &data[24], &data[40], NULL, (data[78] & 1U) == 0U);
        }
        return sound && (!is_dated || take_utc(time, said, &data[4], &data[16]));
    case HG_KIND_HNR:
        if (take_kind(said, &data[16])) {
            hg_gnss_set(said, HG_GNSS_SPEED, signed_at(&data[36]) / 1e3);
            hg_gnss_set(said, HG_GNSS_COURSE, signed_at(&data[44]) / 1e5);
            hg_gnss_set(said, HG_GNSS_VELOCITY_SIGMA, unsigned_at(&data[60]) / 1e3);
            sound = take_place(said, &data[20], &data[52], NULL, true);
        }
        return sound && (!is_dated || take_utc(time, said, &data[4], &data[12]));
    case HG_KIND_POSLLH:
        return take_place(said, &data[4], &data[20], NULL, true);
    case HG_KIND_HPPOSLLH:
        return take_place(said, &data[8], &data[28], &data[24], (data[3] & 1U) == 0U);
    case HG_KIND_SOL:
        if ((data[11] & 4U) != 0U) {
            take_week(time, said, &data[8]);
        }
        return !take_kind(said, &data[10]) || take_solution(said, data);
    case HG_KIND_VELNED:
        take_velocity(said, &data[4], &data[28], 100.0);
        return true;
    case HG_KIND_STATUS:
        (void)take_kind(said, &data[4]);
        return true;
    case HG_KIND_TIMEGPS:
        if (((data[11] & 4U) != 0U) && !time->is_told) {
            time->extra_leap_us = ((int8_t)data[10] * SECOND_US) - USUAL_LEAP_US;
            time->has_leap = true;
        }
        if ((data[11] & 2U) != 0U) {
            take_week(time, said, &data[8]);
        }
        return true;
    default:
        return ((data[19] & 4U) == 0U) || take_utc(time, said, &data[12], &data[8]);
    }
}

/* To a base that stands still it is the bearing from there, and no heading at all. */
static hg_reading read_baseline(const uint8_t *data, double *heading)
{
    /* A fix, fixed ambiguities, a moving base, and a valid heading. */
    const bool valid = (hg_little_endian(&data[60], 2U) & 0x139U) == 0x131U;
    *heading = signed_at(&data[24]) / 1e5;
    return valid ? HG_OF_A_HEADING : HG_OF_NO_USE;
}

hg_reading hg_read_ubx(hg_ubx_time *time, const uint8_t *frame, size_t size, hg_message_read *read)
{
    /* By id and class, with the length of each one's shortest version. */
    static const struct {
        uint16_t id;
        uint8_t length;
        hg_kind kind;
    } known[] = {{0x0201U, 28U, HG_KIND_POSLLH},  {0x0301U, 16U, HG_KIND_STATUS},
                 {0x0601U, 52U, HG_KIND_SOL},     {0x0701U, 84U, HG_KIND_PVT},
                 {0x1201U, 36U, HG_KIND_VELNED},  {0x1401U, 36U, HG_KIND_HPPOSLLH},
                 {0x2001U, 16U, HG_KIND_TIMEGPS}, {0x2101U, 20U, HG_KIND_TIMEUTC},
                 {0x0028U, 72U, HG_KIND_HNR}};
    const uint8_t *data = &frame[HEADER_BYTES];
    const uint32_t id = hg_little_endian(&frame[2], 2U);
    if ((id == RELPOSNED) && (size == (64U + FRAMING_BYTES))) {
        return read_baseline(data, &read->heading);
    }
    /* An empty one is the host's request for that message. */
    for (size_t i = 0U; (size > FRAMING_BYTES) && (i < (sizeof known / sizeof known[0])); i++) {
        if (known[i].id != id) {
            continue;
        }
        read->kind = known[i].kind;
        read->said.known = 0U;
        if (size < (known[i].length + FRAMING_BYTES)) {
            return HG_BAD_FIELD;
        }
        time->of_week_us =
            (int64_t)hg_little_endian(&data[(read->kind == HG_KIND_HPPOSLLH) ? 4 : 0], 4U) * 1000;
        time->has_time_of_week = true;
        if (!take_content(time, read->kind, data, &read->said)) {
            return HG_BAD_FIELD;
        }
        /* The time that it told may be in a leap second. */
        const bool is_told = time->is_told && (time->told_of_week_us == time->of_week_us);
        const int64_t utc_us = of_day(time->of_week_us - USUAL_LEAP_US - time->extra_leap_us);
        hg_gnss_set(&read->said, HG_GNSS_TIME_US,
                    (double)(is_told ? time->told_of_day_us : utc_us));
        return HG_OF_A_FIX;
    }
    return HG_OF_NO_USE;
}

void hg_ubx_hear_sentence(hg_ubx_time *time, int64_t time_of_day_us)
{
    if (time->has_time_of_week && !time->is_told) {
        const int64_t leap_us = of_day(time->of_week_us - time_of_day_us);
        /* One second less may only mean that sentences come first in each epoch. */
        if (((leap_us % SECOND_US) == 0) && (leap_us < (60 * SECOND_US)) &&
            (leap_us != (USUAL_LEAP_US + time->extra_leap_us - SECOND_US))) {
            time->extra_leap_us = leap_us - USUAL_LEAP_US;
            time->has_leap = true;
        }
    }
    time->has_time_of_week = false;
}
