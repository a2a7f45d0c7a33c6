#include "hg_epochs.h"

#include "hg_double.h"

#define DAY_US INT64_C(86400000000)
#define SECOND_US INT64_C(1000000)
/* Longer than one sentence takes at 4800 baud. */
#define QUIET_US INT64_C(200000)
#define SAME_EPOCH_US 6000
/* Accuracies, and the kind of fix, often come less often than positions. */
#define QUALITY_LASTS_US INT64_C(2500000)
#define MISSES_TO_FORGET 3U

#define BIT(n) (UINT32_C(1) << (n))
#define POSITION_KINDS (BIT(HG_KIND_GLL + 1) - 1U)
#define QUALITIES (BIT(HG_GNSS_FLAT + 1) - BIT(HG_GNSS_SATELLITES))
#define MEASURED (BIT(HG_GNSS_LON) | BIT(HG_GNSS_ALT) | BIT(HG_GNSS_SPEED) | BIT(HG_GNSS_VN))
#define HEIGHTS (BIT(HG_GNSS_ALT) | BIT(HG_GNSS_VD) | BIT(HG_GNSS_ALT_SIGMA))

static bool has(uint32_t mask, size_t bit) { return (mask & BIT(bit)) != 0U; }

static bool is_stamped(const hg_gnss *message) { return has(message->known, HG_GNSS_TIME_US); }

static int64_t stamp_of(const hg_gnss *message)
{
    return hg_double_truncate(message->value[HG_GNSS_TIME_US]);
}

static bool are_close(int64_t first_us, int64_t second_us)
{
    return ((first_us - second_us) < SAME_EPOCH_US) && ((second_us - first_us) < SAME_EPOCH_US);
}

static bool share_stamp(const hg_gnss *first, const hg_gnss *second)
{
    return is_stamped(first) && is_stamped(second) && are_close(stamp_of(first), stamp_of(second));
}

/* Counts on through midnights and leap seconds. */
static void count_days(hg_epochs *self)
{
    int64_t of_day_us = stamp_of(&self->fix);
    if ((of_day_us < 0) || (of_day_us >= (DAY_US + SECOND_US)) || self->is_on_bus) {
        of_day_us = ((of_day_us % DAY_US) + DAY_US) % DAY_US;
    }
    int64_t step_us = of_day_us - self->time_of_day_us;
    if (step_us < -(DAY_US / 2)) {
        step_us += DAY_US + ((self->time_of_day_us >= DAY_US) ? SECOND_US : 0);
    } else if (self->has_stamp && (step_us > (DAY_US / 2))) {
        step_us -= DAY_US;
    }
    self->stamp_us += step_us;
    self->time_of_day_us = of_day_us;
    self->has_stamp = true;
}

/* ---- What an epoch waits for ---- */

/* The shorter, since a loss doubles an interval. 0 until one is known. */
static int64_t period_us(const hg_rhythm *rhythm)
{
    const uint32_t *every = rhythm->every_us;
    return ((every[1] != 0U) && (every[1] < every[0])) ? every[1] : every[0];
}

static void beat(hg_rhythm *rhythm, int64_t time_us)
{
    const int64_t interval_us = time_us - rhythm->last_us;
    if (rhythm->is_heard && (interval_us > 0) && (interval_us <= (int64_t)UINT32_MAX)) {
        rhythm->every_us[1] = rhythm->every_us[0];
        rhythm->every_us[0] = (uint32_t)interval_us;
    }
    rhythm->last_us = time_us;
    rhythm->missed = 0U;
    rhythm->is_heard = true;
}

static bool is_due(const hg_epochs *self, const hg_rhythm *rhythm)
{
    const int64_t since_us = self->own_us - rhythm->last_us;
    const int64_t every_us = period_us(rhythm);
    const bool has_stopped = (rhythm->missed >= MISSES_TO_FORGET) &&
                             (since_us > (3 * ((every_us > 0) ? every_us : SECOND_US)));
    const int64_t half_us = period_us(&self->pace) / 2;
    const bool is_early =
        (every_us > (3 * half_us)) && (since_us >= 0) && (since_us < (every_us - half_us));
    return rhythm->is_heard && !has_stopped && !is_early;
}

static void await_those_due(hg_epochs *self)
{
    self->awaited = self->is_on_bus ? BIT(HG_GNSS_LON) : 0U;
    for (size_t kind = 0U; kind < (size_t)HG_KINDS; kind++) {
        hg_rhythm *rhythm = &self->rhythm[kind];
        if (is_due(self, rhythm)) {
            self->awaited |= BIT(kind);
            rhythm->missed = (uint8_t)(rhythm->missed + ((rhythm->missed < UINT8_MAX) ? 1U : 0U));
        }
    }
}

