#include "hg_evidence.h"

#include "hg_arcs.h"

/* Every likelihood is Student's, with so many degrees of freedom. */
#define FREEDOM HG_R(5.0)

/* The share of samples that are wild, and of those that begin a patch. */
#define WILD_SHARE HG_R(0.003)
#define WILD_LASTS HG_R(0.1)

/* Real receivers and aids have mild misfits that last, and would add up to a fault. So for the
 * navigation models any sample may pass for wild, and a patch costs nothing for its wild share.
 * Other models are taken at their word: a wild sample has so many variances in its worst row. */
#define LEAST_WILD HG_R(9.0)

/* A rough patch begins this often, and lasts this long. So many of its samples are wild. */
#define ROUGH_EVERY_S HG_R(300.0)
#define ROUGH_LASTS_S HG_R(10.0)
#define WILD_IN_A_PATCH HG_R(0.3)

/* In a patch the error wanders, with this time constant and this many times the stated variance.
 * It stays within so many of those deviations, where a sensor's fault would grow on. */
#define ROUGH_CHANGES_S HG_R(3.0)
#define ROUGH_VARIANCE HG_R(16.0)
#define ROUGHEST HG_R(2.0)

/* The error of a signature in the samples of the sensor itself. */
#define DIRECT_ERROR HG_R(0.05)

/* Sizes have heavy tails. A suspect that misses by over this many variances was less sure than it
 * seemed, by up to the second factor. */
#define MISSES_ABOVE HG_R(4.0)
#define MOST_WIDENING HG_R(30.0)

/* No model is exact, and any error that lasts would add up to a fault. So evidence for one fades,
 * by this much of its logarithm for each second of fixes. */
#define FADING HG_R(0.25)

/* In variances of a sensor's innovation. */
#define SURPRISE_ABOVE HG_R(6.25)

/* Just over 1, or rounding would decide for a suspect that has no effect on the sample. */
#define EXPLAINS_ABOVE HG_R(1.001)

#define AID_EVERY_S HG_R(0.095)
#define LARGEST_RATIO HG_R(1e30)
#define SMALLEST_RATIO HG_R(1e-30)

/* Beyond this some sensor has failed for certain, and only the suspects' proportions matter. */
#define CERTAIN_RATIO HG_R(1e18)

typedef struct {
    hg_real innovation;
    hg_real square; /* Its mean square, with the partner's. */
    hg_real rough;  /* The variance of its error in a patch. */
    size_t partner; /* The other axis of the horizontal plane, or the row itself. */
} white_row;

/* The observation with independent rows of unit variance. Their effects are in the scratch. */
typedef struct {
    size_t rows;
    size_t index[HG_MAX_ROWS];
    white_row row[HG_MAX_ROWS];
    hg_real wild_misfit; /* Likelihoods are against that of a wild sample. */
    hg_real wild_narrower;
} whitened;

/* How well one account of the innovation fits it. */
typedef struct {
    hg_real misfit;   /* The squared error, in its own variances. */
    hg_real narrower; /* The product of the wild variances over its own. */
} fit;

/* The likelihood of each account of a sample, and how a patch may have changed since the last. */
typedef struct {
    hg_real sound;
    hg_real rough;
    hg_real begins;
    hg_real ends;
} accounts;

/* What a stream keeps: each row's rough mean, the variances of those, and the time not weighed. */
static hg_real *track_of(const hg_context *self, size_t stream)
{
    const hg_suspects_size *size = &self->shape.suspects;
    return &hg_roughness(self, size->count + 1U)[stream * ((2U * size->rows) + 1U)];
}

