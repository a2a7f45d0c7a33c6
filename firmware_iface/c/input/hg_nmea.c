/* NMEA 0183 sentences, from any talker. */
#include "hg_double.h"
#include "hg_messages.h"

#define KNOT_M_S (1852.0 / 3600.0)
#define MOST_CELLS 18U
#define MOST_MANTISSA INT64_C(100000000000000)
#define ESTIMATED_QUALITY 6.0
#define MANUAL_QUALITY 7.0

/* Cell 0 is the talker and the kind. Old receivers send fewer cells, and the rest are empty. */
typedef struct {
    const uint8_t *text;
    uint16_t start[MOST_CELLS + 1U];
    size_t count;
    bool is_bad;
    hg_gnss *said;
} cells;

typedef struct {
    int64_t digits;
    int64_t unit; /* The digits' worth of 1. */
    bool negative;
} decimal;

static size_t width(const cells *line, size_t cell)
{
    return (cell < line->count) ? ((size_t)line->start[cell + 1U] - line->start[cell] - 1U) : 0U;
}

static bool is(const cells *line, size_t cell, char letter)
{
    return (width(line, cell) == 1U) && (line->text[line->start[cell]] == (uint8_t)letter);
}

/* False if it is empty, "nan" or "inf", or is no number at all. */
static bool parse(cells *line, size_t cell, decimal *number)
{
    const decimal zero = {0, 1, false};
    const uint8_t *at = &line->text[(cell < line->count) ? line->start[cell] : 0U];
    const uint8_t *end = at + width(line, cell);
    bool has_point = false;
    bool has_digit = false;
    *number = zero;
    for (; (at < end) && ((*at == ' ') || (*at == '+') || (*at == '-')); at++) {
        number->negative = *at == '-';
    }
    /* A small target is quicker with 32 bits, which hold the first nine digits. */
    uint32_t digits = 0U;
    uint32_t unit = 1U;
    for (const uint8_t *stop = ((end - at) > 9) ? &at[9] : end; at < stop; at++) {
        const uint32_t digit = (uint32_t)*at - (uint32_t)'0';
        if (digit < 10U) {
            digits = (10U * digits) + digit;
            unit *= has_point ? 10U : 1U;
            has_digit = true;
        } else if ((*at == '.') && !has_point) {
            has_point = true;
        } else {
            break;
        }
    }
    number->digits = digits;
    number->unit = unit;
    for (; (at < end) && (*at != ' '); at++) {
        if ((*at >= '0') && (*at <= '9')) {
            const bool fits = (number->digits < MOST_MANTISSA) && (number->unit < MOST_MANTISSA);
            number->digits = fits ? ((number->digits * 10) + (*at - '0')) : number->digits;
            number->unit *= (fits && has_point) ? 10 : 1;
            has_digit = true;
        } else if ((*at == '.') && !has_point) {
            has_point = true;
        } else {
            const uint32_t letter = *at | 0x20U;
            line->is_bad |= has_digit || ((end - at) != 3) || ((letter != 'n') && (letter != 'i'));
            return false;
        }
    }
    return has_digit;
}

static bool number_in(cells *line, size_t cell, double *value)
{
    decimal number;
    const bool found = parse(line, cell, &number);
    *value = hg_double_divide((double)(number.negative ? -number.digits : number.digits),
                              (double)number.unit);
    return found;
}

static void take(cells *line, size_t cell, hg_gnss_field field, double factor)
{
    double value;
    if (number_in(line, cell, &value)) {
        hg_gnss_set(line->said, field, value * factor);
    }
}

/* From degrees and minutes, with the hemisphere in the next cell. */
static bool angle_in(cells *line, size_t cell, char negative, double *degrees)
{
    decimal number;
    const bool found = parse(line, cell, &number) && (width(line, cell + 1U) > 0U);
    const int64_t whole = number.digits / (100 * number.unit);
    const int64_t minutes = number.digits - (whole * 100 * number.unit);
    *degrees = (double)whole + hg_double_divide((double)minutes, (double)(60 * number.unit));
    *degrees = is(line, cell + 1U, negative) ? -*degrees : *degrees;
    return found;
}

static bool take_place(cells *line, size_t cell, bool valid, bool estimated)
{
    double lat;
    double lon;
    const bool found = angle_in(line, cell, 'S', &lat) && angle_in(line, cell + 2U, 'W', &lon);
    if (found) {
        line->is_bad |= !hg_gnss_set_place(line->said, lat, lon);
        hg_gnss_set(line->said, HG_GNSS_ESTIMATED, estimated);
    }
    hg_gnss_set(line->said, HG_GNSS_NO_FIX, !(found && valid));
    return found;
}

