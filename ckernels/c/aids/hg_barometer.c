/* Barometric height, whose offset from the altitude wanders. */
#include "../core/hg_errors.h"
#include "../models/ins/hg_ins_aiding.h"

/* The standard atmosphere, up to 20 km. */
#define SEA_LEVEL_PA HG_R(101325.0)
#define TROPOPAUSE_PA HG_R(22632.06)
#define TROPOPAUSE_M HG_R(11000.0)
#define LAPSE_HEIGHT_M HG_R(44330.77)
#define LAPSE_EXPONENT HG_R(0.1902632)
#define STRATOSPHERE_SCALE_M HG_R(6341.62)

typedef struct {
    size_t channel;
    hg_real slope; /* Of the height, over the reading. */
    hg_real offset;
    hg_real variance;
} barometer_sample;

/* False for a pressure that no air has. */
static bool read_offset(const hg_context *self, const hg_aid_turn *turn, barometer_sample *shown)
{
    shown->slope = HG_ONE;
    size_t channel = turn->channel;
    hg_real height = self->signals->value[channel];
    hg_real sigma = turn->setting[HG_BAROMETER_SIGMA];
    if (!hg_fresh(self, channel)) {
        channel++;
        const hg_real pressure = self->signals->value[channel];
        hg_real scale_height = STRATOSPHERE_SCALE_M;
        if (!(pressure > HG_ONE)) {
            return false;
        }
        if (pressure > TROPOPAUSE_PA) {
            const hg_real cooling = hg_exp(LAPSE_EXPONENT * hg_log(pressure / SEA_LEVEL_PA));
            height = LAPSE_HEIGHT_M * (HG_ONE - cooling);
            scale_height = LAPSE_HEIGHT_M * LAPSE_EXPONENT * cooling;
        } else {
            height = TROPOPAUSE_M - (scale_height * hg_log(pressure / TROPOPAUSE_PA));
        }
        sigma = (turn->setting[HG_BAROMETER_PRESSURE_SIGMA] * scale_height) / pressure;
        shown->slope = -scale_height / pressure;
    }
    shown->channel = channel;
    shown->offset = (height - self->estimate.kept[INS_BASE]) + self->estimate.nominal[INS_DOWN] +
                    hg_ins_point_of(self, turn->aid).offset.at[2];
    shown->variance = hg_sample_variance(self, channel, sigma);
    return true;
}

static bool barometer_start(hg_context *self, const hg_aid_turn *turn, hg_start_cause cause)
{
    barometer_sample shown;
    (void)cause;
    if (!read_offset(self, turn, &shown)) {
        return false;
    }
    /* So wide that its first sample leaves the altitude as it is. */
    hg_set_state(self, turn->state, shown.offset,
                 HG_WIDE_PRIOR * (shown.variance + hg_state_variance(self, INS_DOWN)));
    return true;
}

static size_t barometer_predict(hg_context *self, const hg_aid_turn *turn)
{
    barometer_sample shown;
    hg_stray(self, turn->state, hg_square(turn->setting[HG_BAROMETER_WALK]) * turn->seconds);
    if (!read_offset(self, turn, &shown)) {
        return 0U;
    }
    hg_real *row = hg_begin_observation(self, 1U)->jacobian[0];
    row[INS_DOWN] = -HG_ONE;
    row[turn->state] = HG_ONE;
    hg_set_row(self, 0U, shown.offset - self->estimate.nominal[turn->state], shown.variance);
    hg_note_reading(self, 0U, shown.channel, shown.slope);
    return 1U;
}

const hg_aid_kind hg_aid_barometer = {
    .needs = HG_NEEDS_INS,
    .channels = 2U,
    .triggers = 0x3U,
    .positive = 0x3U,
    .states = 1U,
    .hidden = 1U,
    .start = barometer_start,
    .predict = barometer_predict,
};
