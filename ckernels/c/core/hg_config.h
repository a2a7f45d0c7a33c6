/* Whether a configuration can be run. */
#ifndef HG_CONFIG_H
#define HG_CONFIG_H

#include "hg_model.h"

bool hg_config_valid(const hg_config *config, hg_shape *shape);
void hg_check_times(hg_bad_setting *bad, const hg_config *config);

#endif
