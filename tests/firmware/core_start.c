/* Answers each line of test_core_start.py with whether a node of that configuration starts. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ql_core.h"
#include "ql_shifts.h"

static uint8_t bytes[128];

static uint32_t long_number(void)
{
    unsigned long value;
    if (scanf("%lu", &value) != 1) {
        exit(0);
    }
    return (uint32_t)value;
}

static uint16_t number(void)
{
    return (uint16_t)long_number();
}

static uint8_t on_read(void *context, uint16_t address)
{
    (void)context;
    return bytes[address];
}

static void on_write(void *context, uint16_t address, uint8_t byte)
{
    (void)context;
    bytes[address] = byte;
}

static ql_status_t refuse(void *state, const void *config)
{
    (void)state;
    (void)config;
    return QL_ERR_CONFIG;
}

static void read_feedforward(ql_core_config_t *config)
{
    static ql_feedforward_t feeding;
    static ql_feedforward_config_t feed;
    config->feeding = number() ? &feeding : NULL;
    config->feedforward = (config->feeding != NULL) ? &feed : NULL;
    feed.gain.shift = (uint8_t)number();
    feed.lowest = number();
    feed.lag.share = number() ? QL_SMOOTHER_SHARE_ALL : 0U;
    feed.shift = number() ? ql_shift_pi : NULL;
}

static void read_motion(ql_core_config_t *config)
{
    static const uint16_t values[3] = {1U, 2U, 3U};
    static uint32_t times[3];
    static ql_moving_t moving;
    static ql_moving_config_t motion = {.times = times, .values = values};
    config->moving = number() ? &moving : NULL;
    config->motion = (config->moving != NULL) ? &motion : NULL;
    motion.rise = number();
    motion.run = long_number();
    motion.resumes = (uint8_t)number();
    motion.segments = (uint8_t)number();
    for (size_t i = 0U; i < 3U; i++) {
        times[i] = long_number();
    }
}

static void read_side(ql_side_config_t *side)
{
    side->least = number();
    side->span = number();
    side->relay.window = number();
    side->relay.min_on = number();
    side->relay.full = side->span;
}

static void read_split(ql_core_config_t *config)
{
    static ql_split_t sides;
    static ql_split_config_t split;
    config->sides = number() ? &sides : NULL;
    config->split = (config->sides != NULL) ? &split : NULL;
    split.changeover = number();
    read_side(&split.heater);
    read_side(&split.cooler);
}

static ql_status_t start(void)
{
    static const ql_core_role_t *const roles[] = {&ql_sensor_role, &ql_actuator_role,
                                                  &ql_combined_role};
    static const uint8_t key[16] = {1U};
    ql_core_t core;
    ql_control_t control;
    ql_memory_t memory;
    ql_guide_t guides[QL_VALUES_MAX];
    ql_guide_config_t guidance[QL_VALUES_MAX] = {0};
    ql_stage_kind_t sensing = {0}, acting = {0};
    ql_storage_t storage = {.read = on_read, .write = on_write};
    ql_core_config_t config = {.role = roles[number()], .memory = &memory, .guidance = guidance};
    config.stages.sensing.kind = config.role->senses ? &sensing : NULL;
    config.stages.acting.kind = config.role->acts ? &acting : NULL;
    config.stages.values = (uint8_t)number();
    sensing.state_values = acting.state_values = (uint8_t)number();
    sensing.init = number() ? refuse : NULL;
    acting.init = number() ? refuse : NULL;
    config.slew = number();
    config.limits.min = number();
    config.limits.max = number();
    config.relay.window = number();
    config.relay.full = number();
    config.control = number() ? &control : NULL;
    config.stall_time = number();
    storage.size = number();
    config.storage = (storage.size != 0U) ? &storage : NULL;
    config.save_every = number();
    config.key = number() ? key : NULL;
    config.epoch_ticks = number();
    config.guides = number() ? guides : NULL;
    guidance[1].motion.shift = 16U;
    guidance[0].motion.shift = (uint8_t)number();
    read_feedforward(&config);
    read_motion(&config);
    read_split(&config);
    memset(bytes, 0xFF, sizeof bytes);
    return ql_core_init(&core, &config);
}

int main(void)
{
    for (;;) {
        printf("%s\n", (start() == QL_OK) ? "starts" : "refused");
    }
}
