#include "hg_host.h"

static void deliver(hg_intake *self, const hg_inlet *inlet, int64_t time_us)
{
    static const uint8_t empty[1] = {0};
    const bool is_whole = inlet->outcome == HG_WHOLE;
    const uint8_t *data = (inlet->payload.size > 0U) ? inlet->payload.data : empty;
    self->needs_caller |= inlet->is_callers || !is_whole;
    for (size_t i = 0U; (i < 2U) && !inlet->is_callers; i++) {
        hg_decoder *decoder = self->decoders[i];
        hg_decode(decoder, time_us, inlet->route.bus, inlet->route.key, is_whole ? data : NULL,
                  inlet->payload.size);
        self->needs_caller |=
            (decoder->sample_count + (decoder->sensor_count * self->inlet_count)) > decoder->room;
    }
}

static void keep_account(hg_inlet *inlet, int64_t time_us)
{
    if (inlet->counts[inlet->outcome]++ == 0U) {
        inlet->first_us[inlet->outcome] = time_us;
    }
    if (inlet->payload.has_lost_one && (inlet->unfinished++ == 0U)) {
        inlet->first_unfinished_us = time_us;
    }
}

bool hg_intake_frame(hg_intake *self, int64_t time_us, int64_t bus, int64_t key,
                     const uint8_t *data, size_t size)
{
    hg_inlet *refusing = NULL;
    bool taken = false;
    self->needs_caller = false;
    for (hg_inlet *inlet = self->inlets; inlet < self->inlets + self->inlet_count; inlet++) {
        inlet->outcome = HG_NOT_ITS;
        if ((((uint32_t)key & inlet->route.mask) != inlet->route.id) || (bus != inlet->route.bus)) {
            continue;
        }
        inlet->payload = (hg_payload){data, size, false};
        inlet->outcome = hg_route_frame(&inlet->route, &inlet->state, inlet->room, (uint32_t)key,
                                        time_us, &inlet->payload);
        keep_account(inlet, time_us);
        refusing = (inlet->outcome == HG_OTHER_SENDER) ? inlet : refusing;
        taken = taken || (inlet->outcome > HG_OTHER_SENDER);
        if ((inlet->outcome >= HG_WHOLE) && (inlet->outcome <= HG_FROZEN_COUNTER)) {
            deliver(self, inlet, time_us);
        }
    }
    if (!taken && (refusing != NULL)) {
        refusing->ignored[key & refusing->route.sender_mask]++;
    }
    return taken;
}

size_t hg_intake_block(hg_intake *self, const hg_record *records, size_t count, const uint8_t *data,
                       bool *taken)
{
    size_t done = 0U;
    for (self->needs_caller = false; (done < count) && !self->needs_caller; done++) {
        const hg_record *record = &records[done];
        taken[done] = hg_intake_frame(self, record->time_us, record->link, record->key,
                                      &data[record->start], (size_t)record->length);
    }
    return done;
}
