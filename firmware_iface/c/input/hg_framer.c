#include "hg_framer.h"

#define LONGEST_UBX_PAYLOAD 8192U
#define UBX_HEADER 6U
#define RTCM_HEADER 3U

static uint8_t back(const hg_framer *self, uint32_t bytes)
{
    return self->recent[((uint32_t)self->offset - bytes) % HG_LONGEST_KEPT];
}

static void count_loss(hg_framer *self, hg_loss loss, uint32_t bytes_back)
{
    if (self->losses[loss] == 0U) {
        self->first_loss[loss] = self->offset - bytes_back;
    }
    self->losses[loss]++;
    self->is_counted = true;
}

static uint32_t hex_digit(uint8_t byte)
{
    const uint32_t letter = (byte | 0x20U) - (uint32_t)'a';
    const uint32_t digit = byte - (uint32_t)'0';
    return (digit < 10U) ? digit : ((letter < 6U) ? (letter + 10U) : 0x100U);
}

/* False if the sentence cannot go on with this byte. */
static bool extends_line(hg_framer *self, uint8_t byte)
{
    const uint32_t length = self->line_length;
    if (self->star_at > 0U) {
        return hex_digit(byte) < 16U;
    }
    if (self->head_length == 0U) {
        if ((length <= 10U) &&
            (((byte >= 'A') && (byte <= 'Z')) || ((byte >= '0') && (byte <= '9')))) {
            self->line_check ^= byte;
            return true;
        }
        if ((length < 4U) || ((byte != ',') && (byte != '*'))) {
            return false;
        }
        self->head_length = length;
    }
    if (byte == '*') {
        self->star_at = length;
        return true;
    }
    self->line_check ^= byte;
    return (byte >= ' ') && (byte <= '~') && (byte != '$') && (length < (HG_LONGEST_SENTENCE - 3U));
}

static bool completes_line(hg_framer *self, uint8_t byte)
{
    if ((self->line_length > 0U) && extends_line(self, byte)) {
        self->message[self->line_length++] = byte;
        if ((self->star_at == 0U) || (self->line_length < (self->star_at + 3U))) {
            return false;
        }
        self->length = self->line_length;
        self->line_length = 0U;
        if (((hex_digit(back(self, 2U)) << 4U) | hex_digit(byte)) == self->line_check) {
            return true;
        }
        count_loss(self, HG_BAD_CHECKSUM, self->length);
        return false;
    }
    if ((self->line_length > 0U) && (self->head_length > 0U) &&
        ((self->star_at > 0U) || (byte == '\r') || (byte == '\n') || (byte == '$'))) {
        count_loss(self, HG_BAD_CHECKSUM, self->line_length + 1U);
    }
    self->line_length = ((byte == '$') || (byte == '!')) ? 1U : 0U;
    self->message[0] = byte;
    self->head_length = 0U;
    self->star_at = 0U;
    self->line_check = 0U;
    return false;
}

/* UBX has Fletcher's two sums, and RTCM has CRC-24Q. Both end at zero if the message is sound. */
static void check_byte(hg_open_message *open, uint8_t byte)
{
    open->left--;
    if (open->protocol == HG_RTCM) {
        open->check ^= (uint32_t)byte << 16U;
        for (int bit = 0; bit < 8; bit++) {
            open->check =
                (open->check << 1U) ^ (((open->check & 0x800000U) != 0U) ? 0x1864CFBU : 0U);
        }
    } else if (open->left < 2U) {
        open->check ^= (uint32_t)byte << (8U - (8U * open->left));
    } else {
        const uint32_t sum = (open->check + byte) & 0xFFU;
        open->check = (((open->check + (sum << 8U)) & 0xFF00U)) | sum;
    }
}

static void open_message(hg_framer *self, hg_protocol protocol, uint32_t length, uint32_t checked)
{
    const uint32_t header = (protocol == HG_UBX) ? UBX_HEADER : RTCM_HEADER;
    hg_open_message open = {protocol, length, (length - header) + checked, 0U};
    for (uint32_t i = checked; i > 0U; i--) {
        check_byte(&open, back(self, i));
    }
    if (self->open_count == (size_t)HG_OPEN_MESSAGES) {
        self->open_count--;
        for (size_t i = 0U; i < self->open_count; i++) {
            self->open[i] = self->open[i + 1U];
        }
    }
    self->open[self->open_count++] = open;
}

