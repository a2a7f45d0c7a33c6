#include "hg_config.h"

#include "../integrity/hg_health.h"
#include "../integrity/hg_suspects.h"
#include "../integrity/hg_voter.h"
#include "hg_drift.h"

static bool probability(hg_real p) { return (p > HG_ZERO) && (p < HG_ONE); }

static void check_bank(hg_bad_setting *bad, const hg_source *source, size_t components)
{
    const size_t count = source->hypothesis_count;
    hg_need(bad, count <= (hg_with(HG_FEATURE_BANK) ? (size_t)HG_MAX_HYPOTHESES : (size_t)0U),
            "hypothesis_count");
    hg_need(bad, (count == 0U) || (source->hypotheses != NULL), "hypotheses");
    for (size_t h = 0U; hg_sound(bad) && (h < count); h++) {
        const hg_hypothesis *hypothesis = &source->hypotheses[h];
        hg_need(bad,
                (hypothesis->components != 0U) &&
                    ((hypothesis->components & ~hg_first_bits(components)) == 0U),
                "components");
        hg_need(bad, hg_finite(hypothesis->shift), "shift");
        hg_need(bad,
                hg_not_negative(hypothesis->spread) &&
                    ((hypothesis->shift != HG_ZERO) || (hypothesis->spread > HG_ZERO)),
                "spread");
    }
    const bool bayes = source->rule == HG_RULE_BAYES;
    hg_need(bad, (count == 0U) || !bayes || hg_finite(source->threshold), "threshold");
    hg_need(bad, (count == 0U) || bayes || probability(source->false_alarm), "false_alarm");
}

static void check_source(hg_bad_setting *bad, const hg_source *source, size_t components)
{
    hg_need(bad, (components > 0U) && (components <= (size_t)HG_MAX_COMPONENTS), "components");
    check_bank(bad, source, components);
    hg_need_duration(bad, source->timeout_us, "timeout_us");
    hg_need_duration(bad, source->reset_after_us, "reset_after_us");
    hg_need_duration(bad, source->false_fault_interval_us, "false_fault_interval_us");
    hg_need(bad, hg_not_negative(source->overlap) && (source->overlap < HG_ONE), "overlap");
    if (source->onset_prior != HG_ZERO) {
        hg_need(bad, probability(source->onset_prior), "onset_prior");
        hg_need(bad, probability(source->onset_false_alarm), "onset_false_alarm");
    }
    const bool watched = (source->hypothesis_count > 0U) &&
                         ((source->onset_prior > HG_ZERO) || (source->false_fault_interval_us > 0));
    hg_need(bad, hg_with(HG_FEATURE_LASTING_FAULTS) || !watched, "HG_FEATURES");
    for (size_t c = 0U; hg_sound(bad) && (c < components); c++) {
        if (source->correlated_share[c] != HG_ZERO) {
            hg_need(bad, hg_with(HG_FEATURE_CORRELATED), "HG_FEATURES");
            hg_need(bad, probability(source->correlated_share[c]), "correlated_share");
            hg_need(bad, source->correlation_time_us > 0, "correlation_time_us");
        }
    }
}

static void check_learning(hg_bad_setting *bad, const hg_source *source, bool navigates)
{
    const bool lags = (source->latency_sigma != HG_ZERO) || (source->velocity_lag_sigma != HG_ZERO);
    const bool learns = source->learn_up_to != HG_ZERO;
    hg_need_not_negative(bad, source->latency_sigma, "latency_sigma");
    hg_need_not_negative(bad, source->velocity_lag_sigma, "velocity_lag_sigma");
    hg_need_not_negative(bad, source->least_step, "least_step");
    hg_need(bad, navigates || (source->latency_sigma == HG_ZERO), "latency_sigma");
    hg_need(bad, navigates || !lags, "velocity_lag_sigma");
    hg_need(bad, !learns || ((source->learn_up_to >= HG_ONE) && (source->learn_up_to <= HG_R(1e3))),
            "learn_up_to");
    hg_need(bad, hg_with(HG_FEATURE_LEARNT_ACCURACY) || !(lags || learns), "HG_FEATURES");
}

