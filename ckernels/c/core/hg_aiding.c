#include "hg_aiding.h"

#include "../integrity/hg_evidence.h"
#include "hg_errors.h"

/* As with fixes, an aid that has been in use only briefly holds out this many times as long. */
#define AID_PATIENCE_PER_SUPPORT 4

static void check_aid(hg_bad_setting *bad, const hg_aid *aid, uint32_t model, size_t channels)
{
    const hg_aid_kind *kind = aid->kind;
    if ((kind == NULL) || ((kind->needs & model) == 0U)) {
        hg_need(bad, false, "kind");
        return;
    }
    hg_need(bad, (kind->channels <= channels) && (aid->channel <= (channels - kind->channels)),
            "channel");
    hg_need_duration(bad, aid->interval_us, "interval_us");
    hg_need(bad, aid->reset_after_us >= 0, "reset_after_us");
    hg_need_not_negative(bad, aid->gate, "gate");
    hg_need_not_negative(bad, aid->latency, "latency");
    hg_need_not_negative(bad, aid->correlation_time, "correlation_time");
    hg_need(bad, hg_all_finite(aid->lever_arm, 3U), "lever_arm");
    for (size_t i = 0U; i < (size_t)HG_MAX_AID_SETTINGS; i++) {
        hg_need(bad,
                hg_has(kind->positive, i) ? hg_positive(aid->setting[i])
                                          : hg_not_negative(aid->setting[i]),
                "setting");
    }
}

static bool claims(const hg_aid *aid)
{
    bool all = true;
    for (size_t i = 0U; i < (size_t)HG_MAX_AID_SETTINGS; i++) {
        all = all && (!hg_has(aid->kind->optional, i) || (aid->setting[i] > HG_ZERO));
    }
    return all;
}

void hg_aids_describe(const void *parameters, const hg_config *config, uint32_t model,
                      hg_shape *shape)
{
    hg_aid room;
    const hg_aid *aid = config->model->aid(parameters, 0U, &room);
    while (hg_sound(&shape->bad) && (aid != NULL)) {
        hg_examine(&shape->bad, "aids", shape->aids);
        hg_need(&shape->bad, shape->aids < (size_t)HG_MAX_AIDS, "HG_MAX_AIDS");
        check_aid(&shape->bad, aid, model, shape->channels);
        if (hg_sound(&shape->bad)) {
            const hg_aid_kind *kind = aid->kind;
            shape->aid_needs |= kind->needs;
            shape->aid_state[shape->aids] =
                claims(aid) ? hg_claim(shape, kind->states, kind->states - kind->hidden)
                            : (uint8_t)HG_NO_STATE;
            shape->aids++;
            aid = config->model->aid(parameters, shape->aids, &room);
        }
    }
}

static uint32_t fresh_channels(const hg_context *self, const hg_aid *aid)
{
    uint32_t fresh = 0U;
    for (size_t i = 0U; i < aid->kind->channels; i++) {
        fresh |= hg_fresh(self, aid->channel + i) ? hg_bit(aid->channel + i) : 0U;
    }
    return fresh;
}

static uint32_t heard_channels(const hg_context *self, const hg_aid *aid)
{
    return (hg_first_bits(aid->kind->channels) << aid->channel) & self->signals->seen &
           ~self->signals->lost;
}

static void note_surprise(hg_context *self, const hg_aid *aid, hg_real surprise)
{
    for (size_t c = aid->channel; c < (aid->channel + aid->kind->channels); c++) {
        self->surprise[c] = hg_has(heard_channels(self, aid), c) ? surprise : -HG_ONE;
    }
}

/* Reports the rows, and returns the largest squared innovation over its variance. */
static hg_real test_rows(const hg_context *self, size_t rows, hg_aid_report *report)
{
    hg_real surprise = HG_ZERO;
    for (size_t row = 0U; row < rows; row++) {
        const hg_real variance = hg_observed_covariance(self, row, row);
        report->innovation[row] = self->open.observation.innovation[row];
        report->innovation_sigma[row] = self->rerunning ? HG_ZERO : hg_sqrt(variance);
        surprise = hg_max(surprise, hg_square(report->innovation[row]) / variance);
    }
    return surprise;
}

/* Of its channels, the last that has a sample says how it is watched. */
static const hg_sensor *watch_of(const hg_context *self, const hg_aid *aid)
{
    size_t channel = aid->channel;
    for (size_t c = aid->channel; c < (aid->channel + aid->kind->channels); c++) {
        channel = hg_fresh(self, c) ? c : channel;
    }
    return hg_sensor_of(self->config, channel);
}

