#include "hg_voter.h"

/* Differences are smoothed over the first time, and what is usual is learnt over the second. */
#define MOMENT_S HG_R(0.1)
#define USUALLY_S HG_R(20.0)
#define ACQUAINTED_S HG_R(2.0)

/* Scatter is about the trend of this time, or a ramp would widen the limit as fast as it grew. */
#define TREND_S HG_R(1.0)

/* Two differ beyond this many variances, and this share of the reading: their axes and scales are
 * not quite the same. */
#define DIFFERENT_ABOVE HG_R(36.0)
#define MISMATCH HG_R(0.05)

/* A third takes a side if it is this near that one, as a share of the square between the two. */
#define SIDES_WITHIN HG_R(0.15)
#define OUTVOTED_AFTER_US 150000
#define READMITTED_AFTER_US 2000000

/* A member that leapt just before a dispute is this many times as likely to have begun it. */
#define LEAPT_WITHIN_US 300000
#define LEAP_ODDS HG_R(300.0)

static size_t channel_of(const hg_fault_mode *mode, size_t member, size_t axis)
{
    return (member == 0U) ? (mode->channel + axis) : (size_t)mode->copy[member - 1U][axis];
}

static uint32_t channels_of(const hg_fault_mode *mode, size_t member)
{
    uint32_t channels = 0U;
    for (size_t a = 0U; a < mode->axes; a++) {
        channels |= hg_bit(channel_of(mode, member, a));
    }
    return channels;
}

/* The mode of the voter with this number, or NULL. */
static const hg_fault_mode *voted_mode(const hg_integrity *integrity, size_t number)
{
    size_t left = number;
    for (size_t m = 0U; hg_with(HG_FEATURE_COPIES) && (m < integrity->mode_count); m++) {
        if (integrity->modes[m].kind == HG_FAULT_OUTVOTED) {
            if (left == 0U) {
                return &integrity->modes[m];
            }
            left--;
        }
    }
    return NULL;
}

/* The number of the voter of a channel of the model, or HG_MAX_VOTERS. */
static size_t voter_of(const hg_context *self, size_t channel)
{
    for (size_t v = 0U; voted_mode(self->config->integrity, v) != NULL; v++) {
        if (hg_has(hg_mode_channels(voted_mode(self->config->integrity, v)), channel)) {
            return v;
        }
    }
    return (size_t)HG_MAX_VOTERS;
}

void hg_voters_describe(const hg_config *config, hg_shape *shape)
{
    const hg_integrity *integrity = config->integrity;
    hg_bad_setting *bad = &shape->bad;
    uint32_t taken = 0U;
    size_t voters = 0U;
    for (size_t m = 0U; hg_sound(bad) && (m < integrity->mode_count); m++) {
        const hg_fault_mode *mode = &integrity->modes[m];
        if (mode->kind == HG_FAULT_OUTVOTED) {
            voters++;
            hg_examine(bad, "modes", m);
            hg_need(bad, hg_with(HG_FEATURE_COPIES), "HG_FEATURES");
            hg_need(bad, voters <= (size_t)HG_MAX_VOTERS, "HG_MAX_VOTERS");
            hg_need(bad, (mode->copies > 0U) && (mode->copies <= (uint32_t)HG_MAX_COPIES),
                    "copies");
            hg_need(bad, (mode->channel + mode->axes) <= (uint32_t)HG_MAX_VOTED_CHANNELS,
                    "HG_MAX_VOTED_CHANNELS");
            for (size_t i = 0U; hg_sound(bad) && (i < ((mode->copies + 1U) * mode->axes)); i++) {
                const size_t own = mode->channel + (i % mode->axes);
                const size_t c = channel_of(mode, i / mode->axes, i % mode->axes);
                hg_need(bad, (c < (size_t)HG_MAX_CHANNELS) && !hg_has(taken, c), "copy");
                const uint32_t bit = hg_sound(bad) ? hg_bit(c) : 0U;
                taken |= bit;
                shape->inputs =
                    hg_has(shape->inputs, own) ? (shape->inputs | bit) : (shape->inputs & ~bit);
                shape->angles =
                    hg_has(shape->angles, own) ? (shape->angles | bit) : (shape->angles & ~bit);
                if (hg_sound(bad) && (c >= shape->channels)) {
                    shape->channels = c + 1U;
                }
            }
        }
    }
}

void hg_voters_start(hg_context *self, int64_t time_us)
{
    const hg_voter fresh = {0};
    for (size_t v = 0U; voted_mode(self->config->integrity, v) != NULL; v++) {
        self->guard->voter[v] = fresh;
        for (size_t m = 0U; m < HG_MAX_MEMBERS; m++) {
            self->guard->voter[v].member[m].leapt_us = time_us - LEAPT_WITHIN_US;
        }
    }
}

