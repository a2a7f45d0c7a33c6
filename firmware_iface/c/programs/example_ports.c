/* A port on which nothing ever arrives, so that example_raw.c links. Put yours here. */
#include "example_raw.h"

bool drivers_take_bytes(int64_t until_us, port_bytes *bytes)
{
    (void)until_us;
    (void)bytes;
    return false;
}
