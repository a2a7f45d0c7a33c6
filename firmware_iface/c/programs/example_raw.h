/* What example_raw.c needs from your drivers, in place of drivers_take_fix(). */
#ifndef EXAMPLE_RAW_H
#define EXAMPLE_RAW_H

#include "example.h"

typedef struct {
    int64_t time_us;
    size_t source;
    const uint8_t *data;
    size_t size;
} port_bytes;

/* The oldest that arrived by this time and have not been taken; false if none. */
bool drivers_take_bytes(int64_t until_us, port_bytes *bytes);

#endif
