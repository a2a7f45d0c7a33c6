#include "hg_selftest.h"

#include "hg_link.h"

static hg_link link;
static bool replied;

static void note(uint8_t byte)
{
    (void)byte;
    replied = true;
}

uint32_t hg_selftest(void)
{
    const hg_link fresh = {0};
    uint32_t passed = 0U;
    link = fresh;
    link.write = note;
    for (size_t i = 0U; (i < hg_vector_bytes) && (passed < hg_vector_ticks); i++) {
        replied = false;
        hg_link_feed(&link, hg_vector_requests[i]);
        if (replied && (link.output != NULL)) {
            if (link.reply_check != hg_vector_checks[passed]) {
                break;
            }
            passed++;
        }
    }
    return (passed == hg_vector_ticks) ? 0U : (passed + 1U);
}