static hg_protocol completes_binary(hg_framer *self, uint8_t byte)
{
    size_t kept = 0U;
    for (size_t i = 0U; i < self->open_count; i++) {
        hg_open_message *open = &self->open[i];
        check_byte(open, byte);
        if ((open->left == 0U) && (open->check == 0U)) {
            self->length = open->length;
            for (uint32_t at = 0U; (open->length <= HG_LONGEST_KEPT) && (at < open->length); at++) {
                self->message[at] = back(self, open->length - at);
            }
            return open->protocol;
        }
        if (open->left > 0U) {
            self->open[kept++] = *open;
        }
    }
    self->open_count = kept;
    const uint32_t before = back(self, 2U);
    if ((self->unclaimed >= UBX_HEADER) && (back(self, 6U) == 0xB5U) && (back(self, 5U) == 0x62U) &&
        ((before | ((uint32_t)byte << 8U)) <= LONGEST_UBX_PAYLOAD)) {
        open_message(self, HG_UBX, (before | ((uint32_t)byte << 8U)) + 8U, 4U);
    }
    if ((before < 4U) && (self->unclaimed >= RTCM_HEADER) && (back(self, 3U) == 0xD3U)) {
        open_message(self, HG_RTCM, ((before << 8U) | byte) + 6U, RTCM_HEADER);
    }
    return HG_NO_MESSAGE;
}

static void start_afresh(hg_framer *self)
{
    self->open_count = 0U;
    self->line_length = 0U;
    self->unclaimed = 0U;
    self->is_counted = false;
}

static hg_protocol take(hg_framer *self, uint8_t byte)
{
    self->recent[(uint32_t)self->offset % HG_LONGEST_KEPT] = byte;
    self->offset++;
    if ((self->unclaimed > 0U) || ((byte != ' ') && ((byte < '\t') || (byte > '\r')))) {
        self->unclaimed += (self->unclaimed < UINT32_MAX) ? 1U : 0U;
    }
    const hg_protocol found = completes_line(self, byte) ? HG_NMEA : completes_binary(self, byte);
    const bool is_idle = (self->line_length == 0U) && (self->open_count == 0U);
    const bool has_noise = (found != HG_NO_MESSAGE) ? (self->unclaimed > self->length)
                                                    : (is_idle && (self->unclaimed > UBX_HEADER));
    if (has_noise && !self->is_counted) {
        count_loss(self, HG_NOISE, self->unclaimed);
    }
    if (found != HG_NO_MESSAGE) {
        self->messages++;
        start_afresh(self);
    }
    return found;
}

/* The same for the plain bytes within a sentence, as most are. Returns how many there were. */
static size_t take_cells(hg_framer *self, const uint8_t *data, size_t size)
{
    if ((self->line_length < UBX_HEADER) || (self->head_length == 0U) || (self->star_at > 0U) ||
        (self->open_count > 0U) || (self->unclaimed > (UINT32_MAX - HG_LONGEST_SENTENCE))) {
        return 0U;
    }
    const size_t room = (HG_LONGEST_SENTENCE - 3U) - self->line_length;
    const uint32_t most = (uint32_t)((size < room) ? size : room);
    const uint32_t offset = (uint32_t)self->offset;
    uint8_t *line = &self->message[self->line_length];
    uint8_t check = 0U;
    uint32_t count = 0U;
    for (; (count < most) && (data[count] > '*') && (data[count] <= '~'); count++) {
        const uint8_t byte = data[count];
        self->recent[(offset + count) % HG_LONGEST_KEPT] = byte;
        line[count] = byte;
        check ^= byte;
    }
    self->line_check ^= check;
    self->line_length += count;
    self->offset += count;
    self->unclaimed += count;
    return count;
}

size_t hg_framer_feed(hg_framer *self, const uint8_t *data, size_t size, hg_protocol *found)
{
    size_t taken = 0U;
    for (*found = HG_NO_MESSAGE; (taken < size) && (*found == HG_NO_MESSAGE);) {
        *found = take(self, data[taken]);
        taken++;
        taken += take_cells(self, &data[taken], size - taken);
    }
    return taken;
}

void hg_framer_finish(hg_framer *self)
{
    if (self->open_count > 0U) {
        count_loss(self, HG_CUT_MESSAGE, self->open[0].length - self->open[0].left);
    } else if ((self->line_length > 0U) || ((self->unclaimed > 0U) && !self->is_counted)) {
        count_loss(self, HG_CUT_MESSAGE,
                   (self->line_length > 0U) ? self->line_length : self->unclaimed);
    }
    start_afresh(self);
}
