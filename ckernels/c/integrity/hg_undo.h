/* Undoes a declared fault back to its onset, and corrects the sensor from then on. */
#ifndef HG_UNDO_H
#define HG_UNDO_H

#include "hg_suspects.h"

/* For an estimate that starts. */
void hg_undo_start(hg_context *self);

/* At the start of each tick. */
void hg_obey(hg_context *self, const hg_order *order);

/* Those of these axes for which there is a state. Enters them in `faults`. */
uint32_t hg_find_room(const hg_context *self, hg_declared *faults, const hg_fault_mode *mode,
                      uint32_t axes);

/* A fault that is known from elsewhere, if there is a state for it. */
void hg_declare(hg_context *self, const hg_verdict *verdict, hg_real variance);

/* After a reset, which shows that something is still wrong. The suspects begin anew. */
void hg_doubt_corrections(hg_context *self);

#endif
