/* The two functions that compilers call by themselves, for a board without a C library. */
#include <stddef.h>
#include <stdint.h>

typedef uint32_t __attribute__((may_alias)) word;
typedef struct __attribute__((may_alias)) {
    word at[4];
} four_words;

void *memcpy(void *to, const void *from, size_t count);
void *memset(void *to, int value, size_t count);

void *memcpy(void *to, const void *from, size_t count)
{
    const size_t words = ((((uintptr_t)to | (uintptr_t)from) % 4U) == 0U) ? (count / 4U) : 0U;
    for (size_t i = 0U; i < (words / 4U); i++) {
        ((four_words *)to)[i] = ((const four_words *)from)[i];
    }
    for (size_t i = words & ~3U; i < words; i++) {
        ((word *)to)[i] = ((const word *)from)[i];
    }
    for (size_t i = 4U * words; i < count; i++) {
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
    return to;
}

void *memset(void *to, int value, size_t count)
{
    const word fill = 0x01010101U * (uint8_t)value;
    word *next = to;
    size_t left = count;
    for (; (left >= 16U) && (((uintptr_t)to % 4U) == 0U); left -= 16U) {
        next[0] = next[1] = next[2] = next[3] = fill;
        next += 4;
    }
    for (; (left >= 4U) && (((uintptr_t)to % 4U) == 0U); left -= 4U) {
        *next++ = fill;
    }
    for (size_t i = count - left; i < count; i++) {
        ((uint8_t *)to)[i] = (uint8_t)value;
    }
    return to;
}
