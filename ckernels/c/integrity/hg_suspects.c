#include "hg_suspects.h"

#define MOST_MODES 64U

/* By a navigation model: the attitude, as it aligns. */
#define MOST_MOVED 3U

/* New onsets are tried this often. */
#define ONSET_EVERY_US 250000

/* Added to two ages before they are compared, as a very young fault has done nothing yet. */
#define ALIKE_WITHIN_US 1000000

/* One is given up when the fixes of so many seconds have not borne it out, or of twice as many
 * have not proved it. By then the filter has taken up most of what it would do. */
#define TRIED_FOR_S HG_R(19.5)

/* Of two alike, the older is kept unless the younger is this many times as likely. The older counts
 * as 1 at least, or as the second figure if the younger has had time to be refuted. */
#define FAR_LIKELIER HG_R(10.0)
#define UNREFUTED_RATIO HG_R(0.03)

/* A sample that leaps shows a fault's onset, and its size to within this share. Healthy sensors
 * leap too, so it makes that fault only so many times as likely for each variance of it. */
#define LEAP_ERROR HG_R(0.2)
#define LEAP_RATIO HG_R(3.0)
#define MOST_LEAP_RATIO HG_R(1e4)
#define SHAKEN_LEAP_RATIO HG_R(12.0) /* For a sensor that a bump can make leap. */
#define MOST_SCALE HG_R(10.0)

/* After a leap that neither motion nor a bump explains. One fix can still overturn these odds. */
#define HELD_LEAP_ODDS HG_R(20.0)

/* A sensor that has failed soon changes again, most often in the same way. */
#define RELAPSE_S HG_R(30.0)
#define OTHER_RELAPSE_S HG_R(1000.0)

/* A declared fault may change by its own size: at once, or in this time. */
#define RAMPS_AWAY_S HG_R(10.0)

/* A suspect within its tolerance gets no likelier than this. */
#define HARMLESS_RATIO HG_R(100.0)

/* From these odds of any fault, the likeliest sensor is under suspicion. */
#define SUSPECTED_ODDS HG_R(0.1)

static void check_mode(hg_bad_setting *bad, const hg_fault_mode *mode, size_t channels)
{
    const bool steps = (mode->kind == HG_FAULT_BIAS) || (mode->kind == HG_FAULT_SCALE);
    const uint32_t most_onsets = steps ? (uint32_t)HG_MAX_ONSETS : (uint32_t)1U;
    hg_need(bad, steps || (mode->kind == HG_FAULT_OUTVOTED), "kind");
    hg_need(bad, !mode->ramps || (mode->kind == HG_FAULT_BIAS), "ramps");
    hg_need(bad,
            (mode->axes > 0U) && (mode->axes <= (uint32_t)HG_MAX_AXES) && (mode->axes <= channels),
            "axes");
    hg_need(bad, mode->channel <= (channels - mode->axes), "channel");
    hg_need_not_negative(bad, mode->tolerance, "tolerance");
    hg_need_not_negative(bad, mode->growth, "growth");
    hg_need(bad, (mode->onsets > 0U) && (mode->onsets <= most_onsets), "onsets");
    hg_need(bad, !steps || hg_positive(mode->sigma), "sigma");
    hg_need(bad, !steps || (mode->interval_us > 0), "interval_us");
}