/* Three numbers of two digits each, and the fraction after them. A bad one is only left out. */
static bool triple_in(const cells *line, size_t cell, uint32_t *parts, int64_t *millionths)
{
    cells copy = *line;
    decimal number;
    const size_t size = width(line, cell);
    if ((size < 6U) || ((size > 6U) && (line->text[line->start[cell] + 6U] != '.')) ||
        !parse(&copy, cell, &number) || number.negative) {
        return false;
    }
    const uint32_t whole = (uint32_t)(number.digits / number.unit);
    parts[0] = whole / 10000U;
    parts[1] = (whole / 100U) % 100U;
    parts[2] = whole % 100U;
    *millionths = hg_double_round(
        hg_double_divide(1e6 * (double)(number.digits % number.unit), (double)number.unit));
    return true;
}

static void take_time(cells *line, size_t cell)
{
    uint32_t at[3];
    int64_t rest_us;
    if (triple_in(line, cell, at, &rest_us) && (at[0] < 24U) && (at[1] < 60U) && (at[2] <= 60U)) {
        const int64_t seconds = (((at[0] * 60U) + at[1]) * 60U) + at[2];
        hg_gnss_set(line->said, HG_GNSS_TIME_US, (double)((seconds * 1000000) + rest_us));
    }
}

/* None, or typed in by hand. A simulator's is wanted on a bench. */
static bool is_unmeasured(const cells *line, size_t cell)
{
    return is(line, cell, 'N') || is(line, cell, 'M');
}

static void take_gga_or_gns(cells *line, bool valid, bool estimated)
{
    take_time(line, 1U);
    if (take_place(line, 2U, valid, estimated)) {
        take(line, 7U, HG_GNSS_SATELLITES, 1.0);
        take(line, 8U, HG_GNSS_HDOP, 1.0);
        take(line, 9U, HG_GNSS_ALT, 1.0);
    }
}

static void read_gga(cells *line)
{
    double quality;
    (void)number_in(line, 6U, &quality);
    take_gga_or_gns(line, (quality != 0.0) && (quality != MANUAL_QUALITY),
                    quality == ESTIMATED_QUALITY);
}

/* It has a mode for each constellation. */
static void read_gns(cells *line)
{
    bool measured = false;
    bool estimated = false;
    for (size_t i = 0U; i < width(line, 6U); i++) {
        const uint8_t mode = line->text[line->start[6] + i];
        estimated |= mode == 'E';
        measured |= (mode != 'E') && (mode != 'N') && (mode != 'M');
    }
    take_gga_or_gns(line, measured || estimated, !measured && estimated);
}

static void read_gll(cells *line)
{
    const bool valid = ((line->count <= 6U) || is(line, 6U, 'A')) && !is_unmeasured(line, 7U);
    (void)take_place(line, 1U, valid, is(line, 7U, 'E'));
    take_time(line, 5U);
}

static void read_rmc(cells *line)
{
    uint32_t date[3];
    int64_t fraction;
    take_time(line, 1U);
    (void)take_place(line, 3U, is(line, 2U, 'A') && !is_unmeasured(line, 12U), is(line, 12U, 'E'));
    take(line, 7U, HG_GNSS_SPEED, KNOT_M_S);
    take(line, 8U, HG_GNSS_COURSE, 1.0);
    if (triple_in(line, 9U, date, &fraction)) {
        (void)hg_gnss_set_date(line->said, date[2] + ((date[2] < 69U) ? 2000U : 1900U), date[1],
                               date[0]);
    }
}

static void read_vtg(cells *line)
{
    if (!is_unmeasured(line, 9U)) {
        take(line, 1U, HG_GNSS_COURSE, 1.0);
        take(line, 5U, HG_GNSS_SPEED, KNOT_M_S);
        take(line, 7U, HG_GNSS_SPEED, 1.0 / 3.6);
    }
}

