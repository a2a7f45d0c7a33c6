/* Runs the exported test vectors: frames and fixes in, and every bit that the gateway gave out. */
#ifndef HG_SELFTEST_H
#define HG_SELFTEST_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* 0 if it passes, or else the first tick that differs, from 1. Call hg_app_start() afterwards. */
uint32_t hg_selftest(void);

/* hg_vectors.c: requests of the link, and the check that ends the reply to each tick. */
extern const uint8_t hg_vector_requests[];
extern const size_t hg_vector_bytes;
extern const uint32_t hg_vector_checks[];
extern const uint32_t hg_vector_ticks;

#ifdef __cplusplus
}
#endif

#endif
