/* Writes the clock's counts for all the steps, and the first state after them. */
#include "hg_board.h"
#include "problem.h"

int main(void)
{
    struct {
        uint32_t counts;
        float state;
    } result;
    step_start();
    result.counts = hg_board_clock();
    result.state = step_run(problem_samples, STEPS);
    result.counts = hg_board_clock() - result.counts;
    for (unsigned i = 0U; i < sizeof result; i++) {
        hg_board_write(((const uint8_t *)&result)[i]);
    }
    return 0;
}