void hg_suspects_describe(const hg_config *config, hg_shape *shape)
{
    const hg_integrity *integrity = config->integrity;
    hg_suspects_size *size = &shape->suspects;
    hg_bad_setting *bad = &shape->bad;
    hg_examine(bad, "integrity", 0U);
    hg_need(bad, integrity->mode_count <= MOST_MODES, "mode_count");
    hg_need(bad, (integrity->mode_count == 0U) || (integrity->modes != NULL), "modes");
    hg_need(bad, (integrity->risk > HG_ZERO) && (integrity->risk < HG_ONE), "risk");
    hg_need(bad, (integrity->false_blame > HG_ZERO) && (integrity->false_blame < HG_HALF),
            "false_blame");
    uint32_t channels = 0U;
    size->columns = 1U;
    for (size_t m = 0U; hg_sound(bad) && (m < integrity->mode_count); m++) {
        const hg_fault_mode *mode = &integrity->modes[m];
        hg_examine(bad, "modes", m);
        check_mode(bad, mode, shape->channels);
        channels |=
            (hg_sound(bad) && (mode->kind != HG_FAULT_OUTVOTED)) ? hg_mode_channels(mode) : 0U;
        size->count += mode->onsets;
        size->columns += (size_t)mode->onsets * mode->axes;
    }
    size->columns = ((size->columns + (HG_BLOCK - 1U)) / HG_BLOCK) * HG_BLOCK;
    while ((shape->faults < (size_t)HG_MAX_FAULTS) && (channels != 0U) &&
           ((shape->total + shape->faults) < (size_t)HG_MAX_STATES)) {
        shape->faults++;
        channels &= channels - 1U; /* One state for each. */
    }
    shape->fault_state = hg_claim(shape, shape->faults, 0U);
    size->states = shape->total;
    size->moved = config->model->navigates ? MOST_MOVED : shape->total;
    /* A model without aids has one stream of all its sensors. */
    size->streams = config->source_count + (config->model->navigates ? shape->aids : 1U);
    size->rows = config->model->navigates ? (size_t)HG_MAX_AID_ROWS : shape->channels;
    for (size_t s = 0U; s < config->source_count; s++) {
        size->rows = (shape->components[s] > size->rows) ? shape->components[s] : size->rows;
    }
}

/* The size of the largest declared fault of this mode, or a negative number. */
static hg_real declared_size(const hg_context *self, const hg_fault_mode *mode)
{
    hg_real size = -HG_ONE;
    for (size_t k = 0U; k < self->shape.faults; k++) {
        const hg_declared *fault = &self->estimate.fault[k];
        if ((fault->kind == mode->kind) && hg_has(hg_mode_channels(mode), fault->channel)) {
            size = hg_max(size, hg_abs(self->estimate.nominal[self->shape.fault_state + k]));
        }
    }
    return size;
}

size_t hg_scale_fault_state(const hg_context *self, size_t channel)
{
    size_t state = HG_NO_STATE;
    for (size_t k = 0U; k < self->shape.faults; k++) {
        const hg_declared *fault = &self->estimate.fault[k];
        if ((fault->kind == HG_FAULT_SCALE) && (fault->channel == channel)) {
            state = self->shape.fault_state + k;
        }
    }
    return state;
}

static bool is_blamed(const hg_context *self, const hg_fault_mode *mode)
{
    return (hg_declared_channels(self) & hg_mode_channels(mode)) != 0U;
}

/* A suspect stands for every onset until that of the next younger. */
static void set_prior(const hg_context *self, const hg_cursor *at)
{
    const int64_t until_us = (at->place > 0U) ? self->estimate.suspects[at->index - 1U].onset_us
                                              : (self->elapsed_us + ONSET_EVERY_US);
    hg_real interval_s = hg_seconds(at->mode->interval_us);
    if (is_blamed(self, at->mode)) {
        interval_s = hg_min(interval_s, (declared_size(self, at->mode) < HG_ZERO) ? OTHER_RELAPSE_S
                                                                                  : RELAPSE_S);
    }
    at->suspect->prior = hg_min(hg_seconds(until_us - at->suspect->onset_us) / interval_s, HG_ONE);
}

