/* The host's loops over every frame and every number. None of it goes into firmware.
 *
 * The caller owns all memory. Input from outside may be any bytes. */
#ifndef HG_HOST_H
#define HG_HOST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "../c/input/hg_route.h"

/* One frame of a block. Its data is a stretch of the block's bytes. */
typedef struct {
    int64_t time_us;
    int64_t link;
    int64_t key;
    int64_t start;
    int64_t length;
} hg_record;

/* ---- candump's log form ---- */

#define HG_MAX_NAMES 16
#define HG_MAX_NAME_BYTES 32
#define HG_MAX_LINE_BYTES 48 /* Of a written one, besides its channel and data. */

typedef struct {
    size_t count;
    char names[HG_MAX_NAMES][HG_MAX_NAME_BYTES];
    int64_t data_bytes;
} hg_scan;

/* Writes a record for each line, up to `room`, and returns how many. `data` takes size / 2 bytes.
 * A line that is not just as `candump -L` writes a data frame gets a link of -1, and its start and
 * length in the text. Otherwise the link counts through the names. `scan` must begin as zeros. */
size_t hg_scan_candump(const uint8_t *text, size_t size, hg_scan *scan, hg_record *records,
                       size_t room, uint8_t *data);

/* Returns the bytes written. */
size_t hg_write_candump(const hg_record *records, size_t count, const uint8_t *data,
                        const char *channel, size_t channel_size, char *text);

/* ---- Numbers as text ---- */

#define HG_MAX_CELL_BYTES 336

/* As %.<digits>f if `fixed`, else as %.<digits>g, in any locale. At most 17 digits. */
typedef struct {
    bool fixed;
    int digits;
} hg_format;

/* Rows of a time, a word and numbers. The first `optional` numbers are empty if the first is NaN,
 * and from column `sparse` on each NaN is. */
typedef struct {
    const hg_format *formats;
    size_t columns;
    size_t optional;
    size_t sparse;
    const char *const *words;
} hg_table;

/* Writes as many whole rows as surely fit, sets `rows` to that, and returns the bytes written. */
size_t hg_write_rows(const hg_table *table, const int64_t *times_us, const uint32_t *words,
                     const double *numbers, size_t *rows, char *text, size_t room);

/* ---- Signals ---- */

/* A double tells whole numbers apart only up to 53 bits, so their low bits go with it. */
typedef struct {
    double value;
    uint64_t low_bits;
} hg_raw;

typedef struct {
    const hg_raw *raws;
    size_t count;
} hg_raws;

typedef enum { HG_UNSIGNED, HG_SIGNED, HG_FLOATING } hg_coding;

/* The data's first `bytes` are one number, of which this is `bits` bits from bit `shift` up. */
typedef struct hg_signal {
    size_t bytes;
    size_t shift;
    size_t bits;
    bool big_endian;
    hg_coding coding;
    const struct hg_signal *selector; /* If set, it is there only on `pages`. */
    hg_raws pages;
    hg_raws known_pages;         /* Those that any signal of the message has. */
    const struct hg_signal *sum; /* If set, it is sum / interval while that is above 0. */
    const struct hg_signal *interval;
} hg_signal;

/* Those after HG_ABSENT are counted. */
typedef enum {
    HG_ABSENT,
    HG_FOUND,
    HG_SHORT_FRAME,
    HG_UNKNOWN_SELECTOR,
    HG_NOT_VALID,
    HG_NOT_AVAILABLE,
    HG_OUT_OF_RANGE,
    HG_FAILED_CHECK,
    HG_OUTCOMES
} hg_outcome;

hg_outcome hg_read_signal(const hg_signal *signal, const uint8_t *data, size_t size, hg_raw *raw);

/* ---- Sensors ---- */

/* It holds when the signal has one of `raws`; or, with `unless`, when it has none. */
typedef struct {
    int64_t key;
    const hg_signal *signal;
    hg_raws raws;
    bool unless;
    bool holds;
} hg_condition;

