#include "hg_journal.h"

static void jot(hg_journal *journal, hg_real number)
{
    if (journal->used < journal->room) {
        journal->entries[journal->used] = number;
    }
    journal->used++;
}

static void end_entry(hg_journal *journal, size_t length, hg_entry kind)
{
    const uint32_t number = (uint32_t)kind;
    jot(journal, (hg_real)length);
    jot(journal, (hg_real)number);
}

static void jot_share(hg_journal *journal, size_t to, size_t from, hg_real share)
{
    jot(journal, (hg_real)to);
    jot(journal, (hg_real)from);
    jot(journal, share);
}

void hg_journal_start(const hg_context *self) { end_entry(self->journal, 0U, HG_ENTRY_START); }

void hg_journal_tick(const hg_context *self)
{
    hg_estimate *estimates = self->journal->estimates;
    estimates[self->journal->ticks] = self->estimate;
    self->journal->ticks++;
    end_entry(self->journal, 0U, HG_ENTRY_TICK);
}

void hg_journal_scale(const hg_context *self, size_t state, hg_real kept)
{
    jot(self->journal, (hg_real)state);
    jot(self->journal, kept);
    end_entry(self->journal, 2U, HG_ENTRY_SCALE);
}

void hg_journal_mix(const hg_context *self, size_t to, size_t from, hg_real share)
{
    jot_share(self->journal, to, from, share);
    end_entry(self->journal, 3U, HG_ENTRY_TRANSITION);
}

void hg_journal_transition(const hg_context *self)
{
    const size_t before = self->journal->used;
    for (size_t from = 0U; from < self->open.transition.states; from++) {
        for (size_t to = 0U; to < self->open.transition.states; to++) {
            const hg_real share =
                self->open.transition.column[from][to] - ((to == from) ? HG_ONE : HG_ZERO);
            if (share != HG_ZERO) {
                jot_share(self->journal, to, from, share);
            }
        }
    }
    end_entry(self->journal, self->journal->used - before, HG_ENTRY_TRANSITION);
}

void hg_journal_update(const hg_context *self, const hg_real *row, const hg_real *gain,
                       hg_real innovation, hg_real variance)
{
    for (size_t j = 0U; j < self->states; j++) {
        jot(self->journal, row[j]);
    }
    for (size_t j = 0U; j < self->states; j++) {
        jot(self->journal, gain[j]);
    }
    jot(self->journal, innovation);
    jot(self->journal, variance);
    end_entry(self->journal, (2U * self->states) + 2U, HG_ENTRY_UPDATE);
}
