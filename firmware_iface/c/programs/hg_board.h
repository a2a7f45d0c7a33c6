/* What a board supplies to the self-test and to the link. */
#ifndef HG_BOARD_H
#define HG_BOARD_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Waits for a byte. Negative if no more will ever come. */
int hg_board_read(void);
void hg_board_write(uint8_t byte);

/* Only with HG_BOARD_MEASURES: a count of cycles, and the most bytes of stack so far. */
uint32_t hg_board_clock(void);
uint32_t hg_board_stack_used(void);

#ifdef __cplusplus
}
#endif

#endif
