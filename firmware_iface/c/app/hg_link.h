/* The target's side of the link that steps the exported kernel from a host.
 * Give it each byte that comes in; it answers through `write`. It never waits. */
#ifndef HG_LINK_H
#define HG_LINK_H

#include "hg_app.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HG_LINK_VERSION 1U

/* The longest request: the largest fix fits, with room to spare. */
#define HG_LINK_ROOM                                                                               \
    (256U + ((sizeof(hg_real) * HG_MAX_COMPONENTS * (HG_MAX_COMPONENTS + 3U)) / 2U))

typedef struct {
    void (*write)(uint8_t byte);
    uint32_t (*clock)(void);      /* May be NULL. It counts up, and wraps at 32 bits. */
    uint32_t (*stack_used)(void); /* May be NULL. The most bytes so far. */

    /* The rest is the link's own, and starts as zero. */
    uint8_t request[HG_LINK_ROOM];
    size_t length;
    size_t position;
    bool escaped;
    bool started;
    uint8_t status;
    uint8_t last_sequence;
    uint32_t last_check;
    uint32_t check;
    uint32_t reply_check;
    uint32_t cost;
    const hg_output *output;
} hg_link;

void hg_link_feed(hg_link *self, uint8_t byte);

#ifdef __cplusplus
}
#endif

#endif
