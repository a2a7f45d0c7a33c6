#ifndef HG_SIGNAL_H
#define HG_SIGNAL_H

#include "hg_host.h"

bool hg_among(hg_raws set, hg_raw raw);

#endif
