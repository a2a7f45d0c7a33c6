/* DroneCAN's Fix2. The numbers are places in its stream of bits. */
#include "hg_double.h"
#include "hg_messages.h"

#define COVARIANCE_AT 384U

enum { FIX_2D = 2, FIX_3D = 3 };

/* A number comes low byte first, and each byte high bit first. */
static uint64_t bits_at(const uint8_t *payload, size_t first, size_t count)
{
    uint64_t value = 0U;
    for (size_t done = 0U; done < count; done += 8U) {
        const size_t width = ((count - done) < 8U) ? (count - done) : 8U;
        const size_t at = first + done;
        const size_t end = (at % 8U) + width;
        const uint32_t pair =
            ((uint32_t)payload[at / 8U] << 8U) | ((end > 8U) ? payload[(at / 8U) + 1U] : 0U);
        value |= (uint64_t)((pair >> (16U - end)) & ((1U << width) - 1U)) << done;
    }
    return value;
}

static double signed_bits_at(const uint8_t *payload, size_t first, size_t count)
{
    const int64_t top = INT64_C(1) << (count - 1U);
    return (double)(((int64_t)bits_at(payload, first, count) ^ top) - top);
}

static double float_at(const uint8_t *payload, size_t first, size_t count)
{
    return hg_double_from_bits(bits_at(payload, first, count), count);
}

/* The covariance comes as a diagonal, a triangle or a whole matrix. */
static void take_accuracy(hg_gnss *fix, const uint8_t *payload, size_t count)
{
    double sigma[5];
    size_t at = 0U;
    for (size_t i = 0U; i < 5U; i++) {
        const double variance = float_at(payload, COVARIANCE_AT + (16U * at), 16U);
        sigma[i] = hg_double_is_finite(variance) ? hg_double_sqrt(variance) : 0.0;
        at += (count == 6U) ? 1U : ((count == 21U) ? (6U - i) : 7U);
    }
    if ((sigma[0] > 0.0) && (sigma[1] > 0.0)) {
        hg_gnss_set(fix, HG_GNSS_NORTH_SIGMA, sigma[0]);
        hg_gnss_set(fix, HG_GNSS_EAST_SIGMA, sigma[1]);
    }
    hg_gnss_set(fix, HG_GNSS_ALT_SIGMA, sigma[2]);
    hg_gnss_set(fix, HG_GNSS_VELOCITY_SIGMA, (sigma[3] > sigma[4]) ? sigma[3] : sigma[4]);
}

bool hg_read_fix2(const uint8_t *payload, size_t size, hg_epoch *epoch, int64_t time_us)
{
    const size_t fixed_bytes = COVARIANCE_AT / 8U;
    const size_t count = (size < fixed_bytes) ? 0U : (size_t)bits_at(payload, 378U, 6U);
    if (size < (fixed_bytes + (2U * count))) {
        return false;
    }
    hg_gnss *fix = &epoch->fix;
    const uint64_t status = bits_at(payload, 366U, 2U);
    fix->known = 0U;
    epoch->stamp_us = (int64_t)bits_at(payload, 56U, 56U);
    epoch->began_us = time_us;
    epoch->arrival_us = time_us;
    if ((epoch->stamp_us > 0) && (bits_at(payload, 112U, 3U) != 0U)) {
        hg_gnss_set(fix, HG_GNSS_TIME_US, (double)epoch->stamp_us);
    }
    hg_gnss_set(fix, HG_GNSS_NO_FIX, status < FIX_2D);
    hg_gnss_set(fix, HG_GNSS_LON, signed_bits_at(payload, 136U, 37U) / 1e8);
    hg_gnss_set(fix, HG_GNSS_LAT, signed_bits_at(payload, 173U, 37U) / 1e8);
    hg_gnss_set(fix, HG_GNSS_VN, float_at(payload, 264U, 32U));
    hg_gnss_set(fix, HG_GNSS_VE, float_at(payload, 296U, 32U));
    hg_gnss_set(fix, HG_GNSS_SATELLITES, (double)bits_at(payload, 360U, 6U));
    if (status == FIX_3D) {
        hg_gnss_set(fix, HG_GNSS_ALT, signed_bits_at(payload, 237U, 27U) / 1e3);
        hg_gnss_set(fix, HG_GNSS_VD, float_at(payload, 328U, 32U));
    }
    if ((count == 6U) || (count == 21U) || (count == 36U)) {
        take_accuracy(fix, payload, count);
    }
    return true;
}