static void note_kind(hg_epochs *self, size_t kind)
{
    if (!has(self->kinds, kind)) {
        self->kinds |= BIT(kind);
        beat(&self->rhythm[kind], self->own_us);
    }
}

/* ---- Filling an epoch ---- */

/* Any message's doubt about the fix stands. */
static void merge_field(hg_epochs *self, size_t field, double value, size_t kind)
{
    /* These may give more digits than NAV-PVT has. */
    const bool is_fine = (field <= (size_t)HG_GNSS_LON) &&
                         ((kind == (size_t)HG_KIND_GGA) || (kind == (size_t)HG_KIND_GNS));
    const uint8_t rank = is_fine ? 1U : (uint8_t)(2U * kind);
    const bool is_doubt = has(~(BIT(HG_GNSS_FLAT) - 1U), field);
    const bool is_better = is_doubt ? (value > self->fix.value[field]) : (rank < self->rank[field]);
    if (!has(self->fix.known, field) || (is_better && (field != (size_t)HG_GNSS_TIME_US))) {
        self->fix.known |= BIT(field);
        self->fix.value[field] = value;
        self->rank[field] = rank;
    }
}

static void merge(hg_epochs *self, const hg_gnss *message, size_t kind)
{
    for (size_t field = 0U; field < (size_t)HG_GNSS_FIELDS; field++) {
        if (has(message->known, field)) {
            merge_field(self, field, message->value[field], kind);
        }
    }
}

static void count_if_new(hg_epochs *self, uint32_t offered, uint32_t known)
{
    self->unplaced += ((offered & MEASURED & ~known) != 0U) ? 1U : 0U;
}

/* How far from its position a message without a stamp may come. */
static int64_t reach_us(const hg_epochs *self, size_t field)
{
    /* Another epoch's longitude would make a false place, so it must come much nearer. */
    const bool is_place = field == (size_t)HG_GNSS_LON;
    const int64_t share_us = period_us(&self->pace) >> (is_place ? 2U : 1U);
    const int64_t most_us =
        is_place ? (QUIET_US / 4) : (self->is_on_bus ? QUIET_US : (5 * SECOND_US));
    return ((share_us > 0) && (share_us < most_us)) ? share_us : most_us;
}

/* Those of these fields that came soon enough after the position, with none of their kind yet. */
static uint32_t trailing(const hg_epochs *self, uint32_t fields)
{
    uint32_t found = 0U;
    for (size_t field = 0U; (fields >> field) != 0U; field++) {
        if (has(fields, field) && !has(self->kinds, self->latest_kind[field]) &&
            ((self->latest_us[field] - self->position_us) <= reach_us(self, field))) {
            found |= BIT(field);
        }
    }
    return found;
}

/* Into the current epoch. If that has closed, they are lost, but the next one will wait. */
static void settle(hg_epochs *self, uint32_t fields)
{
    if (!self->is_open) {
        count_if_new(self, fields, self->fix.known);
    }
    for (size_t field = 0U; (fields >> field) != 0U; field++) {
        if (has(fields, field)) {
            note_kind(self, self->latest_kind[field]);
            if (self->is_open) {
                merge_field(self, field, self->latest.value[field], self->latest_kind[field]);
            }
        }
    }
    self->unsettled &= ~fields;
}

/* These can wait no longer. */
static void give_up(hg_epochs *self, uint32_t fields)
{
    if (self->count > 0U) {
        settle(self, trailing(self, self->unsettled & fields));
    }
    count_if_new(self, self->unsettled & fields, 0U);
    self->unsettled &= ~fields;
}

