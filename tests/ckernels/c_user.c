/* A program that knows only the public headers, with static memory and small capacities. */
#include <stdio.h>

#include "hg_planar.h"

#define CHECK(condition)                                   \
    if (!(condition)) {                                    \
        printf("line %d: %s\n", __LINE__, #condition);     \
        return 1;                                          \
    }

static int64_t memory[16384];

int main(void)
{
    static const hg_hypothesis bank[] = {{0x3U, 0, 36}};
    static hg_planar car;
    static hg_source gnss;
    static hg_config config;
    static hg_fix fix;
    hg_filter *filter = NULL;
    hg_output output;
    int rejected = 0;

    car.speed_sigma = car.heading_sigma = (hg_real)0.1;
    car.speed_walk = 1;
    gnss.hypotheses = bank;
    gnss.hypothesis_count = 1U;
    gnss.false_alarm = (hg_real)0.001;
    config.model = hg_planar_model();
    config.parameters = &car;
    config.sources = &gnss;
    config.source_count = 1U;
    config.fix_capacity = 8U;
    config.max_delay_us = 500000;
    CHECK(hg_init(memory, sizeof memory, &config, &filter) == HG_BAD_CONFIG)
    config.step_us = 10000;
    CHECK(hg_init(memory, hg_memory_bytes(&config) - 1U, &config, &filter) == HG_BAD_MEMORY)
    CHECK(hg_init((char *)memory + 1, sizeof memory - 1U, &config, &filter) == HG_BAD_MEMORY)
    CHECK(hg_init(memory, sizeof memory, &config, &filter) == HG_DONE)

    /* Due north from the equator at 10 m/s, where a metre is 9,043.695 nanodegrees. */
    for (int64_t tick = 1; tick <= 1000; tick++) {
        const hg_sample speed = {tick * 10000, 10, HG_PLANAR_SPEED};
        const hg_sample yaw_rate = {tick * 10000, 0, HG_PLANAR_YAW_RATE};
        CHECK(hg_push_sample(filter, &speed) == HG_DONE)
        CHECK(hg_push_sample(filter, &yaw_rate) == HG_DONE)
        if ((tick % 50) == 0) {
            fix.arrival_us = tick * 10000;
            fix.epoch_us = fix.arrival_us - 300000;
            fix.latitude_ndeg = (fix.epoch_us * 9043695) / 100000000;
            fix.longitude_ndeg = (tick == 700) ? 300000 : 0;
            fix.present = 0x3U;
            fix.covariance[0][0] = fix.covariance[1][1] = 1;
            CHECK(hg_push_fix(filter, &fix) == HG_DONE)
        }
        hg_tick(filter, &output);
        CHECK((hg_fix_report(filter, 0U) != NULL) == ((tick % 50) == 0))
        CHECK(hg_fix_report(filter, 1U) == NULL)
        if ((tick % 50) == 0) {
            rejected += hg_fix_report(filter, 0U)->decision == HG_FIX_REJECTED;
        }
    }
    CHECK(rejected == 1)
    CHECK(output.status == HG_STATUS_OK)
    CHECK((output.latitude_ndeg > 903000) && (output.latitude_ndeg < 905700))
    fix.source = 1U;
    CHECK(hg_push_fix(filter, &fix) == HG_BAD_INPUT)
    CHECK(hg_get_counters(filter).fixes == 20U)
    return 0;
}
