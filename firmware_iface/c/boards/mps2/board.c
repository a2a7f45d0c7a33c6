/* Arm's MPS2 boards, as QEMU has them: AN385 (Cortex-M3), AN386 (M4F) and AN500 (M7). */
#include <stddef.h>

#include "hg_board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000U)
#define UART_STATE REGISTER(0x40004004U)
#define UART_CONTROL REGISTER(0x40004008U)
#define UART_DIVIDER REGISTER(0x40004010U)
#define TIMER_CONTROL REGISTER(0x40000000U)
#define TIMER_VALUE REGISTER(0x40000004U)
#define TIMER_RELOAD REGISTER(0x40000008U)
#define RESET_CONTROL REGISTER(0xE000ED0CU)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88U)

#define SENDING 1U
#define RECEIVED 2U
#define PAINT 0xDEADBEEFU
#define STACK_WORDS 65536U

/* From the linker script. */
extern uint32_t board_data_load[];
extern uint32_t board_data[];
extern uint32_t board_bss[]; /* It follows the data. */
extern uint32_t board_stack[];
extern uint32_t board_bss_end[];

int main(void);
void board_reset(void);

int hg_board_read(void)
{
    while ((UART_STATE & RECEIVED) == 0U) {
    }
    return (int)(UART_DATA & 0xFFU);
}

void hg_board_write(uint8_t byte)
{
    while ((UART_STATE & SENDING) != 0U) {
    }
    UART_DATA = byte;
}

uint32_t hg_board_clock(void) { return ~TIMER_VALUE; }

uint32_t hg_board_stack_used(void)
{
    uint32_t untouched = 0U;
    while (board_stack[untouched] == PAINT) {
        untouched++;
    }
    return 4U * (STACK_WORDS - untouched);
}

/* With -no-reboot this ends QEMU. */
static void halt(void)
{
    RESET_CONTROL = 0x05FA0004U;
    for (;;) {
    }
}

void board_reset(void)
{
#ifdef __ARM_FP
    COPROCESSOR_ACCESS |= 0x00F00000U;
    __asm__ volatile("dsb\n\tisb");
#endif
    for (size_t i = 0U; (uintptr_t)&board_data[i] < (uintptr_t)board_bss; i++) {
        board_data[i] = board_data_load[i];
    }
    for (size_t i = 0U; (uintptr_t)&board_bss[i] < (uintptr_t)board_bss_end; i++) {
        board_bss[i] = 0U;
    }
    /* All but the top, which is in use. */
    for (size_t i = 0U; i < (STACK_WORDS - 64U); i++) {
        board_stack[i] = PAINT;
    }
    TIMER_RELOAD = UINT32_MAX;
    TIMER_CONTROL = 1U;
    UART_DIVIDER = 16U;
    UART_CONTROL = 3U;
    (void)UART_DATA; /* QEMU's receives nothing until this has been read once. */
    (void)main();
    halt();
}

/* The linker script puts the stack's top before these. Any fault halts, so a host sees that the
 * target has stopped answering. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    board_reset, halt, halt, halt, halt, halt};
