/* Answers each line of test_core_start.py with whether a node of that configuration starts. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ql_core.h"

static uint8_t bytes[128];

static uint16_t number(void)
{
    unsigned value;
    if (scanf("%u", &value) != 1) {
        exit(0);
    }
    return (uint16_t)value;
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
    memset(bytes, 0xFF, sizeof bytes);
    return ql_core_init(&core, &config);
}

int main(void)
{
    for (;;) {
        printf("%s\n", (start() == QL_OK) ? "starts" : "refused");
    }
}
