#include "hg_hedge.h"

#include "hg_arcs.h"

/* Taken off each suspect's probability, so that the unlikely cost nothing. */
#define NEGLIGIBLE HG_R(0.02)

bool hg_expected_error(const hg_context *self, hg_real *error)
{
    const hg_real total = self->estimate.odds;
    if (!(total > HG_TWO)) {
        return false;
    }
    /* Healthy sensors often reach lower odds, by the model's own errors. So it sets in from even.
     */
    const hg_real trust = (total - HG_TWO) / (total - HG_ONE);
    hg_cursor at = {0};
    hg_clear(error, self->states);
    while (hg_next_suspect(self, &at)) {
        /* A bump or a simulator's sudden turn may leap too. */
        const bool borne_out =
            !at.suspect->leapt || at.suspect->held || (at.suspect->tried_s > HG_ZERO);
        const hg_real weight =
            borne_out ? ((hg_suspect_odds(at.suspect) / total) - NEGLIGIBLE) : HG_ZERO;
        if (weight > HG_ZERO) {
            hg_real shares[HG_MAX_AXES] = {0};
            hg_accumulate(shares, at.suspect->belief.size, trust * weight, (size_t)HG_MAX_AXES);
            hg_add_signatures(self, &at, shares, error);
        }
    }
    hg_bend(self, error);
    return hg_all_finite(error, self->states);
}