/* Cholesky's elimination, with the innovation and the effects as right-hand sides. */
static bool whiten(hg_context *self, const hg_fix *fix, uint32_t rows, whitened *seen)
{
    seen->rows = hg_list_bits(rows, seen->index);
    const hg_observation *observation = &self->open.observation;
    hg_real *unit = self->guard->unit;
    hg_real factors[HG_UD_SIZE((size_t)HG_MAX_ROWS)];
    hg_real straight[HG_MAX_ROWS];
    for (size_t i = 0U; i < (size_t)HG_MAX_ROWS; i++) {
        straight[i] = observation->innovation[i];
    }
    if (fix != NULL) {
        hg_straighten(self, fix, straight);
    }
    for (size_t i = 0U; i < seen->rows; i++) {
        const size_t row = seen->index[i];
        hg_real *effect = hg_effects(self, i);
        hg_real *factor = &factors[HG_UD_SIZE(i)];
        hg_real innovation = straight[row];
        hg_signatures_observe(self, row, effect);
        for (size_t j = 0U; j <= i; j++) {
            const hg_real *earlier = &factors[HG_UD_SIZE(j)];
            factor[j] = hg_observed_covariance(self, row, seen->index[j]);
            for (size_t k = 0U; k < j; k++) {
                factor[j] -= factor[k] * earlier[k];
            }
            if (j < i) {
                factor[j] /= unit[j];
                innovation -= factor[j] * seen->row[j].innovation;
                hg_signatures_add(self, effect, hg_effects(self, j), -factor[j]);
            }
        }
        if (!hg_positive(factor[i])) {
            return false;
        }
        const hg_real stated = (fix != NULL)
                                   ? (fix->covariance[row][row] + observation->lagging[row])
                                   : observation->noise.at[row][row];
        unit[i] = hg_sqrt(factor[i]);
        hg_scale_row(effect, self->shape.suspects.columns, HG_ONE / unit[i]);
        seen->row[i].rough = (ROUGH_VARIANCE * stated) / factor[i];
        seen->row[i].innovation = innovation / unit[i];
    }
    return true;
}

/* A wild sample has whatever variance suits it. False if that is beyond all reckoning. */
static bool size_up(const hg_context *self, const hg_fix *fix, whitened *seen)
{
    const bool planes = self->config->model->navigates && (fix != NULL);
    const size_t velocity = planes ? (self->shape.components[fix->source] / 2U) : (size_t)0U;
    for (size_t i = 0U; i < seen->rows; i++) {
        seen->row[i].partner = i;
        if ((velocity > 0U) && (i > 0U) && (seen->index[i] == (seen->index[i - 1U] + 1U)) &&
            ((seen->index[i] % velocity) == 1U)) {
            seen->row[i].partner = i - 1U;
            seen->row[i - 1U].partner = i;
        }
    }
    hg_real worst = HG_ZERO;
    seen->wild_misfit = HG_ZERO;
    for (size_t i = 0U; i < seen->rows; i++) {
        const hg_real square = hg_square(seen->row[i].innovation);
        seen->row[i].square =
            HG_HALF * (square + hg_square(seen->row[seen->row[i].partner].innovation));
        seen->wild_misfit += square / (HG_ONE + seen->row[i].square);
        worst = hg_max(worst, seen->row[i].square);
    }
    seen->wild_narrower =
        self->config->model->navigates ? HG_ONE : hg_max(LEAST_WILD / (HG_ONE + worst), HG_ONE);
    return hg_finite(seen->wild_misfit);
}

HG_INLINE void add_row(fit *found, const white_row *row, hg_real error, hg_real variance)
{
    found->misfit += hg_square(error) / variance;
    found->narrower = hg_min(found->narrower * ((HG_ONE + row->square) / variance), LARGEST_RATIO);
}

static hg_real likelihood(fit found, const whitened *seen)
{
    const hg_real better = (FREEDOM + seen->wild_misfit) / (FREEDOM + found.misfit);
    /* Its power is the freedom and the rows. */
    hg_real square =
        (found.narrower * seen->wild_narrower) * (better * hg_square(hg_square(better)));
    for (size_t left = seen->rows; left > 0U; left--) {
        square *= better;
    }
    /* An overflow in a signature must not pass for a fit. */
    return (square > HG_ZERO) ? hg_sqrt(hg_min(square, LARGEST_RATIO)) : HG_ZERO;
}

static hg_real likelihood_as_sound(const whitened *seen)
{
    fit found = {HG_ZERO, HG_ONE};
    for (size_t i = 0U; i < seen->rows; i++) {
        add_row(&found, &seen->row[i], seen->row[i].innovation, HG_ONE);
    }
    return likelihood(found, seen);
}