static bool within_gate(const hg_context *self, const hg_aid *aid, hg_real surprise)
{
    const hg_real gate = (aid->kind->channels > 0U) ? watch_of(self, aid)->gate : aid->gate;
    return (gate == HG_ZERO) || (surprise <= hg_square(gate));
}

static bool start_aid(hg_context *self, size_t index, const hg_aid_turn *turn, hg_start_cause cause)
{
    const hg_aid_kind *kind = turn->aid->kind;
    const bool started = (kind->start == NULL) || kind->start(self, turn, cause);
    if (started) {
        hg_aid_state *state = &self->estimate.aid[index];
        state->started_us = self->elapsed_us;
        state->used_us = self->elapsed_us;
        state->refused_us = 0;
        self->estimate.aids_started |= hg_bit(index);
    }
    return started;
}

/* While it is doubted it is not used, and so cannot earn any support. */
static hg_aid_decision refuse(hg_context *self, size_t index, const hg_aid_turn *turn,
                              int64_t since_us, bool doubted)
{
    hg_aid_state *state = &self->estimate.aid[index];
    const int64_t limit_us = turn->aid->reset_after_us;
    const int64_t support_us = state->used_us - state->started_us;
    state->refused_us += since_us;
    const bool expired =
        (limit_us > 0) &&
        ((state->refused_us >= limit_us) ||
         (!doubted && (state->refused_us >= (AID_PATIENCE_PER_SUPPORT * support_us))));
    const hg_start_cause cause = (support_us < limit_us) ? HG_START_UNDO : HG_START_AGAIN;
    return (expired && (turn->aid->kind->start != NULL) && start_aid(self, index, turn, cause))
               ? HG_AID_RESET
               : HG_AID_REFUSED;
}

static void take_turn(hg_context *self, size_t index, const hg_aid *aid)
{
    hg_aid_state *state = &self->estimate.aid[index];
    hg_aid_report *report = &self->aid_report[index];
    const bool started = hg_has(self->estimate.aids_started, index);
    const int64_t since_us = started ? (self->elapsed_us - state->tested_us) : 0;
    const hg_aid_turn turn = {aid, aid->setting, aid->channel, self->shape.aid_state[index],
                              hg_seconds(since_us)};
    if (started && (since_us < aid->interval_us)) {
        /* So that a flag takes as many samples to rise, whatever the interval. */
        note_surprise(self, aid, state->surprise);
        return;
    }
    state->tested_us = self->elapsed_us;
    state->surprise = -HG_ONE;
    if (!started && !start_aid(self, index, &turn, HG_START_FIRST)) {
        return;
    }
    const size_t rows = aid->kind->predict(self, &turn);
    if (rows == 0U) {
        state->refused_us = 0;
        return;
    }
    hg_project_rows(self, hg_first_bits(rows));
    const hg_real surprise = test_rows(self, rows, report);
    state->surprise = hg_max(surprise, self->surprise[aid->channel]);
    note_surprise(self, aid, state->surprise);
    const bool doubted =
        aid->kind->shy && ((self->signals->doubted & heard_channels(self, aid)) != 0U);
    for (size_t row = 0U; (since_us > 0) && (row < rows); row++) {
        self->open.observation.noise.at[row][row] *=
            hg_max(aid->correlation_time / turn.seconds, HG_ONE);
    }
    if (hg_guarded(self) &&
        ((aid->kind->channels == 0U) || !hg_has(self->shape.sluggish, aid->channel))) {
        hg_weigh_aid(self, index, hg_first_bits(rows), turn.seconds);
        if (hg_input_suspected(self)) {
            state->surprise = -HG_ONE;
            note_surprise(self, aid, state->surprise);
        }
    }
    if (!doubted && within_gate(self, aid, surprise)) {
        hg_fuse_projected(self, hg_first_bits(rows), HG_ZERO);
        state->used_us = self->elapsed_us;
        state->refused_us = 0;
        report->decision = HG_AID_USED;
    } else {
        /* A silence is no refusal. */
        const int64_t timeout_us = watch_of(self, aid)->timeout_us;
        const bool silence = (aid->kind->channels > 0U) && (timeout_us > 0) &&
                             (since_us > (timeout_us + aid->interval_us));
        report->decision = refuse(self, index, &turn, silence ? 0 : since_us, doubted);
    }
}

void hg_aids_sense(hg_context *self)
{
    for (size_t i = 0U; i < self->shape.aids; i++) {
        hg_aid room;
        const hg_aid *aid = self->config->model->aid(self->parameters, i, &room);
        if ((aid->kind->channels == 0U) ||
            (((fresh_channels(self, aid) >> aid->channel) & aid->kind->triggers) != 0U)) {
            take_turn(self, i, aid);
        }
    }
}