typedef struct {
    int64_t key;
    const hg_signal *signal;
    hg_raws missing;
    double scale;
    double offset;
    double low;
    double high;
    double factor;
    double missing_from; /* Raw values from here up are not available. */
    bool is_new;
    double value;
} hg_part;

/* The mean of its parts, plus the offset. They and its conditions may come in different frames. */
typedef struct {
    int64_t channel;
    int64_t bus;
    hg_part *parts;
    size_t part_count;
    double offset;
    hg_condition valid;
    hg_condition reverse;
    uint64_t counts[HG_OUTCOMES];
} hg_sensor;

/* Each frame may add a sample for each sensor, so there must be room for that. */
typedef struct {
    hg_sensor *sensors;
    size_t sensor_count;
    int64_t *times_us;
    int64_t *channels;
    double *values;
    size_t sample_count;
    size_t room;
    bool tells_losses; /* As samples that are NaN. */
} hg_decoder;

/* A sample outside its signal's range is infinite. So is that of a spoilt message, whose data is
 * NULL. */
void hg_decode(hg_decoder *self, int64_t time_us, int64_t bus, int64_t key, const uint8_t *data,
               size_t size);

/* ---- From frames, through routes, to decoders ---- */

typedef struct {
    hg_route route;
    bool is_callers; /* Its messages go to no decoder. */
    hg_routing state;
    uint8_t room[255];
    hg_routed outcome; /* Of the last frame. */
    hg_payload payload;
    uint64_t counts[HG_ROUTE_OUTCOMES];
    int64_t first_us[HG_ROUTE_OUTCOMES];
    uint64_t unfinished;
    int64_t first_unfinished_us;
    uint64_t ignored[256]; /* By sender, the frames that no route took. */
} hg_inlet;

typedef struct {
    hg_inlet *inlets;
    size_t inlet_count;
    hg_decoder *decoders[2];
    /* The last frame gave the caller a message, or was spoilt, or left a decoder short of room. */
    bool needs_caller;
} hg_intake;

/* True if some route took the frame. Each decoder needs room for a sample of each sensor from
 * each inlet. */
bool hg_intake_frame(hg_intake *self, int64_t time_us, int64_t bus, int64_t key,
                     const uint8_t *data, size_t size);

/* Stops after a frame that needs the caller, and returns how many it has done. */
size_t hg_intake_block(hg_intake *self, const hg_record *records, size_t count, const uint8_t *data,
                       bool *taken);

/* ---- Output frames ---- */

typedef enum {
    HG_WRAPS,     /* A whole number, cut to its bits. */
    HG_SATURATES, /* The nearest step within its range. */
    HG_ESTIMATE,  /* The same; NaN is 0, and says that there is none. */
    HG_DEVIATION, /* The same, but at least 1, and the largest where there is no estimate. */
    HG_SATURATED  /* Whether a field before it had to saturate. */
} hg_filling;

/* Its value is in this column of a cycle's row, times the factor. It has at most 52 bits. */
typedef struct {
    hg_filling filling;
    size_t column;
    double factor;
    double step;
    int64_t low;
    int64_t high;
    unsigned start;
    unsigned bits;
} hg_field;

typedef struct {
    int64_t key;
    const hg_field *fields;
    size_t field_count;
    uint64_t saturations; /* Of its estimate. */
    int64_t first_saturated_us;
} hg_message;

typedef struct {
    hg_message *messages;
    size_t message_count;
    uint64_t cycles;
    bool has_saturated;
} hg_packer;

/* Writes a record and eight bytes for each message of each row. */
void hg_pack_cycles(hg_packer *self, const int64_t *times_us, const double *rows, size_t count,
                    size_t columns, hg_record *records, uint8_t *data);

/* CRC-8/SAE-J1850 of the id, as four little-endian bytes, and at most seven bytes of the data. */
uint8_t hg_frame_crc(uint32_t id, const uint8_t *data, size_t size);

#endif
