/* Lets a host step the kernel: for `hilgate validate --target` and `hilgate run --target`. */
#include "hg_board.h"
#include "hg_link.h"

int main(void)
{
    static hg_link link;
    link.write = hg_board_write;
#ifdef HG_BOARD_MEASURES
    link.clock = hg_board_clock;
    link.stack_used = hg_board_stack_used;
#endif
    for (int byte = hg_board_read(); byte >= 0; byte = hg_board_read()) {
        hg_link_feed(&link, (uint8_t)byte);
    }
    return 0;
}