void hg_check_times(hg_bad_setting *bad, const hg_config *config)
{
    hg_need(bad,
            (config->step_us > 0) &&
                (config->step_us <= (HG_MAX_TIME_US / (4 * HG_MAX_HISTORY_TICKS))),
            "step_us");
    hg_need(bad, hg_sane_time(config->start_us), "start_us");
    hg_need_duration(bad, config->max_delay_us, "max_delay_us");
    hg_need_duration(bad, config->coast_after_us, "coast_after_us");
    hg_need_duration(bad, config->invalid_after_us, "invalid_after_us");
    hg_need(bad,
            !hg_sound(bad) || ((config->max_delay_us / config->step_us) <= HG_MAX_HISTORY_TICKS),
            "max_delay_us");
    hg_need(bad,
            (config->catch_up == 0U) || (hg_with(HG_FEATURE_CATCH_UP) && (config->catch_up >= 3U) &&
                                         (config->catch_up <= (uint32_t)HG_MAX_HISTORY_TICKS)),
            "catch_up");
}

static void check_parts(hg_bad_setting *bad, const hg_config *config)
{
    const bool has_sources = config->source_count > 0U;
    hg_need(bad, config->model != NULL, "model");
    hg_need(bad, config->parameters != NULL, "parameters");
    hg_need(bad, config->source_count <= (uint32_t)HG_MAX_SOURCES, "source_count");
    hg_need(bad, !has_sources || (config->sources != NULL), "sources");
    hg_need(bad,
            (config->fix_capacity <= (uint32_t)HG_MAX_HELD_FIXES) &&
                (!has_sources || (config->fix_capacity > 0U)),
            "fix_capacity");
    hg_need(bad, hg_with(HG_FEATURE_INTEGRITY) || (config->integrity == NULL), "HG_FEATURES");
}

bool hg_config_valid(const hg_config *config, hg_shape *shape)
{
    const hg_shape empty = {0};
    hg_bad_setting *bad = &shape->bad;
    *shape = empty;
    hg_examine(bad, "config", 0U);
    hg_check_times(bad, config);
    check_parts(bad, config);
    if (!hg_sound(bad)) {
        return false;
    }
    const bool economises = config->model->settle != NULL;
    hg_need(bad,
            !config->retrodict ||
                (hg_with(HG_FEATURE_RETRODICTION) && economises && (config->catch_up == 0U)),
            "retrodict");
    hg_need_duration(bad, config->covariance_interval_us, "covariance_interval_us");
    hg_need(bad, economises || (config->covariance_interval_us == 0), "covariance_interval_us");
    hg_examine(bad, "parameters", 0U);
    config->model->describe(config->parameters, config, shape);
    hg_need(bad, shape->channels <= (size_t)HG_MAX_CHANNELS, "HG_MAX_CHANNELS");
    for (size_t s = 0U; s < config->source_count; s++) {
        hg_examine(bad, "sources", s);
        check_source(bad, &config->sources[s], shape->components[s]);
        check_learning(bad, &config->sources[s], config->model->navigates);
    }
    if (hg_sound(bad)) {
        hg_drift_describe(config, shape);
    }
    if (hg_with(HG_FEATURE_INTEGRITY) && hg_sound(bad) && (config->integrity != NULL)) {
        hg_suspects_describe(config, shape);
        hg_voters_describe(config, shape);
    }
    for (size_t c = 0U; hg_sound(bad) && (c < shape->channels); c++) {
        hg_examine(bad, "sensors", c);
        hg_health_check(bad, hg_sensor_of(config, c));
    }
    hg_examine(bad, "config", 0U);
    hg_need(bad,
            (shape->total <= (size_t)HG_MAX_STATES) && (shape->outputs <= (size_t)HG_MAX_STATES),
            "HG_MAX_STATES");
    hg_need(bad, hg_moved_states(config, shape) <= (size_t)HG_MAX_MOVED_STATES,
            "HG_MAX_MOVED_STATES");
    hg_need(bad,
            (HG_MAX_ROWS >= HG_MAX_COMPONENTS) &&
                ((config->model->navigates ? (size_t)HG_MAX_AID_ROWS : shape->channels) <=
                 (size_t)HG_MAX_ROWS),
            "HG_MAX_ROWS");
    return hg_sound(bad);
}

hg_bad_setting hg_check_config(const hg_config *config)
{
    hg_shape shape;
    (void)hg_config_valid(config, &shape);
    return shape.bad;
}