static void begin_suspect(hg_context *self, const hg_cursor *at)
{
    const hg_suspect blank = {0};
    const bool known = at->mode->kind == HG_FAULT_OUTVOTED;
    const hg_real declared =
        declared_size(self, at->mode) / (at->mode->ramps ? RAMPS_AWAY_S : HG_ONE);
    const hg_real sigma = known ? HG_ZERO : hg_max(at->mode->sigma, declared);
    const size_t columns = self->shape.suspects.columns;
    const size_t entries = self->states * columns;
    *at->suspect = blank;
    at->suspect->onset_us = self->elapsed_us;
    at->suspect->ratio = HG_ONE;
    for (size_t a = 0U; a < at->mode->axes; a++) {
        at->suspect->belief.size[a] = known ? HG_ONE : HG_ZERO;
        at->suspect->belief.covariance[hg_pair(a, a)] = hg_square(sigma);
        hg_real *evidence = self->estimate.evidence;
        for (size_t i = at->column + a; i < entries; i += columns) {
            evidence[i] = HG_ZERO;
        }
    }
    for (size_t s = 0U; s < self->shape.suspects.streams; s++) {
        hg_roughness(self, at->index)[s] = hg_roughness(self, self->shape.suspects.count)[s];
    }
}

void hg_suspects_start(hg_context *self)
{
    hg_cursor at = {0};
    hg_clear(self->estimate.evidence, hg_evidence_reals(&self->shape.suspects));
    while (hg_next_suspect(self, &at)) {
        begin_suspect(self, &at);
    }
    self->estimate.odds = HG_ONE;
}

/* The place to give up for a new onset, counting from 1. With 0 it is the new one. What is left
 * has ages that grow by even ratios. */
static size_t least_needed(const hg_context *self, const hg_suspect *suspects, size_t count)
{
    const hg_suspect *oldest = &suspects[count - 1U];
    if (oldest->tried_s > ((oldest->ratio > HG_ONE) ? (HG_TWO * TRIED_FOR_S) : TRIED_FOR_S)) {
        return count;
    }
    size_t place = 0U;
    int64_t younger_us = ALIKE_WITHIN_US;
    hg_real closest = HG_HUGE;
    hg_real younger_ratio = HG_ONE;
    for (size_t i = 0U; i < count; i++) {
        const int64_t age_us = (self->elapsed_us - suspects[i].onset_us) + ALIKE_WITHIN_US;
        const hg_real apart = hg_from_integer(age_us) / hg_from_integer(younger_us);
        if (apart < closest) {
            closest = apart;
            const hg_real least = (younger_us > (3 * ALIKE_WITHIN_US)) ? UNREFUTED_RATIO : HG_ONE;
            place = i;
            if (younger_ratio > (FAR_LIKELIER * hg_max(suspects[i].ratio, least))) {
                place++;
            }
        }
        younger_us = age_us;
        younger_ratio = suspects[i].ratio;
    }
    return place;
}

/* Gives up the suspect at this place, moves the younger ones along, and begins the youngest. */
static void replace(hg_context *self, const hg_cursor *youngest, size_t place)
{
    const size_t axes = youngest->mode->axes;
    for (size_t to = place; to > 0U; to--) {
        youngest->suspect[to] = youngest->suspect[to - 1U];
        for (size_t s = 0U; s < self->shape.suspects.streams; s++) {
            hg_roughness(self, youngest->index + to)[s] =
                hg_roughness(self, (youngest->index + to) - 1U)[s];
        }
    }
    for (size_t i = 0U; i < self->states; i++) {
        hg_real *entries = &hg_signatures(self, i)[youngest->column];
        for (size_t left = place * axes; left > 0U; left--) {
            entries[(left - 1U) + axes] = entries[left - 1U];
        }
    }
    begin_suspect(self, youngest);
}

static void replace_weakest(hg_context *self, const hg_cursor *youngest)
{
    const hg_suspect *suspects = youngest->suspect;
    size_t weakest = 0U;
    for (size_t i = 1U; i < youngest->mode->onsets; i++) {
        weakest = (suspects[i].ratio < suspects[weakest].ratio) ? i : weakest;
    }
    replace(self, youngest, weakest);
}