static bool member_heard(const hg_fault_mode *mode, size_t member, const hg_signals *signals)
{
    const uint32_t channels = channels_of(mode, member);
    return (signals->seen & ~signals->lost & channels) == channels;
}

static size_t third_of(size_t one, size_t other)
{
    return ((HG_MAX_MEMBERS - one) - other) % HG_MAX_MEMBERS;
}

/* Differences are against the member in use, so they change with it. */
static void take_over(hg_voter *voter, size_t successor)
{
    hg_member *old = &voter->member[voter->active];
    const hg_member next = voter->member[successor];
    for (size_t m = 0U; m < HG_MAX_MEMBERS; m++) {
        for (size_t a = 0U; a < (size_t)HG_MAX_AXES; a++) {
            voter->member[m].apart[a] -= next.apart[a];
            voter->member[m].trend[a] -= next.trend[a];
        }
    }
    old->compared_s = next.compared_s;
    old->differs = next.differs;
    old->onset_us = next.onset_us;
    voter->member[successor].differs = false;
    voter->member[successor].outvoted = false;
    voter->active = successor;
    voter->rival = successor;
}

/* One that was outvoted is better than none. */
static void replace_if_lost(hg_voter *voter, const hg_fault_mode *mode, const hg_signals *signals)
{
    size_t successor = voter->active;
    for (size_t m = 0U; !member_heard(mode, voter->active, signals) && (m <= mode->copies); m++) {
        if (member_heard(mode, m, signals) &&
            ((successor == voter->active) ||
             (voter->member[successor].outvoted && !voter->member[m].outvoted))) {
            successor = m;
        }
    }
    if (successor != voter->active) {
        take_over(voter, successor);
    }
}

/* How far a member reads above the one in use, beyond their offsets. */
static hg_real difference(const hg_context *self, const hg_voter *voter, const hg_fault_mode *mode,
                          const hg_signals *signals, size_t member, size_t axis)
{
    const hg_real apart =
        (signals->value[channel_of(mode, member, axis)] - voter->member[member].offset[axis]) -
        (signals->value[channel_of(mode, voter->active, axis)] -
         voter->member[voter->active].offset[axis]);
    return hg_has(self->shape.angles, mode->channel + axis) ? hg_wrap_angle(apart) : apart;
}

/* True if it agrees with the one in use, and is not outvoted. */
static bool compare_member(const hg_context *self, hg_voter *voter, const hg_fault_mode *mode,
                           const hg_signals *signals, size_t m, int64_t tick_us)
{
    hg_member *member = &voter->member[m];
    const hg_real seconds = hg_seconds(self->config->step_us);
    const hg_real moment_s =
        hg_max(MOMENT_S, HG_TWO * hg_seconds(hg_sensor_of(self->config, mode->channel)->period_us));
    hg_real apart[HG_MAX_AXES];
    hg_real reading = HG_ZERO;
    for (size_t a = 0U; (mode->axes > 1U) && (a < mode->axes); a++) {
        reading += hg_square(signals->value[channel_of(mode, voter->active, a)]);
    }
    bool differs = false;
    for (size_t a = 0U; a < mode->axes; a++) {
        apart[a] = difference(self, voter, mode, signals, m, a);
        if (member->compared_s == HG_ZERO) {
            member->offset[a] += apart[a];
            apart[a] = HG_ZERO;
        }
        member->apart[a] += (apart[a] - member->apart[a]) * (seconds / (seconds + moment_s));
        const hg_real limit = (DIFFERENT_ABOVE * voter->scatter[third_of(m, voter->active)][a]) +
                              hg_square(mode->tolerance) + (hg_square(MISMATCH) * reading);
        differs = differs ||
                  (hg_square(member->apart[a]) > (member->differs ? (HG_R(0.25) * limit) : limit));
    }
    differs = differs && (member->compared_s > (ACQUAINTED_S + moment_s));
    if (differs != member->differs) {
        member->differs = differs;
        member->onset_us = tick_us;
    }
    member->outvoted =
        member->outvoted && (differs || ((tick_us - member->onset_us) < READMITTED_AFTER_US));
    if (!differs && !member->outvoted) {
        member->compared_s =
            hg_min(member->compared_s + seconds, hg_max(USUALLY_S, HG_R(10.0) * moment_s));
        for (size_t a = 0U; a < mode->axes; a++) {
            member->offset[a] += (seconds / member->compared_s) * apart[a];
            member->trend[a] += (member->apart[a] - member->trend[a]) *
                                (seconds / (seconds + hg_max(TREND_S, HG_R(4.0) * moment_s)));
        }
    }
    return !differs && !member->outvoted;
}

