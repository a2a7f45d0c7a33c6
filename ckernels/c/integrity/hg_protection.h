/* Protection levels: how far off the estimate may be, under each hypothesis that still counts. */
#ifndef HG_PROTECTION_H
#define HG_PROTECTION_H

#include "hg_suspects.h"

/* Writes the tick's hg_protection. `hedge` is what has been added to the reported states, or NULL.
 */
void hg_protect(hg_context *self, const hg_real *hedge, hg_status status);

/* Takes a fix that has been judged, and the time since its source's last. */
void hg_note_dissent(const hg_context *self, const hg_report *report, hg_real seconds);

#endif