void hg_suspect_surprise(hg_context *self, uint32_t channels)
{
    hg_cursor at = {0};
    while (hg_next_suspect(self, &at)) {
        if ((at.mode->kind != HG_FAULT_OUTVOTED) &&
            ((hg_mode_channels(at.mode) & channels) != 0U)) {
            if ((at.place == 0U) && (at.suspect->onset_us != self->elapsed_us)) {
                replace_weakest(self, &at);
            }
            set_prior(self, &at);
        }
    }
    hg_sum_odds(self);
}

/* Begins a suspect at a leap of one of its channels, and of that size. */
static void suspect_leap(hg_context *self, const hg_cursor *youngest, size_t axis)
{
    const size_t channel = youngest->mode->channel + axis;
    const hg_real reading = self->raw->value[channel];
    const hg_real unit = (youngest->mode->kind == HG_FAULT_BIAS) ? HG_ONE : reading;
    const size_t scaled = hg_scale_fault_state(self, channel);
    const hg_real leap =
        self->guard->notes->leap *
        ((scaled != HG_NO_STATE) ? (HG_ONE - self->estimate.nominal[scaled]) : HG_ONE);
    if ((hg_abs(leap) > (youngest->mode->tolerance * hg_abs(unit))) &&
        ((youngest->mode->kind == HG_FAULT_BIAS) || (hg_abs(leap) < (MOST_SCALE * hg_abs(unit))))) {
        hg_suspect *suspects = youngest->suspect;
        replace_weakest(self, youngest);
        suspects->leapt = true;
        suspects->belief.size[axis] = leap / unit;
        suspects->belief.covariance[hg_pair(axis, axis)] =
            hg_square(LEAP_ERROR * suspects->belief.size[axis]);
        const hg_real most =
            hg_has(self->shape.sluggish, channel) ? MOST_LEAP_RATIO : SHAKEN_LEAP_RATIO;
        suspects->ratio = hg_min(LEAP_RATIO * self->guard->notes->leap_surprise, most);
    }
}

/* Lets its size stray. One that is surely within the tolerance has nothing to say. */
static void age(const hg_cursor *at, hg_real seconds)
{
    hg_suspect *suspect = at->suspect;
    bool harmless = true;
    for (size_t a = 0U; a < at->mode->axes; a++) {
        hg_real *variance = &suspect->belief.covariance[hg_pair(a, a)];
        harmless = harmless && (hg_abs(suspect->belief.size[a]) < at->mode->tolerance);
        *variance += hg_square(at->mode->growth * suspect->belief.size[a]) * seconds;
    }
    suspect->ratio = harmless ? hg_min(suspect->ratio, HARMLESS_RATIO) : suspect->ratio;
}

static void renew_step(hg_context *self, const hg_cursor *at, bool due)
{
    const int64_t step_us = self->config->step_us;
    for (size_t a = 0U; (at->place == 0U) && !at->mode->ramps && (a < at->mode->axes); a++) {
        if (hg_has(self->guard->notes->leapt, at->mode->channel + a)) {
            suspect_leap(self, at, a);
        }
    }
    if (due) {
        const size_t place =
            (at->place == 0U) ? least_needed(self, at->suspect, at->mode->onsets) : (size_t)0U;
        if (place > 0U) {
            replace(self, at, place - 1U);
        }
        age(at, hg_seconds((step_us > ONSET_EVERY_US) ? step_us : ONSET_EVERY_US));
    }
    set_prior(self, at);
}

/* Of the suspects that this channel's last leap began, the likeliest takes the news that it has
 * held. */