/* Of each two among those that agree. */
static void learn_scatter(const hg_context *self, hg_voter *voter, uint32_t agreeing)
{
    for (size_t third = 0U; third < HG_MAX_MEMBERS; third++) {
        if ((agreeing | hg_bit(third)) == hg_first_bits(HG_MAX_MEMBERS)) {
            hg_real compared_s = HG_HUGE;
            hg_real swing[HG_MAX_AXES] = {0};
            for (size_t m = 0U; m < HG_MAX_MEMBERS; m++) {
                const hg_member *member = &voter->member[m];
                if ((m != third) && (m != voter->active)) {
                    compared_s = hg_min(compared_s, member->compared_s);
                    for (size_t a = 0U; a < (size_t)HG_MAX_AXES; a++) {
                        swing[a] = (member->apart[a] - member->trend[a]) - swing[a];
                    }
                }
            }
            for (size_t a = 0U; a < (size_t)HG_MAX_AXES; a++) {
                hg_real *scatter = &voter->scatter[third][a];
                *scatter += (hg_square(swing[a]) - *scatter) *
                            (hg_seconds(self->config->step_us) / compared_s);
            }
        }
    }
}

static uint32_t moved_bit(uint32_t mask, size_t to, size_t from)
{
    return (mask & ~hg_bit(to)) | (hg_has(mask, from) ? hg_bit(to) : 0U);
}

static void feed_model(const hg_voter *voter, const hg_fault_mode *mode, const hg_real *rises,
                       hg_signals *signals, hg_notes *notes)
{
    for (size_t a = 0U; a < mode->axes; a++) {
        const size_t to = mode->channel + a;
        const size_t from = channel_of(mode, voter->active, a);
        signals->seen = moved_bit(signals->seen, to, from);
        signals->lost = moved_bit(signals->lost, to, from);
        signals->doubted = moved_bit(signals->doubted, to, from);
        signals->clipped = moved_bit(signals->clipped, to, from);
        notes->leapt = moved_bit(notes->leapt, to, from);
        signals->count[to] = signals->count[from];
        signals->value[to] = signals->value[from] - voter->member[voter->active].offset[a];
        signals->noise_scale[to] = signals->noise_scale[from];
        if (to < (size_t)HG_MAX_RISES) {
            signals->rise[to] = rises[from];
        }
    }
}

void hg_vote(const hg_context *self, int64_t tick_us, const hg_real *rises, hg_signals *signals,
             hg_notes *notes)
{
    for (size_t v = 0U; voted_mode(self->config->integrity, v) != NULL; v++) {
        const hg_fault_mode *mode = voted_mode(self->config->integrity, v);
        hg_voter *voter = &self->guard->voter[v];
        replace_if_lost(voter, mode, signals);
        size_t rival = voter->active;
        uint32_t agreeing = hg_bit(voter->active);
        for (size_t m = 0U; m <= mode->copies; m++) {
            hg_member *member = &voter->member[m];
            member->leapt_us =
                ((notes->leapt & channels_of(mode, m)) != 0U) ? tick_us : member->leapt_us;
            if ((m != voter->active) && member_heard(mode, m, signals)) {
                agreeing |= compare_member(self, voter, mode, signals, m, tick_us) ? hg_bit(m) : 0U;
                if (member->differs && !member->outvoted &&
                    ((rival == voter->active) || (m == voter->rival))) {
                    rival = m;
                }
            } else {
                member->differs = member->differs && member->outvoted;
                member->compared_s = ((m != voter->active) && !member->outvoted &&
                                      (member->compared_s < ACQUAINTED_S))
                                         ? HG_ZERO
                                         : member->compared_s;
            }
        }
        learn_scatter(self, voter, agreeing);
        voter->rival = rival;
        for (size_t a = 0U; (rival != voter->active) && (a < mode->axes); a++) {
            notes->disputed |= hg_bit(mode->channel + a);
            notes->apart[(mode->channel + a) % (size_t)HG_MAX_VOTED_CHANNELS] =
                -difference(self, voter, mode, signals, rival, a);
        }
        feed_model(voter, mode, rises, signals, notes);
    }
}

static hg_real square_between(const hg_member *one, const hg_member *other)
{
    hg_real square = HG_ZERO;
    for (size_t a = 0U; a < (size_t)HG_MAX_AXES; a++) {
        square += hg_square(one->apart[a] - other->apart[a]);
    }
    return square;
}