void hg_epochs_close(hg_epochs *self, int64_t time_us)
{
    if (!self->is_open) {
        return;
    }
    settle(self, trailing(self, self->unsettled));
    self->is_open = false;
    if (self->is_on_bus && is_stamped(&self->fix)) {
        const int64_t before_us = self->has_stamp ? self->stamp_us : INT64_MIN;
        count_days(self);
        /* Some send their latest fix again and again. */
        if (self->stamp_us == before_us) {
            self->unplaced++;
            return;
        }
    }
    hg_epoch *epoch = &self->closed[self->closed_count % 2U];
    hg_gnss *fix = &epoch->fix;
    self->closed_count++;
    *fix = self->fix;
    /* Without a flag to say so, many send zeros until they have a fix. */
    if (self->is_on_bus && hg_gnss_has_position(fix) && (fix->value[HG_GNSS_LAT] == 0.0) &&
        (fix->value[HG_GNSS_LON] == 0.0)) {
        hg_gnss_set(fix, HG_GNSS_NO_FIX, 1.0);
    }
    const bool has_sigma = has(fix->known, HG_GNSS_NORTH_SIGMA);
    for (size_t field = 0U; field < (size_t)HG_GNSS_FIELDS; field++) {
        const bool is_stray = has_sigma && ((field == (size_t)HG_GNSS_EAST_SIGMA) ||
                                            (field == (size_t)HG_GNSS_CORRELATION));
        if (has(self->latest.known & QUALITIES & ~fix->known, field) && !is_stray &&
            ((time_us - self->latest_us[field]) <= QUALITY_LASTS_US)) {
            fix->known |= BIT(field);
            fix->value[field] = self->latest.value[field];
        }
    }
    fix->known &= hg_gnss_says(fix, HG_GNSS_FLAT) ? ~HEIGHTS : UINT32_MAX;
    hg_gnss_complete(fix);
    epoch->stamp_us = self->stamp_us;
    epoch->began_us = self->began_us;
    epoch->arrival_us = time_us;
}

/* Many receivers send some messages once a second. Until it has heard a whole one, it hurries only
 * a fix that has its velocity and its height. */
static void close_if_whole(hg_epochs *self, int64_t time_us)
{
    const uint32_t soon = trailing(self, self->unsettled);
    uint32_t kinds = self->kinds;
    for (size_t field = 0U; (soon >> field) != 0U; field++) {
        kinds |= has(soon, field) ? BIT(self->latest_kind[field]) : 0U;
    }
    const bool has_learnt = (self->began_us - self->first_us) >= (SECOND_US - SAME_EPOCH_US);
    const bool lacks_nothing = (self->count > 1U) && has(self->fix.known, HG_GNSS_SPEED) &&
                               has(self->fix.known, HG_GNSS_ALT);
    if ((has_learnt || lacks_nothing) && ((self->awaited & ~kinds) == 0U)) {
        hg_epochs_close(self, time_us);
    }
}

void hg_epochs_poll(hg_epochs *self, int64_t time_us)
{
    if (self->is_open && ((time_us - self->heard_us) >= QUIET_US)) {
        hg_epochs_close(self, self->heard_us + QUIET_US);
    }
}

void hg_epochs_hear(hg_epochs *self, int64_t time_us)
{
    hg_epochs_poll(self, time_us);
    self->heard_us = time_us;
}

/* Those that came before this position, and belong to it rather than to the last. */
static uint32_t leading(const hg_epochs *self, int64_t time_us)
{
    const uint32_t behind = (self->count > 0U) ? trailing(self, self->unsettled) : 0U;
    uint32_t found = 0U;
    for (size_t field = 0U; (self->unsettled >> field) != 0U; field++) {
        const int64_t before_us = time_us - self->latest_us[field];
        const bool is_nearer = before_us < (self->latest_us[field] - self->position_us);
        if ((before_us <= reach_us(self, field)) && (is_nearer || !has(behind, field))) {
            found |= BIT(field);
        }
    }
    return found & self->unsettled;
}

static void begin(hg_epochs *self, const hg_gnss *message, int64_t time_us)
{
    const uint32_t leads = leading(self, time_us);
    self->unsettled &= ~leads;
    give_up(self, UINT32_MAX);
    hg_epochs_close(self, time_us);
    if (is_stamped(&self->fix) && !self->is_on_bus) {
        self->past_ms[self->count % HG_PAST_EPOCHS] = (uint32_t)(self->time_of_day_us / 1000);
        self->past_known[self->count % HG_PAST_EPOCHS] = self->fix.known;
    }
    self->first_us = (self->count == 0U) ? time_us : self->first_us;
    self->count = (self->count % (UINT32_C(1) << 31U)) + 1U;
    self->fix = *message;
    self->fix.known &= BIT(HG_GNSS_TIME_US);
    if (is_stamped(message)) {
        count_days(self);
    }
    self->own_us = is_stamped(message) ? self->stamp_us : time_us;
    self->began_us = time_us;
    self->kinds = 0U;
    self->is_open = true;
    await_those_due(self);
    beat(&self->pace, self->own_us);
    settle(self, leads);
    if (share_stamp(&self->ahead, message)) {
        merge(self, &self->ahead, HG_KIND_VELNED);
        for (size_t kind = 0U; kind < (size_t)HG_KINDS; kind++) {
            if (has(self->ahead_kinds, kind)) {
                note_kind(self, kind);
            }
        }
    } else {
        count_if_new(self, self->ahead.known, 0U);
    }
    self->ahead.known = 0U;
}

