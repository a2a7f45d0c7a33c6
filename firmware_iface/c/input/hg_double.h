/* The few functions of doubles that a fix needs, whatever the kernel's precision. Without libm,
 * they give the same bits on every target. */
#ifndef HG_DOUBLE_H
#define HG_DOUBLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

bool hg_double_is_finite(double x);

/* To the even one on a tie. |x| must be below 2^51. */
int64_t hg_double_round(double x);

/* As a cast does, for |x| below 2^63, but far quicker on a small target. */
int64_t hg_double_truncate(double x);

/* Whether |x| < limit, likewise. */
bool hg_double_is_within(double x, double limit);

/* To the bit what a division gives, likewise. */
double hg_double_divide(double x, double by);

/* 0 for what is not above 0. */
double hg_double_sqrt(double x);

/* Angles are in degrees, and below 1e9. */
void hg_double_sin_cos(double degrees, double *sine, double *cosine);
double hg_double_atan2(double y, double x);

/* From the bits of an IEEE 754 number of 16, 32 or 64. */
double hg_double_from_bits(uint64_t bits, size_t count);

/* Eight of them, lowest first. */
void hg_double_to_bytes(double x, uint8_t *bytes);

/* A number of up to four bytes, lowest first. */
uint32_t hg_little_endian(const uint8_t *data, size_t bytes);

#ifdef __cplusplus
}
#endif

#endif
