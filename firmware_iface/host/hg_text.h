/* Writers that return the end of what they wrote. */
#ifndef HG_TEXT_H
#define HG_TEXT_H

#include <stdint.h>

/* Seconds, exactly. It takes at most 21 bytes. */
char *hg_put_stamp(char *text, int64_t time_us);

#endif
