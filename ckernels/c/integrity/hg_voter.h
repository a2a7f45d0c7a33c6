/* Sensors that have copies. One is in use, and the others are compared with it.
 *
 * Each has an offset of its own, which is learnt while they agree, so that the signal has no step
 * when another takes over. Two outvote a third. Between two, the suspects decide. */
#ifndef HG_VOTER_H
#define HG_VOTER_H

#include "hg_guard.h"

/* Checks the copies, and adds their channels. */
void hg_voters_describe(const hg_config *config, hg_shape *shape);

void hg_voters_start(hg_context *self, int64_t time_us);

/* Puts each sensor in use in the model's channels, and notes any dispute. `rises` are of all. */
void hg_vote(const hg_context *self, int64_t tick_us, const hg_real *rises, hg_signals *signals,
             hg_notes *notes);

/* Ends this mode's dispute, if it has one that can be: `odds` are the filter's, that the member in
 * use is the wrong one. True if that one is outvoted. */
bool hg_voter_settle(const hg_context *self, const hg_fault_mode *mode, hg_real odds, hg_real doubt,
                     int64_t time_us);

/* Which member feeds a channel of the model: 0 for its own sensor, and from 1 for a copy. */
size_t hg_active_member(const hg_context *self, size_t channel);
size_t hg_member_channel(const hg_context *self, size_t channel, size_t member);

/* Moves each channel's surprise to the member in use. */
void hg_voters_attribute(const hg_context *self, hg_real *surprise);

/* Adds the offsets, and the members that are outvoted after the first `verdicts`. */
void hg_voters_report(const hg_context *self, hg_protection *protection, size_t verdicts);

#endif
