#include "hg_receiver.h"

#include "hg_double.h"

void hg_receiver_read(hg_receiver *self, const uint8_t *message, size_t size)
{
    const hg_gnss *said = &self->read.said;
    if (message[0] == 0xB5U) {
        self->reading = hg_read_ubx(&self->time, message, size, &self->read);
        return;
    }
    self->reading = hg_read_nmea(message, size, &self->read);
    if ((self->reading == HG_OF_A_FIX) && hg_gnss_has_position(said) &&
        hg_gnss_has(said, HG_GNSS_TIME_US)) {
        hg_ubx_hear_sentence(&self->time, hg_double_truncate(said->value[HG_GNSS_TIME_US]));
    }
}

size_t hg_receiver_feed(hg_receiver *self, hg_epochs *epochs, const uint8_t *data, size_t size,
                        int64_t time_us)
{
    hg_framer *framer = &self->framer;
    size_t taken = 0U;
    self->reading = HG_OF_NO_USE;
    hg_epochs_hear(epochs, time_us);
    while ((taken < size) && (epochs->closed_count == 0U) && (self->reading <= HG_OF_A_FIX)) {
        hg_protocol found;
        taken += hg_framer_feed(framer, &data[taken], size - taken, &found);
        if ((found == HG_NMEA) || ((found == HG_UBX) && (framer->length <= HG_LONGEST_KEPT))) {
            hg_receiver_read(self, framer->message, framer->length);
            if (self->reading == HG_OF_A_FIX) {
                hg_epochs_add(epochs, self->read.kind, &self->read.said, time_us);
            }
        }
    }
    return taken;
}