static void outvote(hg_voter *voter, const hg_fault_mode *mode, size_t loser, hg_real probability)
{
    hg_member *member = &voter->member[loser];
    const int64_t onset_us = voter->member[voter->rival].onset_us;
    if (loser == voter->active) {
        take_over(voter, voter->rival);
    }
    size_t worst = 0U;
    for (size_t a = 1U; a < mode->axes; a++) {
        worst = (hg_abs(member->apart[a]) > hg_abs(member->apart[worst])) ? a : worst;
    }
    voter->rival = voter->active;
    member->outvoted = true;
    member->verdict.onset_us = onset_us;
    member->verdict.kind = HG_FAULT_OUTVOTED;
    member->verdict.channel = (uint32_t)channel_of(mode, loser, worst);
    member->verdict.probability = probability;
}

bool hg_voter_settle(const hg_context *self, const hg_fault_mode *mode, hg_real odds, hg_real doubt,
                     int64_t time_us)
{
    hg_voter *voter = &self->guard->voter[voter_of(self, mode->channel) % (size_t)HG_MAX_VOTERS];
    const size_t active = voter->active;
    const size_t rival = voter->rival;
    const hg_member *members = voter->member;
    if ((rival == active) || ((time_us - members[rival].onset_us) < OUTVOTED_AFTER_US)) {
        return false;
    }
    const size_t third = third_of(active, rival);
    const int64_t began_us = members[rival].onset_us - LEAPT_WITHIN_US;
    hg_real guilt = odds * ((members[active].leapt_us > began_us) ? LEAP_ODDS : HG_ONE) /
                    ((members[rival].leapt_us > began_us) ? LEAP_ODDS : HG_ONE);
    guilt /= HG_ONE + guilt;
    if ((third <= mode->copies) && !members[third].outvoted &&
        (members[third].compared_s > ACQUAINTED_S) && member_heard(mode, third, self->raw)) {
        const hg_real near = SIDES_WITHIN * square_between(&members[active], &members[rival]);
        guilt = (square_between(&members[third], &members[rival]) < near) ? HG_ONE : guilt;
        guilt = (square_between(&members[third], &members[active]) < near) ? HG_ZERO : guilt;
    }
    if (guilt <= doubt) {
        outvote(voter, mode, rival, HG_ONE - guilt);
    } else if (guilt >= (HG_ONE - doubt)) {
        outvote(voter, mode, active, guilt);
    } else {
        /* It goes on. */
    }
    return voter->active != active;
}

size_t hg_active_member(const hg_context *self, size_t channel)
{
    const size_t v = voter_of(self, channel);
    return (v < (size_t)HG_MAX_VOTERS) ? self->guard->voter[v].active : (size_t)0U;
}

size_t hg_member_channel(const hg_context *self, size_t channel, size_t member)
{
    const hg_fault_mode *mode = voted_mode(self->config->integrity, voter_of(self, channel));
    return (mode != NULL) ? channel_of(mode, member, channel - mode->channel) : channel;
}

void hg_voters_attribute(const hg_context *self, hg_real *surprise)
{
    for (size_t v = 0U; voted_mode(self->config->integrity, v) != NULL; v++) {
        const hg_fault_mode *mode = voted_mode(self->config->integrity, v);
        for (size_t a = 0U; a < mode->axes; a++) {
            const hg_real felt = surprise[mode->channel + a];
            for (size_t m = 0U; m <= mode->copies; m++) {
                surprise[channel_of(mode, m, a)] =
                    (m == self->guard->voter[v].active) ? felt : HG_ZERO;
            }
        }
    }
}

void hg_voters_report(const hg_context *self, hg_protection *protection, size_t verdicts)
{
    size_t next = verdicts;
    for (size_t v = 0U; voted_mode(self->config->integrity, v) != NULL; v++) {
        const hg_fault_mode *mode = voted_mode(self->config->integrity, v);
        for (size_t i = 0U; i < ((mode->copies + 1U) * mode->axes); i++) {
            const hg_voter *voter = &self->guard->voter[v];
            const hg_member *member = &voter->member[i / mode->axes];
            const size_t a = i % mode->axes;
            const size_t channel = channel_of(mode, i / mode->axes, a);
            protection->offset[channel] = member->offset[a];
            if (member->outvoted && (member->verdict.channel == channel)) {
                protection->outvoted_channels |= hg_bit(channel);
                if (next < (size_t)HG_MAX_VERDICTS) {
                    protection->verdict[next] = member->verdict;
                    protection->verdict[next].size = member->apart[a];
                    protection->verdict[next].size_sigma =
                        hg_sqrt(voter->scatter[third_of(i / mode->axes, voter->active)][a]);
                    next++;
                }
            }
        }
    }
}
