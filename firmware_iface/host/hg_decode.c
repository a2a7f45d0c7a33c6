#include <math.h>

#include "hg_signal.h"

typedef struct {
    int64_t key;
    const uint8_t *data;
    size_t size;
    bool has_unknown_selector;
} frame;

/* An unknown selector is only noted, since the frame may still give the other signals. */
static hg_outcome read_raw(frame *from, int64_t key, const hg_signal *signal, hg_raw *raw)
{
    if ((signal == NULL) || (key != from->key)) {
        return HG_ABSENT;
    }
    const hg_outcome found = hg_read_signal(signal, from->data, from->size, raw);
    if (found == HG_UNKNOWN_SELECTOR) {
        from->has_unknown_selector = true;
        return HG_ABSENT;
    }
    return found;
}

/* False if the frame is too short. */
static bool follow(hg_condition *condition, frame *from)
{
    hg_raw raw = {0.0, 0U};
    const hg_outcome found = read_raw(from, condition->key, condition->signal, &raw);
    if (found == HG_FOUND) {
        condition->holds = hg_among(condition->raws, raw) != condition->unless;
    }
    return found != HG_SHORT_FRAME;
}

static hg_outcome read_part(hg_part *part, bool valid, frame *from)
{
    hg_raw raw = {0.0, 0U};
    const hg_outcome found = read_raw(from, part->key, part->signal, &raw);
    if (found != HG_FOUND) {
        return found;
    }
    const double value = (raw.value * part->scale) + part->offset;
    if (!valid) {
        return HG_NOT_VALID;
    }
    if (hg_among(part->missing, raw) || (raw.value >= part->missing_from) || !isfinite(value)) {
        return HG_NOT_AVAILABLE;
    }
    if ((value < part->low) || (value > part->high)) {
        return HG_OUT_OF_RANGE;
    }
    part->value = value * part->factor;
    part->is_new = true;
    return HG_FOUND;
}

static bool reads(const hg_sensor *sensor, int64_t key)
{
    bool found = ((sensor->valid.signal != NULL) && (sensor->valid.key == key)) ||
                 ((sensor->reverse.signal != NULL) && (sensor->reverse.key == key));
    for (size_t i = 0U; i < sensor->part_count; i++) {
        found = found || (sensor->parts[i].key == key);
    }
    return found;
}

static hg_outcome read_sensor(hg_sensor *sensor, frame *from)
{
    bool whole = true;
    if (from->data == NULL) {
        return reads(sensor, from->key) ? HG_FAILED_CHECK : HG_ABSENT;
    }
    if (!follow(&sensor->valid, from) || !follow(&sensor->reverse, from)) {
        return HG_SHORT_FRAME;
    }
    for (size_t i = 0U; i < sensor->part_count; i++) {
        const hg_outcome found = read_part(&sensor->parts[i], sensor->valid.holds, from);
        if (found > HG_FOUND) {
            return found;
        }
        whole = whole && sensor->parts[i].is_new;
    }
    return whole ? HG_FOUND : HG_ABSENT;
}

/* In order and without compensation, as the exported C adds them. */
static double mean(const hg_sensor *sensor)
{
    double sum = sensor->parts[0].value;
    for (size_t i = 1U; i < sensor->part_count; i++) {
        sum += sensor->parts[i].value;
    }
    const double value = (sum / (double)sensor->part_count) + sensor->offset;
    return sensor->reverse.holds ? -value : value;
}

void hg_decode(hg_decoder *self, int64_t time_us, int64_t bus, int64_t key, const uint8_t *data,
               size_t size)
{
    for (size_t s = 0U; s < self->sensor_count; s++) {
        hg_sensor *sensor = &self->sensors[s];
        frame from = {key, data, size, false};
        const hg_outcome found = (sensor->bus == bus) ? read_sensor(sensor, &from) : HG_ABSENT;
        if (found == HG_ABSENT) {
            sensor->counts[HG_UNKNOWN_SELECTOR] += from.has_unknown_selector ? 1U : 0U;
            continue;
        }
        sensor->counts[found]++;
        if ((found == HG_FOUND) || (found >= HG_OUT_OF_RANGE) || self->tells_losses) {
            const double lost = (found >= HG_OUT_OF_RANGE) ? HUGE_VAL : (double)NAN;
            self->times_us[self->sample_count] = time_us;
            self->channels[self->sample_count] = sensor->channel;
            self->values[self->sample_count++] = (found == HG_FOUND) ? mean(sensor) : lost;
        }
        for (size_t i = 0U; i < sensor->part_count; i++) {
            sensor->parts[i].is_new = false;
        }
    }
}
