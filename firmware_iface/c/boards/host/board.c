/* A workstation: the bytes are standard input and output. */
#include <stdio.h>

#include "hg_board.h"

int hg_board_read(void)
{
    (void)fflush(stdout);
    return getchar();
}

void hg_board_write(uint8_t byte) { (void)putchar(byte); }