/* A small Kalman filter for each row follows the error of a patch. A row that is declared faulty
 * keeps the offset that it had then, in its own unit, which a negative variance marks. */
static hg_real follow_rough(hg_context *self, size_t stream, const whitened *seen, uint32_t faulty,
                            hg_real seconds)
{
    const hg_real kept = ROUGH_CHANGES_S / (ROUGH_CHANGES_S + seconds);
    hg_real *track = track_of(self, stream);
    fit found = {HG_ZERO, HG_ONE};
    for (size_t i = 0U; i < seen->rows; i++) {
        hg_real *mean = &track[seen->index[i]];
        hg_real *variance = &track[self->shape.suspects.rows + seen->index[i]];
        const bool offset = hg_has(faulty, seen->index[i]);
        if (offset != (*variance < HG_ZERO)) {
            *mean = offset ? (seen->row[i].innovation * self->guard->unit[i]) : HG_ZERO;
            *variance = offset ? -HG_ONE : HG_ZERO;
        }
        if (offset) {
            add_row(&found, &seen->row[i], seen->row[i].innovation - (*mean / self->guard->unit[i]),
                    HG_ONE + (HG_HALF * seen->row[i].rough));
        } else {
            const hg_real doubt =
                seen->row[i].rough + (hg_square(kept) * (*variance - seen->row[i].rough));
            const hg_real most = ROUGHEST * hg_sqrt(seen->row[i].rough);
            const hg_real expected = hg_min(hg_max(kept * *mean, -most), most);
            const hg_real error = seen->row[i].innovation - expected;
            add_row(&found, &seen->row[i], error, HG_ONE + doubt);
            *variance = doubt / (HG_ONE + doubt);
            *mean = expected + (*variance * error);
        }
    }
    const hg_real share = self->config->model->navigates ? HG_ONE : (HG_ONE - WILD_IN_A_PATCH);
    return (share * likelihood(found, seen)) + WILD_IN_A_PATCH;
}

/* Updates a belief in a suspect's size as if the stream were sound, and gives it its own accounts.
 * `inexact` is the squared share by which its signature may be off. */
HG_INLINE void follow_suspect(hg_belief *belief, size_t axes, const hg_real *effects,
                              size_t columns, const whitened *seen, hg_real inexact, accounts *own)
{
    hg_real expected[HG_MAX_ROWS] = {0}; /* The mean square of its effect. */
    hg_real missed = HG_ZERO;
    hg_real allowed = HG_ZERO;
    hg_real misfit_with = FREEDOM;
    hg_real misfit_without = FREEDOM;
    const hg_real *effect = effects;
    for (size_t i = 0U; i < seen->rows; i++) {
        const white_row *row = &seen->row[i];
        const hg_forecast forecast = hg_forecast_of(belief, axes, effect);
        const hg_real miss = hg_square(row->innovation - forecast.mean);
        const hg_real wide = HG_ONE + (HG_HALF * row->rough) + forecast.variance;
        expected[i] = hg_square(forecast.mean) + forecast.variance;
        missed += miss;
        allowed += HG_ONE + forecast.variance;
        misfit_with += miss / wide;
        misfit_without += hg_square(row->innovation) / wide;
        effect = &effect[columns];
    }
    /* Even a rough stream speaks against a suspect whose large effect it does not show. */
    const hg_real shown = hg_min(misfit_without / misfit_with, HG_ONE);
    own->rough *= shown * hg_square(shown);
    hg_real wider = HG_ONE;
    if (missed > (MISSES_ABOVE * allowed)) {
        wider = hg_min(missed / (MISSES_ABOVE * allowed), MOST_WIDENING);
        HG_UNROLLED for (size_t i = 0U; i < HG_UD_SIZE(axes); i++)
        {
            belief->covariance[i] *= wider;
        }
    }
    fit found = {HG_ZERO, HG_ONE / hg_square(wider)};
    effect = effects;
    for (size_t i = 0U; i < seen->rows; i++) {
        const white_row *row = &seen->row[i];
        const hg_forecast forecast = hg_forecast_of(belief, axes, effect);
        const hg_real reach = HG_HALF * wider * (expected[i] + expected[row->partner]);
        const hg_real error = row->innovation - forecast.mean;
        const hg_real variance =
            HG_ONE + (inexact * hg_min(reach, row->square)) + forecast.variance;
        add_row(&found, row, error, variance);
        hg_learn(belief, axes, &forecast, error, variance);
        effect = &effect[columns];
    }
    own->sound = likelihood(found, seen);
}