static void join(hg_epochs *self, size_t kind, const hg_gnss *message, int64_t time_us)
{
    note_kind(self, kind);
    if (self->is_open) {
        merge(self, message, kind);
    } else {
        count_if_new(self, message->known, self->fix.known);
    }
    if (has(POSITION_KINDS, kind)) {
        self->position_us = time_us;
    }
}

/* ---- Placing a message ---- */

/* True if it is of an epoch before the current one. */
static bool is_past(hg_epochs *self, const hg_gnss *message)
{
    if (!is_stamped(message)) {
        return false;
    }
    const int64_t stamp_us = stamp_of(message);
    for (size_t i = 0U; i < (size_t)HG_PAST_EPOCHS; i++) {
        if ((self->past_known[i] != 0U) && are_close((int64_t)self->past_ms[i] * 1000, stamp_us)) {
            count_if_new(self, message->known, self->past_known[i]);
            return true;
        }
    }
    return false;
}

static void keep_latest(hg_epochs *self, size_t kind, const hg_gnss *message, int64_t time_us)
{
    const bool goes_by_stamp = is_stamped(message) && !self->is_on_bus;
    const uint32_t fields = message->known & (goes_by_stamp ? QUALITIES : UINT32_MAX);
    give_up(self, fields);
    for (size_t field = 0U; (fields >> field) != 0U; field++) {
        if (has(fields, field)) {
            self->latest.value[field] = message->value[field];
            self->latest_us[field] = time_us;
            self->latest_kind[field] = (uint8_t)kind;
        }
    }
    self->latest.known |= fields;
}

static void hold_ahead(hg_epochs *self, size_t kind, const hg_gnss *message)
{
    hg_gnss *ahead = &self->ahead;
    if (!share_stamp(ahead, message)) {
        count_if_new(self, ahead->known, 0U);
        ahead->known = 0U;
        self->ahead_kinds = 0U;
    }
    for (size_t field = 0U; field < (size_t)HG_GNSS_FIELDS; field++) {
        if (has(message->known & ~ahead->known, field)) {
            ahead->value[field] = message->value[field];
        }
    }
    ahead->known |= message->known;
    self->ahead_kinds |= BIT(kind);
}

static void place_position(hg_epochs *self, size_t kind, const hg_gnss *message, int64_t time_us)
{
    const hg_gnss *current = &self->fix;
    const bool are_bare = !is_stamped(message) && !is_stamped(current);
    /* GLL's stamp is often coarser than the others', or missing. */
    const bool is_coarse =
        (kind == (size_t)HG_KIND_GLL) && ((self->kinds & (POSITION_KINDS >> 1U)) != 0U) &&
        (!is_stamped(message) || (is_stamped(current) && (stamp_of(message) <= stamp_of(current))));
    if (share_stamp(message, current) ||
        (are_bare && (self->count > 0U) && !has(self->kinds, kind))) {
        join(self, kind, message, time_us);
    } else if (!is_coarse && !is_past(self, message)) {
        begin(self, message, time_us);
        join(self, kind, message, time_us);
    }
}

void hg_epochs_add(hg_epochs *self, hg_kind kind, const hg_gnss *message, int64_t time_us)
{
    hg_epochs_hear(self, time_us);
    if (has(POSITION_KINDS, kind)) {
        place_position(self, kind, message, time_us);
    } else {
        keep_latest(self, kind, message, time_us);
        if (!is_stamped(message)) {
            self->unsettled |= message->known;
        } else if (share_stamp(message, &self->fix)) {
            join(self, kind, message, time_us);
        } else if (!is_past(self, message)) {
            hold_ahead(self, kind, message);
        }
    }
    close_if_whole(self, time_us);
}

/* Each field counts as a kind of message, and the latitude's is one with a position. */
void hg_epochs_add_field(hg_epochs *self, hg_gnss_field field, double value, int64_t time_us)
{
    const double most = (field == HG_GNSS_LAT) ? 90.0 : 360.0;
    hg_gnss message;
    message.known = 0U;
    if ((field > HG_GNSS_LON) || ((value >= -most) && (value <= most))) {
        const bool wraps = (field == HG_GNSS_LON) && (value > 180.0);
        hg_gnss_set(&message, field, wraps ? (value - 360.0) : value);
    }
    self->is_on_bus = true;
    hg_epochs_poll(self, time_us);
    if (field == HG_GNSS_LAT) {
        begin(self, &message, time_us);
        join(self, HG_KIND_HPPOSLLH, &message, time_us);
        self->heard_us = time_us;
    } else {
        keep_latest(self, (size_t)field, &message, time_us);
        self->unsettled |= message.known;
    }
    close_if_whole(self, time_us);
}
