/* The exported kernel's dense step, as the linear model calls it in each tick. */
#include "hg_app_config.h"
#include "hg_dense.h"
#include "hg_ud.h"
#include "problem.h"

static const hg_linear *model;
static hg_real ud[HG_UD_SIZE(STATES)];
static hg_real x[STATES];

void step_start(void)
{
    hg_config config;
    hg_app_configure(&config);
    model = config.parameters;
    for (size_t j = 0U; j < STATES; j++) {
        ud[HG_UD_SIZE(j) + j] = 1;
    }
}

float step_run(const float *samples, int count)
{
    for (const float *z = samples; z < &samples[count * SENSORS]; z += SENSORS) {
        hg_dense_predict(ud, x, &model->dense, STATES);
        for (size_t i = 0U; i < SENSORS; i++) {
            (void)hg_dense_update(ud, x, &model->H[i * STATES], z[i], model->R[i * (SENSORS + 1U)],
                                  STATES);
        }
    }
    return x[0];
}