/* Returns the likelihood of all together, and turns `sound` into that account's probability. */
HG_INLINE hg_real mix_accounts(hg_real *roughness, accounts *own)
{
    const hg_real prior =
        (*roughness * (HG_ONE - own->ends)) + ((HG_ONE - *roughness) * own->begins);
    const hg_real rough = prior * own->rough;
    const hg_real total = ((HG_ONE - prior) * own->sound) + rough + WILD_SHARE;
    *roughness = (rough + (hg_max(prior, WILD_LASTS) * WILD_SHARE)) / total;
    own->sound *= (HG_ONE - prior) / total;
    return total;
}

/* The mean and covariance of a mixture of the two. */
HG_INLINE void blend(hg_belief *belief, const hg_belief *other, hg_real share, size_t axes)
{
    hg_real change[HG_MAX_AXES];
    HG_UNROLLED for (size_t a = 0U; a < axes; a++)
    {
        change[a] = other->size[a] - belief->size[a];
        belief->size[a] += share * change[a];
        HG_UNROLLED for (size_t b = 0U; b <= a; b++)
        {
            hg_real *entry = &belief->covariance[hg_pair(a, b)];
            *entry += share * ((other->covariance[hg_pair(a, b)] - *entry) +
                               (((HG_ONE - share) * change[a]) * change[b]));
        }
    }
}

/* Returns the likelihood of the sample under this suspect, and leaves its `own` accounts. */
HG_INLINE hg_real weigh_suspect(const hg_context *self, const hg_cursor *at, size_t axes,
                                const whitened *seen, bool direct, hg_real *roughness,
                                accounts *own)
{
    hg_belief *belief = &at->suspect->belief;
    hg_belief followed;
    HG_UNROLLED for (size_t a = 0U; a < axes; a++) { followed.size[a] = belief->size[a]; }
    HG_UNROLLED for (size_t i = 0U; i < HG_UD_SIZE(axes); i++)
    {
        followed.covariance[i] = belief->covariance[i];
    }
    follow_suspect(
        &followed, axes, &hg_effects(self, 0U)[at->column], self->shape.suspects.columns, seen,
        direct ? hg_square(DIRECT_ERROR) : hg_squared_signature_error(self, at, axes), own);
    const hg_real likely = mix_accounts(roughness, own);
    if (own->sound > HG_ZERO) {
        blend(belief, &followed, own->sound, axes);
    }
    return likely;
}

static void take_evidence(const hg_cursor *at, hg_real ratio, hg_real tried_s)
{
    hg_suspect *suspect = at->suspect;
    suspect->ratio = hg_max(hg_min(suspect->ratio * ratio, LARGEST_RATIO), SMALLEST_RATIO);
    if ((tried_s > HG_ZERO) && (at->mode->kind != HG_FAULT_OUTVOTED)) {
        suspect->ratio =
            hg_max(suspect->ratio / (HG_ONE + (FADING * tried_s)), hg_min(suspect->ratio, HG_ONE));
        suspect->tried_s += tried_s;
    }
}

static void keep_in_proportion(hg_context *self, hg_real share)
{
    for (size_t i = 0U; i < self->shape.suspects.count; i++) {
        hg_real *ratio = &self->estimate.suspects[i].ratio;
        *ratio = hg_max(*ratio * share, hg_min(*ratio, HG_ONE));
    }
}

