/* Runs the self-test, and says how it went. */
#include "hg_board.h"
#include "hg_selftest.h"

static void say(const char *text)
{
    for (size_t i = 0U; text[i] != '\0'; i++) {
        hg_board_write((uint8_t)text[i]);
    }
}

static void say_number(uint32_t number)
{
    uint32_t unit = 1U;
    while ((number / unit) >= 10U) {
        unit *= 10U;
    }
    for (; unit > 0U; unit /= 10U) {
        hg_board_write((uint8_t)('0' + ((number / unit) % 10U)));
    }
}

int main(void)
{
    const uint32_t failed = hg_selftest();
    say((failed == 0U) ? "self-test passed, ticks: " : "self-test FAILED at tick ");
    say_number((failed == 0U) ? hg_vector_ticks : failed);
    say("\r\n");
    return (failed == 0U) ? 0 : 1;
}
