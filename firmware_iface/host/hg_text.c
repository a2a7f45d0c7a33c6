/* printf's digits, several times as fast. */
#include "hg_text.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "hg_host.h"

#define EXACT_POWERS 23
#define WHOLE_FROM 4503599627370496.0 /* A double has no fraction from here on. */

static const double powers[EXACT_POWERS] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                            1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                            1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* The last `count` digits. */
static char *put_digits(char *text, uint64_t number, int count)
{
    static const char pairs[] = "00010203040506070809101112131415161718192021222324"
                                "25262728293031323334353637383940414243444546474849"
                                "50515253545556575859606162636465666768697071727374"
                                "75767778798081828384858687888990919293949596979899";
    int left = count;
    for (; left > 1; left -= 2) {
        memcpy(&text[left - 2], &pairs[2U * (number % 100U)], 2U);
        number /= 100U;
    }
    if (left > 0) {
        text[0] = (char)('0' + (int)(number % 10U));
    }
    return text + count;
}

static char *put_fixed(char *text, uint64_t steps, int decimals)
{
    const uint64_t unit = (uint64_t)powers[decimals];
    const uint64_t whole = steps / unit;
    int count = 1;
    for (uint64_t rest = whole; rest > 9U; rest /= 10U) {
        count++;
    }
    text = put_digits(text, whole, count);
    *text = '.';
    return (decimals > 0) ? put_digits(text + 1, steps % unit, decimals) : text;
}

char *hg_put_stamp(char *text, int64_t time_us)
{
    *text = '-';
    return (time_us < 0) ? put_fixed(text + 1, 0U - (uint64_t)time_us, 6)
                         : put_fixed(text, (uint64_t)time_us, 6);
}

/* size times 10^power, rounded exactly and with ties to even. False if that is out of reach. */
static bool scale(double size, int power, uint64_t *rounded)
{
    if ((power < 0) || (power >= EXACT_POWERS) || !(size * powers[power] < 1e18)) {
        return false;
    }
    const double product = size * powers[power];
    int64_t whole = (int64_t)product;
    double beyond_half = (product - (double)whole) - 0.5;
    /* fma gives what the product lost, which only matters in these two cases. */
    if (product >= WHOLE_FROM) {
        const double lost = fma(size, powers[power], -product);
        whole += (int64_t)floor(lost);
        beyond_half = lost - (floor(lost) + 0.5);
    } else if (beyond_half == 0.0) {
        beyond_half = fma(size, powers[power], -product);
    }
    *rounded = (uint64_t)(whole + ((beyond_half == 0.0) ? (whole & 1) : (beyond_half > 0.0)));
    return true;
}

/* NULL if it is out of reach. */
static char *put_general(char *text, double size, int digits)
{
    uint64_t bits = 0U;
    uint64_t steps = 0U;
    memcpy(&bits, &size, sizeof bits);
    /* From the binary exponent: floor(log10(size)), or one less. */
    int exponent = (int)((((bits >> 52U) * 78913U) + 12353U) >> 18U) - 308;
    for (;; exponent++) {
        if (!scale(size, digits - 1 - exponent, &steps)) {
            return NULL;
        }
        if (steps < (uint64_t)(int64_t)powers[digits]) {
            break;
        }
    }
    const bool plain = exponent >= -4;
    char *end = NULL;
    if (plain && (exponent < 0)) {
        memcpy(text, "0.000", 5U);
        end = put_digits(text + 1 - exponent, steps, digits);
    } else {
        const int before_point = plain ? (exponent + 1) : 1;
        end = put_digits(text + 1, steps, digits);
        for (int i = 0; i < before_point; i++) {
            const char digit = text[i + 1];
            text[i + 1] = '.';
            text[i] = digit;
        }
    }
    while (end[-1] == '0') {
        end--;
    }
    end -= (end[-1] == '.') ? 1 : 0;
    if (!plain) {
        memcpy(end, "e-", 2U);
        end = put_digits(end + 2, (uint64_t)-exponent, 2);
    }
    return end;
}

/* Whatever the locale has for a decimal point becomes one. */
static char *put_by_printf(char *text, double size, hg_format format)
{
    char printed[HG_MAX_CELL_BYTES];
    (void)snprintf(printed, sizeof printed, format.fixed ? "%.*f" : "%.*g", format.digits, size);
    bool pointed = false;
    for (const char *at = printed; *at != '\0'; at++) {
        if (strchr("0123456789e+-infa", *at) != NULL) {
            *text++ = *at;
        } else if (!pointed) {
            *text++ = '.';
            pointed = true;
        }
    }
    return text;
}

static char *put_number(char *text, double value, hg_format format)
{
    const double size = fabs(value);
    uint64_t steps = 0U;
    char *end = NULL;
    *text = '-';
    text += (signbit(value) && !isnan(value)) ? 1 : 0;
    if (format.fixed) {
        end = scale(size, format.digits, &steps) ? put_fixed(text, steps, format.digits) : NULL;
    } else {
        end = (size == 0.0) ? put_digits(text, 0U, 1) : put_general(text, size, format.digits);
    }
    return (end != NULL) ? end : put_by_printf(text, size, format);
}

size_t hg_write_rows(const hg_table *table, const int64_t *times_us, const uint32_t *words,
                     const double *numbers, size_t *rows, char *text, size_t room)
{
    const size_t longest = (table->columns + 2U) * HG_MAX_CELL_BYTES;
    char *end = text;
    size_t row = 0U;
    for (; (row < *rows) && ((size_t)(end - text) + longest <= room); row++) {
        const double *cells = &numbers[row * table->columns];
        const size_t empty = ((table->optional > 0U) && isnan(cells[0])) ? table->optional : 0U;
        end = hg_put_stamp(end, times_us[row]);
        *end++ = ',';
        for (const char *letter = table->words[words[row]]; *letter != '\0'; letter++) {
            *end++ = *letter;
        }
        for (size_t i = 0U; i < table->columns; i++) {
            *end++ = ',';
            end = ((i < empty) || ((i >= table->sparse) && isnan(cells[i])))
                      ? end
                      : put_number(end, cells[i], table->formats[i]);
        }
        *end++ = '\n';
    }
    *rows = row;
    return (size_t)(end - text);
}
