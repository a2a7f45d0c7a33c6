#include <math.h>

#include "hg_host.h"

#define NUMBER 0x1FFFFFFF
#define COUNTER_AT 52U

static unsigned add_to_crc(unsigned crc, unsigned byte)
{
    unsigned rest = (crc ^ byte) & 0xFFU;
    for (int i = 0; i < 8; i++) {
        rest = (rest << 1U) ^ ((rest >> 7U) * 0x11DU);
    }
    return rest;
}

uint8_t hg_frame_crc(uint32_t id, const uint8_t *data, size_t size)
{
    unsigned crc = 0xFFU;
    for (unsigned i = 0U; i < 4U; i++) {
        crc = add_to_crc(crc, id >> (8U * i));
    }
    for (size_t i = 0U; (i < size) && (i < 7U); i++) {
        crc = add_to_crc(crc, data[i]);
    }
    return (uint8_t)~crc;
}

static int64_t nearest(const hg_field *field, double value, bool *saturated)
{
    const double steps = (value * field->factor) / field->step;
    if ((steps > (double)field->low - 0.5) && (steps < (double)field->high + 0.5)) {
        return (int64_t)rint(steps);
    }
    *saturated = true;
    return (steps < 0.0) ? field->low : field->high;
}

static uint64_t payload(hg_message *message, const double *row)
{
    uint64_t bits = 0U;
    bool saturated = false;
    bool lacks_estimate = false;
    for (size_t i = 0U; i < message->field_count; i++) {
        const hg_field *field = &message->fields[i];
        const double value = row[field->column];
        int64_t raw = 0;
        switch (field->filling) {
        case HG_WRAPS:
            raw = (fabs(value) < 1e18) ? (int64_t)value : 0;
            break;
        case HG_SATURATES:
            raw = nearest(field, value, &saturated);
            break;
        case HG_ESTIMATE:
            lacks_estimate = isnan(value);
            raw = lacks_estimate ? 0 : nearest(field, value, &saturated);
            message->saturations += saturated ? 1U : 0U;
            break;
        case HG_DEVIATION:
            raw = lacks_estimate ? field->high : nearest(field, value, &saturated);
            raw = (raw > 0) ? raw : 1; /* 0 would claim certainty. */
            break;
        case HG_SATURATED:
            raw = saturated ? 1 : 0;
            break;
        }
        bits |= ((uint64_t)raw & ((UINT64_C(1) << field->bits) - 1U)) << field->start;
    }
    return bits;
}

void hg_pack_cycles(hg_packer *self, const int64_t *times_us, const double *rows, size_t count,
                    size_t columns, hg_record *records, uint8_t *data)
{
    int64_t start = 0;
    for (size_t row = 0U; row < count; row++) {
        const uint64_t counter = (self->cycles++ & 0xFU) << COUNTER_AT;
        for (size_t m = 0U; m < self->message_count; m++) {
            hg_message *message = &self->messages[m];
            const bool had_saturated = message->saturations > 0U;
            const uint64_t bits = payload(message, &rows[row * columns]) | counter;
            if (!had_saturated && (message->saturations > 0U)) {
                message->first_saturated_us = times_us[row];
                self->has_saturated = true;
            }
            for (int i = 0; i < 7; i++) {
                data[start + i] = (uint8_t)(bits >> (8 * i));
            }
            data[start + 7] = hg_frame_crc((uint32_t)(message->key & NUMBER), &data[start], 7U);
            *records++ = (hg_record){times_us[row], 0, message->key, start, 8};
            start += 8;
        }
    }
}
