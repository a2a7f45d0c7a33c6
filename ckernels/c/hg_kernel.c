/* The whole kernel. The files below also compile one by one, as an export has them. */

#include "math/hg_geo.c"
#include "math/hg_math.c"
#include "math/hg_radar.c"
#include "math/hg_rotation.c"
#include "math/hg_skewed.c"
#include "math/hg_smoother.c"
#include "math/hg_symmetric.c"
#include "math/hg_tail.c"
#include "math/hg_ud.c"

#include "core/hg_advance.c"
#include "core/hg_channels.c"
#include "core/hg_config.c"
#include "core/hg_drift.c"
#include "core/hg_filter.c"
#include "core/hg_fixes.c"
#include "core/hg_history.c"
#include "core/hg_model.c"
#include "core/hg_output.c"
#include "core/hg_run.c"

#include "integrity/hg_bank.c"
#include "integrity/hg_health.c"
#include "integrity/hg_judge.c"
#include "integrity/hg_onset.c"

#include "models/hg_discretise.c"
#include "models/hg_plain.c"

#include "models/linear/hg_dense.c"
#include "models/linear/hg_linear.c"
#include "models/linear/hg_memory.c"

#include "models/custom/hg_custom.c"

#include "models/planar/hg_planar.c"
#include "models/planar/hg_planar_modes.c"
#include "models/planar/hg_planar_motion.c"

#include "models/ins/hg_ins.c"
#include "models/ins/hg_ins_aids.c"
#include "models/ins/hg_ins_errors.c"
#include "models/ins/hg_ins_modes.c"
#include "models/ins/hg_ins_motion.c"
#include "models/ins/hg_ins_report.c"
#include "models/ins/hg_ins_state.c"
