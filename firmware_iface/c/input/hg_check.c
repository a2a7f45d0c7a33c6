#include "hg_check.h"

static size_t end_of(const hg_place *place) { return place->byte + ((place->bits + 7U) / 8U); }

uint32_t hg_check_read(const hg_place *place, const uint8_t *data)
{
    uint32_t value = (place->bits > 0U) ? data[place->byte] : 0U;
    if (place->bits > 8U) {
        const uint32_t next = data[place->byte + 1U];
        value = place->big_endian ? ((value << 8U) | next) : (value | (next << 8U));
    }
    return (value >> place->shift) & ((UINT32_C(1) << place->bits) - 1U);
}

bool hg_check_fits(const hg_check *check, size_t size)
{
    return (end_of(&check->counter) <= size) && (end_of(&check->checksum) <= size);
}

static uint32_t add_byte(const hg_check *check, uint32_t sum, uint32_t byte)
{
    const uint32_t bits = check->checksum.bits;
    const uint32_t high = (bits < 8U) ? (byte >> 4U) : 0U;
    if (check->algorithm == HG_SUM) {
        return sum + byte + high;
    }
    if (check->algorithm == HG_XOR) {
        return sum ^ byte ^ high;
    }
    const bool is_reflected = check->algorithm == HG_REFLECTED_CRC;
    uint32_t rest = sum ^ (is_reflected ? byte : (byte << (bits - 8U)));
    for (int i = 0; i < 8; i++) {
        const uint32_t out = (is_reflected ? rest : (rest >> (bits - 1U))) & 1U;
        rest = (is_reflected ? (rest >> 1U) : (rest << 1U)) ^ (out * check->polynomial);
    }
    return rest;
}

uint32_t hg_check_sum(const hg_check *check, const uint8_t *data, size_t size)
{
    const hg_place *own = &check->checksum;
    const uint32_t mask = (UINT32_C(1) << own->bits) - 1U;
    const size_t row = hg_check_read(&check->counter, data) % check->rows;
    const uint8_t *extra = &check->extra[row * ((size_t)check->before + check->after)];
    uint32_t sum = check->initial;
    for (size_t i = 0U; i < check->before; i++) {
        sum = add_byte(check, sum, extra[i]);
    }
    for (size_t i = 0U; i < size; i++) {
        if ((i < own->byte) || (i >= end_of(own))) {
            sum = add_byte(check, sum, data[i]);
        } else if (own->bits < 8U) {
            sum = add_byte(check, sum, data[i] & ~(mask << own->shift));
        }
    }
    for (size_t i = 0U; i < check->after; i++) {
        sum = add_byte(check, sum, extra[check->before + i]);
    }
    return (sum ^ check->final_xor) & mask;
}
