/* A frame's rolling counter and checksum. */
#ifndef HG_CHECK_H
#define HG_CHECK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { HG_NO_CHECKSUM, HG_SUM, HG_XOR, HG_CRC, HG_REFLECTED_CRC } hg_algorithm;

/* Bits from `shift` up in one byte, or in two bytes. */
typedef struct {
    uint8_t byte;
    uint8_t shift;
    uint8_t bits;
    bool big_endian;
} hg_place;

/* The checksum covers `before` extra bytes, the frame without the checksum, and `after` more. They
 * are a row of `extra`, which the counter picks. One of four bits is reckoned by nibbles. */
typedef struct {
    hg_place counter; /* Without bits if there is none. */
    hg_place checksum;
    hg_algorithm algorithm;
    uint16_t polynomial; /* Reflected, where the CRC is. */
    uint16_t initial;
    uint16_t final_xor;
    uint8_t before;
    uint8_t after;
    uint8_t rows;
    uint8_t extra[16];
} hg_check;

/* The frame must be long enough to hold the place. */
uint32_t hg_check_read(const hg_place *place, const uint8_t *data);

bool hg_check_fits(const hg_check *check, size_t size);

/* What its checksum should be. The check must fit it. */
uint32_t hg_check_sum(const hg_check *check, const uint8_t *data, size_t size);

#ifdef __cplusplus
}
#endif

#endif