/* Its ellipse gives the correlation, and the sigmas if their own cells are empty. */
static void read_gst(cells *line)
{
    hg_gnss *said = line->said;
    double major;
    double minor;
    double bearing;
    double correlation = 0.0;
    take_time(line, 1U);
    if (number_in(line, 3U, &major) && number_in(line, 4U, &minor) &&
        number_in(line, 5U, &bearing) && (major > 0.0) && (minor > 0.0) &&
        ((bearing * bearing) < 1e6)) {
        double sine;
        double cosine;
        hg_double_sin_cos(bearing, &sine, &cosine);
        const double excess = (major * major) - (minor * minor);
        const double north = hg_double_sqrt((minor * minor) + (excess * cosine * cosine));
        const double east = hg_double_sqrt((minor * minor) + (excess * sine * sine));
        hg_gnss_set(said, HG_GNSS_NORTH_SIGMA, north);
        hg_gnss_set(said, HG_GNSS_EAST_SIGMA, east);
        correlation = excess * cosine * sine / (north * east);
    }
    take(line, 6U, HG_GNSS_NORTH_SIGMA, 1.0);
    take(line, 7U, HG_GNSS_EAST_SIGMA, 1.0);
    if (hg_gnss_has(said, HG_GNSS_NORTH_SIGMA) && hg_gnss_has(said, HG_GNSS_EAST_SIGMA)) {
        hg_gnss_set(said, HG_GNSS_CORRELATION, correlation);
    } else {
        said->known &= UINT32_C(1) << HG_GNSS_TIME_US;
    }
    take(line, 8U, HG_GNSS_ALT_SIGMA, 1.0);
}

static void read_gsa(cells *line)
{
    take(line, 16U, HG_GNSS_HDOP, 1.0);
    hg_gnss_set(line->said, HG_GNSS_FLAT, is(line, 2U, '2'));
}

static void read_zda(cells *line)
{
    uint32_t date[3];
    for (size_t i = 0U; i < 3U; i++) {
        double part;
        if (!number_in(line, 2U + i, &part) || (part < 1.0) || (part > 1e4)) {
            return;
        }
        date[i] = (uint32_t)part;
    }
    line->is_bad |= !hg_gnss_set_date(line->said, date[2], date[1], date[0]);
}

static bool is_kind(const cells *line, const char *name)
{
    const uint8_t *kind = &line->text[3];
    return (kind[0] == (uint8_t)name[0]) && (kind[1] == (uint8_t)name[1]) &&
           (kind[2] == (uint8_t)name[2]);
}

static void split(cells *line, size_t size)
{
    line->start[0] = 1U;
    const uint8_t *text = line->text;
    size_t count = 0U;
    for (size_t at = 1U; at < size; at++) {
        if ((text[at] == ',') && (count < MOST_CELLS)) {
            line->start[++count] = (uint16_t)(at + 1U);
        }
    }
    if (count < MOST_CELLS) {
        line->start[++count] = (uint16_t)(size + 1U);
    }
    line->count = count;
}

hg_reading hg_read_nmea(const uint8_t *sentence, size_t size, hg_message_read *read)
{
    static const struct {
        char name[4];
        hg_kind kind;
        void (*read)(cells *);
    } readers[] = {{"GGA", HG_KIND_GGA, read_gga}, {"RMC", HG_KIND_RMC, read_rmc},
                   {"GNS", HG_KIND_GNS, read_gns}, {"GLL", HG_KIND_GLL, read_gll},
                   {"VTG", HG_KIND_VTG, read_vtg}, {"GST", HG_KIND_GST, read_gst},
                   {"GSA", HG_KIND_GSA, read_gsa}, {"ZDA", HG_KIND_ZDA, read_zda}};
    cells line = {sentence, {0}, 0U, false, &read->said};
    if ((size < 10U) || (sentence[0] != '$') || (sentence[1] == 'P') || (sentence[6] != ',')) {
        return HG_OF_NO_USE;
    }
    read->said.known = 0U;
    for (size_t i = 0U; i < (sizeof readers / sizeof readers[0]); i++) {
        if (is_kind(&line, readers[i].name)) {
            split(&line, size - 3U);
            readers[i].read(&line);
            read->kind = readers[i].kind;
            return line.is_bad ? HG_BAD_FIELD : HG_OF_A_FIX;
        }
    }
    if (!is_kind(&line, "HDT") && !is_kind(&line, "THS")) {
        return HG_OF_NO_USE;
    }
    split(&line, size - 3U);
    /* THS also tells of a heading that is estimated, typed in or simulated. */
    if ((width(&line, 1U) == 0U) || !is(&line, 2U, is_kind(&line, "HDT") ? 'T' : 'A')) {
        return HG_OF_NO_USE;
    }
    const bool found = number_in(&line, 1U, &read->heading);
    return (found && (read->heading >= 0.0) && (read->heading <= 360.0)) ? HG_OF_A_HEADING
                                                                         : HG_BAD_FIELD;
}
