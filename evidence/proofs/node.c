/* For Eva: a node's core, around stages that may do anything. See harness.c. */
#include "any.h"
#include "ql_core.h"
#include "stand_ins.h"

static ql_status_t any_init(void *state, const void *config)
{
    return any8 ? QL_OK : QL_ERR_CONFIG;
}

/* These read all that they are given, so that Eva checks that it has been written. */
static bool any_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    any16 = inputs->measurement[any8 % QL_VALUES_MAX] | inputs->setpoint[any8 % QL_VALUES_MAX];
    any_counts(message);
    return any8 != 0U;
}

static uint16_t any_act(void *state, const ql_inputs_t *inputs, const uint16_t *message, bool fresh)
{
    any16 = inputs->setpoint[any8 % QL_VALUES_MAX] | message[any8 % QL_VALUES_MAX];
    return any16;
}

static void any_manual(void *state, uint16_t output)
{
}

static void any_automatic(void *state)
{
}

static void any_effort(const void *state, ql_effort_t *effort)
{
    *effort = (ql_effort_t){any16, {any16, any16}};
}

static void any_preset(void *state, const uint16_t *integrals)
{
    any16 = integrals[any8 % QL_INTEGRALS];
}

static uint32_t any_idle(const void *state)
{
    return (uint32_t)any32;
}

static uint32_t any_idle_within(const void *state, uint16_t low, uint16_t high)
{
    return (uint32_t)any32;
}

static uint16_t any_beat(const void *state)
{
    return any16;
}

static bool any_is_manual(const void *state)
{
    return any8 != 0U;
}

static void any_skip(void *state, uint32_t ticks)
{
}

static void any_sent(void *state, const uint16_t *message)
{
    any16 = message[any8 % QL_VALUES_MAX];
}

static uint8_t any_read(void *context, uint16_t address)
{
    return any8;
}

static void any_flush(void)
{
}

static ql_stage_kind_t any_kind = {any_init,
                                   any_sense,
                                   any_act,
                                   any_manual,
                                   any_automatic,
                                   any_effort,
                                   any_preset,
                                   any_idle,
                                   any_skip,
                                   any_automatic,
                                   .sent = any_sent,
                                   .coast = any_manual,
                                   .is_manual = any_is_manual,
                                   .idle_within = any_idle_within,
                                   .beat = any_beat};

static ql_core_t core;
static ql_control_t control;
static ql_memory_t memory;
static ql_storage_t storage;
static ql_core_config_t config;
static ql_guide_config_t guidance[QL_VALUES_MAX];
static ql_guide_t guides[QL_VALUES_MAX];
static uint8_t key[16];
static ql_moving_config_t motion;
static ql_moving_t moving;
static uint32_t times[257]; /* Eva cannot relate a segment to their number, so any has a place */
static uint16_t values[257];

static void any_motion(void)
{
    times[any8] = (uint32_t)any32;
    times[256] = (uint32_t)any32;
    values[any8] = any16;
    values[256] = any16;
    motion =
        (ql_moving_config_t){any16, (uint32_t)any32, any16, times, values, any8, any8, any8 != 0U};
    config.motion = &motion;
    config.moving = &moving;
}

static void any_numbers(void)
{
    config = (ql_core_config_t){
        .stages = {.values = (uint8_t)(1U + (any8 % QL_VALUES_MAX))},
        .id = any8,
        .safe_output = any16,
        .slew = any16,
        .heartbeat = (uint32_t)any32,
        .timeout = (uint32_t)any32,
        .hash = (uint32_t)any32,
        .limits = {any16, any16},
        .relay = {any16, any16, any16, any16},
        .stall_time = (uint32_t)any32,
        .stall_progress = any16,
        .flush = any8 ? any_flush : NULL,
        .save_every = (uint32_t)any32,
        .epoch_ticks = any16,
        .min_move = any16,
        .meaning = any16,
        .scales = any16,
        .only_heats = any8 != 0U,
        .manual_time = (uint32_t)any32,
    };
    for (size_t i = 0U; i < QL_VALUES_MAX; i++) {
        config.valid[i] = (ql_range_t){any16, any16};
    }
    for (size_t i = 0U; i < QL_REPEATS_MAX; i++) {
        config.repeats[i] = (uint32_t)any32;
    }
}

static void any_call(void)
{
    ql_port_t port = {.trusted = any8 != 0U, .loose = any8};
    uint8_t reply[QL_REPLY_SIZE_MAX];
    ql_inputs_t inputs;
    any_bytes(port.parser.window, sizeof port.parser.window);
    any_inputs(&inputs);
    if (any8) {
        (void)ql_core_tick(&core, &config, &inputs);
    } else if (any8) {
        (void)ql_core_hear(&core, &config, &port, any8, reply);
    } else if (any8) {
        (void)ql_core_skip(&core, &config, (uint32_t)any32);
    } else if (any8) {
        ql_core_read_failed(&core);
    } else if (any8) {
        (void)ql_core_start_profile(&core, &config);
    } else if (any8) {
        (void)ql_core_set_setpoint(&core, &config, inputs.setpoint);
    } else if (any8) {
        (void)ql_core_set_manual(&core, &config, any16);
    } else if (any8) {
        (void)ql_core_set_manual_for(&core, &config, any16, (uint32_t)any32);
    } else {
        (void)ql_core_set_automatic(&core, &config);
    }
}

static void node_with(const ql_core_role_t *role, bool controls, bool stores, bool keyed,
                      bool guided)
{
    /*@ widen_hints global:core.relay.owed, -1048576, 1048576; */
    any_numbers();
    any_kind.state_values = (uint8_t)(any8 % (QL_VALUES_MAX + 1U));
    any_bytes(key, sizeof key);
    storage = (ql_storage_t){.read = any_read, .size = any16};
    config.role = role;
    config.stages.sensing.kind = role->senses ? &any_kind : NULL;
    config.stages.acting.kind = role->acts ? &any_kind : NULL;
    config.control = controls ? &control : NULL;
    config.memory = stores ? &memory : NULL;
    config.storage = stores ? &storage : NULL;
    config.key = keyed ? key : NULL;
    config.guidance = guided ? guidance : NULL;
    config.guides = guided ? guides : NULL;
    if (controls && stores && !keyed) {
        any_motion();
    }
    if (ql_core_init(&core, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    while (any8) {
        any_call();
    }
}

/* Guides have nothing to do with storage or a key, so one of the three has them. */
static void each_node(const ql_core_role_t *role, bool controls)
{
    if (any8) {
        node_with(role, controls, false, false, true);
    } else if (any8) {
        node_with(role, controls, true, false, false);
    } else {
        node_with(role, controls, true, true, false);
    }
}

void prove_node(void)
{
    if (any8) {
        each_node(&ql_sensor_role, false);
    } else if (any8) {
        each_node(&ql_sensor_role, true);
    } else if (any8) {
        each_node(&ql_actuator_role, false);
    } else if (any8) {
        each_node(&ql_actuator_role, true);
    } else {
        each_node(&ql_combined_role, true);
    }
}
