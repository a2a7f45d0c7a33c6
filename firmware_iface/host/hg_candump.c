#include <string.h>

#include "hg_host.h"
#include "hg_text.h"

#define EXTENDED INT64_C(0x80000000)
#define NUMBER INT64_C(0x1FFFFFFF)
#define LARGEST_STANDARD 0x7FF
#define LONGEST_LINE 256U
/* Up to here a double holds each microsecond, so the tolerant parser would give the same time. */
#define LATEST_S INT64_C(0xFFFFFFFF)

typedef struct {
    const uint8_t *at;
    const uint8_t *end;
} cursor;

/* One more than each digit's value, and 0 for other bytes. */
static const uint8_t digits[256] = {
    ['0'] = 1,  ['1'] = 2,  ['2'] = 3,  ['3'] = 4,  ['4'] = 5,  ['5'] = 6,  ['6'] = 7,  ['7'] = 8,
    ['8'] = 9,  ['9'] = 10, ['A'] = 11, ['B'] = 12, ['C'] = 13, ['D'] = 14, ['E'] = 15, ['F'] = 16,
    ['a'] = 11, ['b'] = 12, ['c'] = 13, ['d'] = 14, ['e'] = 15, ['f'] = 16};

static bool take(cursor *line, char wanted)
{
    const bool found = (line->at < line->end) && (*line->at == (uint8_t)wanted);
    line->at += found ? 1 : 0;
    return found;
}

/* Returns how many digits it took. */
static int take_number(cursor *line, unsigned base, int most, int64_t *number)
{
    int count = 0;
    *number = 0;
    for (; (count < most) && (line->at < line->end) && (digits[*line->at] - 1U < base); count++) {
        *number = (*number * base) + (digits[*line->at++] - 1);
    }
    return count;
}

static bool take_stamp(cursor *line, int64_t *time_us)
{
    int64_t seconds = 0;
    int64_t rest = 0;
    const bool found = take(line, '(') && (take_number(line, 10U, 10, &seconds) > 0) &&
                       take(line, '.') && (take_number(line, 10U, 6, &rest) == 6) &&
                       take(line, ')');
    *time_us = (seconds * 1000000) + rest;
    return found && (seconds <= LATEST_S);
}

/* At least one. candump pads its channels' names to one width. */
static bool take_spaces(cursor *line)
{
    const uint8_t *first = line->at;
    while (take(line, ' ')) {
    }
    return line->at > first;
}

static bool take_channel(cursor *line, hg_scan *scan, int64_t *link)
{
    char name[HG_MAX_NAME_BYTES] = {0};
    size_t length = 0U;
    size_t index = 0U;
    while ((line->at < line->end) && (*line->at > ' ') && (*line->at <= '~') &&
           (length + 1U < sizeof name)) {
        name[length++] = (char)*line->at++;
    }
    while ((index < scan->count) && (memcmp(name, scan->names[index], sizeof name) != 0)) {
        index++;
    }
    if ((index == scan->count) && (index < HG_MAX_NAMES)) {
        memcpy(scan->names[scan->count++], name, sizeof name);
    }
    *link = (int64_t)index;
    return (length > 0U) && (index < HG_MAX_NAMES);
}

static bool take_key(cursor *line, int64_t *key)
{
    const int count = take_number(line, 16U, 8, key);
    const bool fits =
        (count == 3) ? (*key <= LARGEST_STANDARD) : ((count == 8) && (*key <= NUMBER));
    *key |= (count == 8) ? EXTENDED : 0;
    return fits && take(line, '#');
}

static bool take_data(cursor *line, uint8_t *data, int64_t *length)
{
    int64_t flags = 0;
    int64_t count = 0;
    if (take(line, '#') && (take_number(line, 16U, 1, &flags) == 0)) {
        return false;
    }
    const uint8_t *at = line->at;
    for (; (line->end - at > 1) && (digits[at[0]] > 0U) && (digits[at[1]] > 0U); at += 2) {
        data[count++] = (uint8_t)(((digits[at[0]] - 1) << 4) | (digits[at[1]] - 1));
    }
    *length = count;
    const bool whole = (count <= 8) || ((count <= 24) ? (count % 4 == 0) : (count % 16 == 0));
    return whole && (count <= 64) && ((at == line->end) || (*at == ' '));
}

size_t hg_scan_candump(const uint8_t *text, size_t size, hg_scan *scan, hg_record *records,
                       size_t room, uint8_t *data)
{
    size_t count = 0U;
    for (size_t start = 0U; (start < size) && (count < room); count++) {
        const uint8_t *newline = memchr(&text[start], '\n', size - start);
        const size_t length = (newline != NULL) ? (size_t)(newline - &text[start]) : (size - start);
        cursor line = {&text[start], &text[start + length]};
        hg_record *record = &records[count];
        if ((length <= LONGEST_LINE) && take_stamp(&line, &record->time_us) && take_spaces(&line) &&
            take_channel(&line, scan, &record->link) && take_spaces(&line) &&
            take_key(&line, &record->key) &&
            take_data(&line, &data[scan->data_bytes], &record->length)) {
            record->start = scan->data_bytes;
            scan->data_bytes += record->length;
        } else {
            *record = (hg_record){0, -1, 0, (int64_t)start, (int64_t)length};
        }
        start += length + 1U;
    }
    return count;
}

static char *put_hex(char *text, int64_t number, int count)
{
    for (int i = 0; i < count; i++) {
        text[i] = "0123456789ABCDEF"[(number >> (4 * (count - 1 - i))) & 0xF];
    }
    return text + count;
}

size_t hg_write_candump(const hg_record *records, size_t count, const uint8_t *data,
                        const char *channel, size_t channel_size, char *text)
{
    char *end = text;
    for (const hg_record *record = records; record < records + count; record++) {
        *end++ = '(';
        end = hg_put_stamp(end, record->time_us);
        *end++ = ')';
        *end++ = ' ';
        memcpy(end, channel, channel_size);
        end += channel_size;
        *end++ = ' ';
        end = put_hex(end, record->key & NUMBER, ((record->key & EXTENDED) != 0) ? 8 : 3);
        *end++ = '#';
        for (int64_t i = 0; i < record->length; i++) {
            end = put_hex(end, data[record->start + i], 2);
        }
        *end++ = '\n';
    }
    return (size_t)(end - text);
}