/* The sources' streams come first, and only they have a `fix`. */
static hg_real weigh_stream(hg_context *self, size_t stream, uint32_t rows, hg_real seconds,
                            const hg_fix *fix, uint32_t faulty)
{
    whitened seen;
    if ((rows == 0U) || !whiten(self, fix, rows, &seen) || !size_up(self, fix, &seen)) {
        return HG_ZERO;
    }
    const accounts faultless = {
        likelihood_as_sound(&seen), follow_rough(self, stream, &seen, faulty, seconds),
        seconds / (seconds + ROUGH_EVERY_S), seconds / (seconds + ROUGH_LASTS_S)};
    const bool places = (fix != NULL) && (fix->source == self->estimate.source);
    const hg_real tried_s = places ? hg_min(seconds, HG_ONE) : HG_ZERO;
    self->guard->weighed = rows;
    accounts own = faultless;
    const hg_real without_fault =
        mix_accounts(&hg_roughness(self, self->shape.suspects.count)[stream], &own);
    hg_real excuses = HG_ZERO;
    hg_real total = HG_ONE;
    hg_real highest = CERTAIN_RATIO;
    hg_cursor at = {0};
    while (hg_next_suspect(self, &at)) {
        const bool direct = (fix == NULL) && !hg_has(self->shape.inputs, at.mode->channel);
        hg_real *roughness = &hg_roughness(self, at.index)[stream];
        own = faultless;
        const hg_real with_fault =
            (at.mode->axes == 1U)
                ? weigh_suspect(self, &at, 1U, &seen, direct, roughness, &own)
                : weigh_suspect(self, &at, (size_t)HG_MAX_AXES, &seen, direct, roughness, &own);
        take_evidence(&at, with_fault / without_fault, tried_s);
        excuses += (with_fault > (EXPLAINS_ABOVE * without_fault))
                       ? (hg_suspect_odds(at.suspect) * own.sound)
                       : HG_ZERO;
        total += hg_suspect_odds(at.suspect);
        highest = hg_max(highest, at.suspect->ratio);
    }
    if (highest > CERTAIN_RATIO) {
        keep_in_proportion(self, CERTAIN_RATIO / highest);
        hg_sum_odds(self);
    } else {
        self->estimate.odds = total;
    }
    return excuses / total;
}

/* Faulty components count only if there are no others. A receiver's never do if it has a velocity:
 * in a glitch, that and its position can together mimic any sensor's fault. But a model that
 * follows its heading finds a fast receiver's velocity faulty sooner than its own sensors, so there
 * one sound component speaks for all. */
hg_real hg_weigh_fix(hg_context *self, const hg_fix *fix, uint32_t faulty, hg_real seconds)
{
    const uint32_t sound = fix->present & ~faulty;

    const bool moves = self->config->model->navigates &&
                       (fix->present > hg_first_bits(self->shape.components[fix->source] / 2U));
    const bool whole = (sound != 0U) ? self->shape.follows_heading : !moves;
    return weigh_stream(self, fix->source, whole ? fix->present : sound, seconds, fix, faulty);
}

/* The filter may follow a sensor's step within a few samples, and then only an onset that is right
 * to the sample fits. So one is tried wherever a sound stream surprises the filter. */
static uint32_t surprising_rows(const hg_context *self, uint32_t rows)
{
    const hg_observation *observation = &self->open.observation;
    const hg_real roughness =
        hg_roughness(self, self->shape.suspects.count)[self->config->source_count];
    uint32_t surprising = 0U;
    for (size_t row = 0U; row < self->shape.channels; row++) {
        if ((roughness < HG_HALF) && hg_has(rows, row)) {
            const hg_real variance = hg_observed_covariance(self, row, row);
            if (hg_square(observation->innovation[row]) > (SURPRISE_ABOVE * variance)) {
                surprising |= hg_bit(row);
            }
        }
    }
    return surprising;
}

void hg_weigh_sensors(hg_context *self, uint32_t rows, hg_real seconds)
{
    hg_project_rows(self, rows);
    hg_suspect_surprise(self, surprising_rows(self, rows));
    (void)weigh_stream(self, self->config->source_count, rows, seconds, NULL, 0U);
}

void hg_weigh_aid(hg_context *self, size_t aid, uint32_t rows, hg_real seconds)
{
    const size_t stream = self->config->source_count + aid;
    hg_real *waited = &track_of(self, stream)[2U * self->shape.suspects.rows];
    *waited += seconds;
    if (*waited > AID_EVERY_S) {
        (void)weigh_stream(self, stream, rows, *waited, NULL, 0U);
        *waited = HG_ZERO;
    }
}
