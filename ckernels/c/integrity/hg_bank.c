#include "hg_bank.h"

#include "../math/hg_tail.h"

/* The log-likelihood ratio is `constant` plus `level`, the value that `form` took. */
typedef struct {
    hg_quadratic form;
    hg_real level;
    hg_real constant;
    hg_real explained; /* The part of the NIS that goes when its components are excluded. */
    hg_real divergence_faulty;
    hg_real divergence_nominal;
} evidence;

hg_real hg_bayes_threshold(hg_real prior, hg_real false_alarm_loss, hg_real miss_loss)
{
    return hg_log(((HG_ONE - prior) * false_alarm_loss) / (prior * miss_loss));
}

/* Along the eigenvectors of the anomaly's information matrix the problem falls into scalar
 * ones: z is N(0, 1) from a good fix, and N(mean, 1 + spread) from an anomalous one. */
static void weigh(hg_bank *self, const hg_hypothesis *hypothesis, uint32_t tested, evidence *found)
{
    size_t index[HG_MAX_ROWS];
    hg_real score[HG_MAX_COMPONENTS];
    hg_real shift[HG_MAX_COMPONENTS];
    const size_t count = hg_list_bits(hypothesis->components & tested, index);
    for (size_t i = 0U; i < count; i++) {
        const hg_real scale = self->scale[index[i]];
        score[i] = scale * self->score[index[i]];
        shift[i] = hypothesis->shift;
        for (size_t j = 0U; j < count; j++) {
            self->scratch.at[i][j] =
                scale * self->weight.at[index[i]][index[j]] * self->scale[index[j]];
        }
    }
    hg_diagonalise(&self->scratch, count, score, shift);

    found->form.terms = count;
    found->level = HG_ZERO;
    found->constant = HG_ZERO;
    found->explained = HG_ZERO;
    found->divergence_faulty = HG_ZERO;
    found->divergence_nominal = HG_ZERO;
    for (size_t i = 0U; i < count; i++) {
        const hg_real information = hg_max(self->scratch.at[i][i], HG_TINY);
        const hg_real root = hg_sqrt(information);
        const hg_real z = score[i] / root;
        const hg_real mean = shift[i] * root;
        const hg_real spread = hypothesis->spread * information;
        const hg_real wide = HG_ONE + spread;
        const hg_real log_wide = hg_log(wide);
        found->form.square[i] = (HG_HALF * spread) / wide;
        found->form.linear[i] = mean / wide;
        found->level += ((found->form.square[i] * z) + found->form.linear[i]) * z;
        found->explained += hg_square(z);
        found->constant -= HG_HALF * (log_wide + (hg_square(mean) / wide));
        found->divergence_faulty += HG_HALF * ((spread - log_wide) + hg_square(mean));
        found->divergence_nominal += HG_HALF * (log_wide + ((hg_square(mean) - spread) / wide));
    }
}

static bool passes(uint32_t components, hg_real nis, hg_real false_alarm)
{
    size_t index[HG_MAX_ROWS];
    hg_quadratic chi_square = {0};
    chi_square.terms = hg_list_bits(components, index);
    for (size_t i = 0U; i < chi_square.terms; i++) {
        chi_square.square[i] = HG_ONE;
    }
    return hg_tail(&chi_square, nis) > false_alarm;
}

/* A sound component that is a little off can make a wider hypothesis the most probable. So the
 * likeliest one within it is taken instead, if the rest of the fix then passes on its own. */
static size_t narrow(const hg_bank *self, const hg_source *source, const hg_report *report,
                     size_t wide)
{
    const uint32_t blamed = source->hypotheses[wide].components & report->tested;
    size_t best = wide;
    for (size_t h = 0U; h < source->hypothesis_count; h++) {
        const uint32_t part = source->hypotheses[h].components & report->tested;
        if ((part != 0U) && (part != blamed) && ((part & ~blamed) == 0U) &&
            ((best == wide) || (self->log_ratio[h] > self->log_ratio[best]))) {
            best = h;
        }
    }
    const uint32_t rest = report->tested & ~source->hypotheses[best].components;
    return ((best != wide) &&
            passes(rest, report->nis - self->explained[best], source->false_alarm))
               ? best
               : wide;
}

static void choose(hg_bank *self, const hg_source *source, hg_report *report)
{
    evidence weighed[2];
    evidence *found = &weighed[0];
    const evidence *likeliest = NULL;
    size_t best = 0U;
    hg_real candidates = HG_ZERO;
    hg_real log_total = -HG_HUGE;
    for (size_t h = 0U; h < source->hypothesis_count; h++) {
        weigh(self, &source->hypotheses[h], report->tested, found);
        self->log_ratio[h] = found->level + found->constant;
        self->explained[h] = found->explained;
        if (found->form.terms > 0U) {
            if ((likeliest == NULL) || (self->log_ratio[h] > self->log_ratio[best])) {
                best = h;
                likeliest = found;
                found = &weighed[(found == &weighed[0]) ? 1 : 0];
            }
            if (source->rule == HG_RULE_BAYES) {
                log_total = hg_log_sum(log_total, self->log_ratio[h]);
            }
            candidates += HG_ONE;
        }
    }
    if (likeliest == NULL) {
        return;
    }
    report->hypothesis = (int32_t)best;
    report->log_ratio = self->log_ratio[best];
    report->p_value = hg_tail(&likeliest->form, likeliest->level);
    report->divergence_faulty = likeliest->divergence_faulty;
    report->divergence_nominal = likeliest->divergence_nominal;

    /* The candidates share the prior, or the false-alarm probability, equally. */
    const bool alarm = (source->rule == HG_RULE_BAYES)
                           ? ((log_total - hg_log(candidates)) >= source->threshold)
                           : ((report->p_value * hg_max(candidates * (HG_ONE - source->overlap),
                                                        HG_ONE)) <= source->false_alarm);
    if (alarm) {
        self->chosen = (source->rule == HG_RULE_BAYES) ? best : narrow(self, source, report, best);
        self->anomalous = source->hypotheses[self->chosen].components & report->tested;
    }
}

bool hg_bank_test(hg_bank *self, const hg_source *source, hg_report *report)
{
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(report->tested, index);
    for (size_t i = 0U; i < count; i++) {
        report->innovation_sigma[index[i]] = hg_sqrt(self->weight.at[index[i]][index[i]]);
    }
    if (!hg_invert(&self->weight, report->tested)) {
        return false;
    }
    for (size_t i = 0U; i < count; i++) {
        hg_real score = HG_ZERO;
        for (size_t j = 0U; j < count; j++) {
            score += self->weight.at[index[i]][index[j]] * report->innovation[index[j]];
        }
        self->score[index[i]] = score;
        report->nis += score * report->innovation[index[i]];
    }
    if (!hg_finite(report->nis)) {
        return false;
    }
    self->anomalous = 0U;
    if (hg_with(HG_FEATURE_BANK)) {
        choose(self, source, report);
    }
    return true;
}

void hg_bank_anomaly(hg_bank *self, hg_report *report)
{
    size_t index[HG_MAX_ROWS];
    const size_t count = hg_list_bits(report->excluded, index);
    if (hg_invert(&self->weight, report->excluded)) {
        for (size_t i = 0U; i < count; i++) {
            for (size_t j = 0U; j < count; j++) {
                report->anomaly[index[i]] +=
                    self->weight.at[index[i]][index[j]] * self->score[index[j]];
            }
        }
    }
}
