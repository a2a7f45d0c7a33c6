/* What the export writes into hg_app_config.c. Its sizes are in hg_sizes.h. */
#ifndef HG_APP_CONFIG_H
#define HG_APP_CONFIG_H

#include "hg_pack.h"
#include "hg_route.h"
#include "hg_sources.h"
#include "hg_unpack.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Of the exported kernel and configuration, so that a host can tell what a board runs. */
extern const uint8_t hg_app_identity[8];

/* The last has no parts. */
extern const hg_can_sensor hg_app_sensors[];
extern const hg_layout hg_app_layout;

/* HG_APP_ROUTES of them. A message that goes by its id alone, unchecked, needs none. */
extern const hg_route hg_app_routes[];

/* HG_APP_SOURCES of them, and HG_APP_FIELDS. A field's channel is 32 times its source's number,
 * plus its hg_gnss_field. */
extern const hg_app_source hg_app_sources[];
extern const hg_can_sensor hg_app_fields[];

void hg_app_configure(hg_config *config);

#ifdef __cplusplus
}
#endif

#endif
