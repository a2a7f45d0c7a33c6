#ifndef CORTEX_M4_TIMING_H
#define CORTEX_M4_TIMING_H

#include <stdint.h>

/* What a branch that is taken adds, to refill the pipeline. */
#define LEAST_REFILL_CYCLES 1U
#define MOST_REFILL_CYCLES 3U

typedef struct {
    uint32_t instructions;
    uint32_t least_cycles;
    uint32_t most_cycles;
} block_cost;

/* Of Thumb instructions that run one after the other. */
block_cost cost_of_block(const uint8_t *code, unsigned bytes);

#endif
