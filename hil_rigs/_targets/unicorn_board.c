/* Enough of an MPS2 board around the unicorn CPU: its UART is standard input and output, and its
 * timer counts as QEMU's does with -icount shift=7. Usage: CPU FLASH_IMAGE CYCLES_FILE
 * That file has the least and the most cycles of a Cortex-M4 between pairs of readings of the
 * timer: in all, and for the request that took the most. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unicorn/unicorn.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "cortex_m4_timing.h"

#define MEMORY_BYTES 0x400000U
#define RAM 0x20000000U
#define PERIPHERALS 0x40000000U
#define SYSTEM_CONTROL 0xE000E000U
#define TIMER_VALUE 0x0004U
#define UART_DATA 0x4000U
#define UART_STATE 0x4004U
#define RESET_CONTROL 0xD0CU

static uint8_t flash[MEMORY_BYTES];
static uint64_t instructions;
static int listening;

static int timing;
static uint64_t request_cycles[2];
static FILE *cycles_file;

static void count_block(uc_engine *uc, uint64_t address, uint32_t size, void *unused)
{
    static struct {
        uint32_t size;
        block_cost cost;
    } known[MEMORY_BYTES / 2U];
    static uint64_t next_address;
    const size_t index = (address % MEMORY_BYTES) / 2U;
    (void)uc;
    (void)unused;
    if (known[index].size != size) {
        known[index].size = size;
        known[index].cost = cost_of_block(&flash[2U * index], size);
    }
    instructions += known[index].cost.instructions;
    if (timing) {
        const int branched = address != next_address;
        request_cycles[0] += known[index].cost.least_cycles + (branched ? LEAST_REFILL_CYCLES : 0U);
        request_cycles[1] += known[index].cost.most_cycles + (branched ? MOST_REFILL_CYCLES : 0U);
    }
    next_address = address + size;
}

static void note_cycles(void)
{
    if (request_cycles[1] > 0U) {
        static uint64_t noted[2][2];
        for (size_t i = 0U; i < 2U; i++) {
            noted[0][i] += request_cycles[i];
            noted[1][i] = (request_cycles[i] > noted[1][i]) ? request_cycles[i] : noted[1][i];
            request_cycles[i] = 0U;
        }
        rewind(cycles_file);
        (void)fwrite(noted, sizeof noted, 1U, cycles_file);
        (void)fflush(cycles_file);
    }
}

static uint64_t read_register(uc_engine *uc, uint64_t offset, unsigned size, void *unused)
{
    (void)uc;
    (void)size;
    (void)unused;
    if (offset == TIMER_VALUE) {
        timing = !timing;
        return (uint32_t)~((instructions * 16U) / 5U);
    }
    /* A byte is always said to be there, and reading it waits. The first read is a dummy one. */
    if ((offset == UART_DATA) && listening++) {
        listening = 1;
        note_cycles();
        (void)fflush(stdout);
        const int byte = getchar();
        if (byte == EOF) {
            exit(0);
        }
        return (uint64_t)byte;
    }
    return (offset == UART_STATE) ? 2U : 0U;
}

static void write_register(uc_engine *uc, uint64_t offset, unsigned size, uint64_t value,
                           void *unused)
{
    (void)uc;
    (void)size;
    (void)unused;
    if (offset == UART_DATA) {
        (void)putchar((int)value);
    } else if (offset == RESET_CONTROL) {
        note_cycles();
        exit(0);
    }
}

static void check(uc_err result)
{
    if (result != UC_ERR_OK) {
        (void)fprintf(stderr, "%s\n", uc_strerror(result));
        exit(1);
    }
}

int main(int argc, char **argv)
{
    uc_engine *uc;
    uc_hook hook;
    uint32_t vectors[2];
    const union {
        uc_cb_hookcode_t function;
        void *pointer;
    } counter = {count_block};
    FILE *image = (argc == 4) ? fopen(argv[2], "rb") : NULL;
    cycles_file = (image != NULL) ? fopen(argv[3], "wb") : NULL;
    if (cycles_file == NULL) {
        return 2;
    }
#ifdef _WIN32
    (void)_setmode(_fileno(stdin), _O_BINARY);
    (void)_setmode(_fileno(stdout), _O_BINARY);
#endif
    (void)!fread(flash, 1U, sizeof flash, image);
    (void)fclose(image);
    (void)memcpy(vectors, flash, sizeof vectors);
    const int cpu = (strcmp(argv[1], "cortex-m3") == 0)   ? UC_CPU_ARM_CORTEX_M3
                    : (strcmp(argv[1], "cortex-m4") == 0) ? UC_CPU_ARM_CORTEX_M4
                                                          : UC_CPU_ARM_CORTEX_M7;
    check(uc_open(UC_ARCH_ARM, UC_MODE_THUMB, &uc));
    check(uc_ctl_set_cpu_model(uc, cpu));
    check(uc_mem_map_ptr(uc, 0U, MEMORY_BYTES, UC_PROT_READ | UC_PROT_EXEC, flash));
    check(uc_mem_map(uc, RAM, MEMORY_BYTES, UC_PROT_READ | UC_PROT_WRITE));
    check(uc_mmio_map(uc, PERIPHERALS, 0x5000U, read_register, NULL, write_register, NULL));
    check(uc_mmio_map(uc, SYSTEM_CONTROL, 0x1000U, read_register, NULL, write_register, NULL));
    check(uc_hook_add(uc, &hook, UC_HOOK_BLOCK, counter.pointer, NULL, 1U, 0U));
    check(uc_reg_write(uc, UC_ARM_REG_SP, &vectors[0]));
    check(uc_emu_start(uc, vectors[1], UINT32_MAX, 0U, 0U));
    return 1;
}
