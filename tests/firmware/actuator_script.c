/* Plays the rows of test_actuator_counts.py, which describes them. actuator_script.py is its twin.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ql_core.h"

enum { TICK = 256, AGE, BREAK };

static uint8_t bytes[128];
static bool broken;
static uint16_t output, holds, stays, low, high;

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
    bytes[address] = broken ? bytes[address] : byte;
}

static uint16_t act(void *state, const ql_inputs_t *inputs, const uint16_t *message, bool fresh)
{
    (void)state, (void)inputs, (void)message, (void)fresh;
    return output;
}

static uint32_t idle(const void *state)
{
    (void)state;
    return holds;
}

static uint32_t idle_within(const void *state, uint16_t from, uint16_t to)
{
    (void)state;
    low = from;
    high = to;
    return stays;
}

static void play(void)
{
    static const uint8_t key[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    static const ql_stage_kind_t kind = {.act = act, .idle = idle, .idle_within = idle_within};
    static const ql_storage_t storage = {.read = on_read, .write = on_write, .size = sizeof bytes};
    const ql_inputs_t inputs = {0};
    uint8_t reply[QL_REPLY_SIZE_MAX];
    ql_core_t core;
    ql_control_t control;
    ql_memory_t memory;
    ql_port_t port = {0};
    ql_core_config_t config = {.role = &ql_actuator_role, .id = 7U, .slew = 1U};
    config.stages = (ql_stages_t){.acting.kind = &kind, .values = 1U};
    output = number();
    holds = number();
    stays = number();
    config.limits.min = number();
    config.limits.max = number();
    config.min_move = number();
    config.timeout = number();
    config.control = number() ? &control : NULL;
    config.save_every = number();
    config.memory = config.save_every ? &memory : NULL;
    config.storage = config.save_every ? &storage : NULL;
    config.epoch_ticks = number();
    config.key = config.epoch_ticks ? key : NULL;
    memset(bytes, 0xFF, sizeof bytes);
    low = high = 0U;
    broken = false;
    if (ql_core_init(&core, &config) != QL_OK) {
        abort();
    }
    for (uint16_t left = number(); left > 0U; left--) {
        const uint16_t step = number();
        if (step == TICK) {
            (void)ql_core_tick(&core, &config, &inputs);
        } else if (step == AGE) {
            core.ticks = ((uint32_t)number() << 16) | 0xFFF0U;
            core.challenge = core.overruns = 0xFFFEU;
            left--;
        } else if (step == BREAK) {
            broken = !broken;
        } else {
            const uint8_t size = ql_core_hear(&core, &config, &port, (uint8_t)step, reply);
            for (uint8_t i = 0U; i < size; i++) {
                printf("%02x", reply[i]);
            }
        }
    }
    printf(" %lu", (unsigned long)ql_core_idle_ticks(&core, &config));
    printf(" %d %d\n", low, high);
}

int main(void)
{
    for (;;) {
        play();
    }
}