static void confirm_leap(const hg_context *self, size_t channel)
{
    hg_cursor best = {0};
    hg_cursor at = {0};
    while (hg_next_suspect(self, &at)) {
        const hg_suspect *suspect = at.suspect;
        if ((at.mode->channel == channel) && suspect->leapt && (suspect->ratio > HARMLESS_RATIO) &&
            ((best.mode == NULL) || (suspect->onset_us > best.suspect->onset_us) ||
             ((suspect->onset_us == best.suspect->onset_us) &&
              (at.mode->interval_us < best.mode->interval_us)))) {
            best = at;
        }
    }
    if (best.mode != NULL) {
        const hg_real usual_prior = hg_seconds(ONSET_EVERY_US) / hg_seconds(best.mode->interval_us);
        best.suspect->held = true;
        best.suspect->ratio =
            hg_max(best.suspect->ratio, HELD_LEAP_ODDS / hg_max(best.suspect->prior, usual_prior));
    }
}

void hg_suspects_renew(hg_context *self)
{
    const hg_notes *notes = self->guard->notes;
    const bool due = (self->elapsed_us % ONSET_EVERY_US) < self->config->step_us;
    const bool changes = due || ((notes->leapt | notes->held) != 0U);
    if (!changes && !hg_with(HG_FEATURE_COPIES)) {
        return;
    }
    hg_cursor at = {0};
    while (hg_next_suspect(self, &at)) {
        if (at.mode->kind != HG_FAULT_OUTVOTED) {
            if (changes) {
                renew_step(self, &at, due);
            }
        } else if (hg_has(notes->disputed, at.mode->channel)) {
            at.suspect->prior = HG_ONE; /* One of the two is wrong. */
        } else {
            begin_suspect(self, &at);
        }
    }
    for (size_t c = 0U; c < HG_MAX_SLUGGISH; c++) {
        if (hg_has(notes->held, c)) {
            confirm_leap(self, c);
        }
    }
    hg_sum_odds(self);
}

uint32_t hg_declared_channels(const hg_context *self)
{
    uint32_t channels = 0U;
    for (size_t k = 0U; k < self->shape.faults; k++) {
        const hg_declared *fault = &self->estimate.fault[k];
        channels |= (fault->kind != HG_FAULT_NONE) ? hg_bit(fault->channel) : 0U;
    }
    return channels;
}

void hg_sum_odds(hg_context *self)
{
    hg_real total = HG_ONE;
    for (size_t i = 0U; i < self->shape.suspects.count; i++) {
        total += hg_suspect_odds(&self->estimate.suspects[i]);
    }
    self->estimate.odds = total;
}

bool hg_input_suspected(const hg_context *self)
{
    if (!(self->estimate.odds > (HG_ONE + SUSPECTED_ODDS))) {
        return false;
    }
    return hg_has(self->shape.inputs, hg_likeliest(self, HG_ANY_MODE).mode->channel);
}

hg_cursor hg_likeliest(const hg_context *self, size_t mode)
{
    hg_cursor best = {0};
    hg_cursor at = {0};
    hg_real most = -HG_ONE;
    while (hg_next_suspect(self, &at)) {
        if ((hg_suspect_odds(at.suspect) > most) &&
            ((at.mode_index == mode) || (mode == HG_ANY_MODE))) {
            most = hg_suspect_odds(at.suspect);
            best = at;
        }
    }
    return best;
}

hg_real hg_signature_error(const hg_context *self, const hg_cursor *at)
{
    return hg_sqrt(hg_squared_signature_error(self, at, at->mode->axes));
}

void hg_add_signatures(const hg_context *self, const hg_cursor *at, const hg_real *shares,
                       hg_real *error)
{
    for (size_t i = 0U; i < self->states; i++) {
        error[i] += hg_dot_product(shares, &hg_signatures(self, i)[at->column], at->mode->axes);
    }
}

void hg_rule_out(hg_belief *belief, size_t axis)
{
    hg_real effect[HG_MAX_AXES] = {0};
    effect[axis] = HG_ONE;
    if (belief->covariance[hg_pair(axis, axis)] > HG_ZERO) {
        const hg_forecast forecast = hg_forecast_of(belief, (size_t)HG_MAX_AXES, effect);
        hg_learn(belief, (size_t)HG_MAX_AXES, &forecast, -forecast.mean, forecast.variance);
    }
}
