/* The cycles that a Cortex-M4F takes for an instruction, by the tables of its Technical Reference
 * Manual, with memory that has no wait states. Where they give a range, so does this. */
#include "cortex_m4_timing.h"

#include <stdbool.h>

typedef struct {
    unsigned least;
    unsigned most;
    bool loads;
} cycles;

static cycles between(unsigned least, unsigned most)
{
    const cycles range = {least, most, false};
    return range;
}

static cycles of_list(unsigned registers)
{
    unsigned count = 1U;
    for (unsigned rest = registers; rest != 0U; rest &= rest - 1U) {
        count++;
    }
    return between(count, count);
}

/* A store may be buffered, and whatever follows a load may overlap it. */
static cycles of_single(bool loads, bool after_load)
{
    cycles range = between((loads && !after_load) ? 2U : 1U, 2U);
    range.loads = loads;
    return range;
}

static cycles of_narrow(unsigned code, bool after_load)
{
    if ((code >= 0x4800U) && (code < 0xA000U)) {
        const bool loads = ((code & 0x0800U) != 0U) || ((code & 0xFE00U) == 0x5600U);
        return of_single(loads, after_load);
    }
    if ((code & 0xF600U) == 0xB400U) { /* PUSH, POP */
        return of_list(code & 0x1FFU);
    }
    if ((code & 0xF000U) == 0xC000U) { /* STM, LDM */
        return of_list(code & 0xFFU);
    }
    /* IT may be folded into the instruction before it. */
    return between((((code & 0xFF00U) == 0xBF00U) && ((code & 0xFU) != 0U)) ? 0U : 1U, 1U);
}

static cycles of_float_transfer(unsigned first, unsigned second, bool after_load)
{
    if ((first & 0xFFE0U) == 0xEC40U) { /* VMOV of two core registers */
        return between(2U, 2U);
    }
    if ((first & 0xFF20U) != 0xED00U) { /* VLDM, VSTM, VPUSH, VPOP */
        return between(1U + (second & 0xFFU), 1U + (second & 0xFFU));
    }
    return ((second & 0x0100U) != 0U) ? between(3U, 3U)
                                      : of_single((first & 0x10U) != 0U, after_load);
}

/* Arithmetic takes a cycle more if the next instruction needs its result. */
static cycles of_float_operation(unsigned first, unsigned second)
{
    const unsigned operation = (first >> 4U) & 0xBU;
    const bool is_other = operation == 0xBU;
    const bool has_operand = is_other && ((second & 0x40U) != 0U);
    if ((operation == 8U) || (has_operand && ((first & 0xFU) == 1U) && ((second & 0x80U) != 0U))) {
        return between(14U, 15U); /* VDIV, VSQRT */
    }
    if (is_other) { /* Only VCVT is arithmetic. */
        return between(1U, (has_operand && ((first & 0x8U) != 0U)) ? 2U : 1U);
    }
    return ((operation == 2U) || (operation == 3U)) ? between(1U, 2U) : between(3U, 4U);
}

static cycles of_wide(unsigned first, unsigned second, bool after_load)
{
    if ((first & 0xFE40U) == 0xE800U) { /* LDM, STM, PUSH, POP */
        return of_list(second);
    }
    if ((first & 0xFE40U) == 0xE840U) { /* TBB and TBH; LDRD and STRD */
        return ((first & 0xFFF0U) == 0xE8D0U) ? between(2U, 2U) : between(3U, 3U);
    }
    if ((first & 0xFE00U) == 0xF800U) {
        return of_single((first & 0x10U) != 0U, after_load);
    }
    if ((first & 0xFFD0U) == 0xFB90U) { /* SDIV, UDIV */
        return between(2U, 12U);
    }
    if (((first & 0xFE00U) == 0xEC00U) && ((second & 0x0E00U) == 0x0A00U)) {
        return of_float_transfer(first, second, after_load);
    }
    if (((first & 0xFF00U) == 0xEE00U) && ((second & 0x0E10U) == 0x0A00U)) {
        return of_float_operation(first, second);
    }
    return between(1U, 1U);
}

block_cost cost_of_block(const uint8_t *code, unsigned bytes)
{
    block_cost cost = {0U, 0U, 0U};
    bool after_load = false;
    for (unsigned at = 0U; at < bytes;) {
        const unsigned first = code[at] | ((unsigned)code[at + 1U] << 8U);
        const bool is_wide = first >= 0xE800U;
        const cycles range =
            is_wide ? of_wide(first, code[at + 2U] | ((unsigned)code[at + 3U] << 8U), after_load)
                    : of_narrow(first, after_load);
        cost.instructions++;
        cost.least_cycles += range.least;
        cost.most_cycles += range.most;
        after_load = range.loads;
        at += is_wide ? 4U : 2U;
    }
    return cost;
}
