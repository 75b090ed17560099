/* An operator's requests and commands, and the status that answers each. See docs/link.md. */
#include "ql_parts.h"

enum { NONCE, ACTIONS = 2, MANUAL_OUTPUT, SETPOINT }; /* a command's values */
enum { SET_SETPOINT = 1, SET_MANUAL = 2, SET_AUTOMATIC = 4 };
enum { REQUESTED, OBEYED, STALE, UNTRUSTED, NO_CONTROLLER, BAD_VALUE };

enum { /* a status's values, after the nonce */
       HASH = 2,
       TICKS = 4,
       CHANGED_AT = 6,
       RESULT = 8,
       FLAGS,
       FAULTS,
       OUTPUT,
       MANUAL,
       EVENTS,
       HEARTBEATS,
       REPEATS,
       TIMEOUTS,
       DROPPED,
       REFUSED,
       OVERRUNS,
       MEASUREMENT
};
enum { CONTROLS = 1, IS_MANUAL = 2, RELAY_ON = 4, STORES = 8, UNSAVED = 16, RETURNING = 32 };

static bool is_well_formed(const ql_core_config_t *config, const ql_link2_frame_t *command)
{
    const unsigned actions = command->values[ACTIONS];
    return (command->head.count == (SETPOINT + config->stages.values)) &&
           (actions <= (SET_SETPOINT | SET_AUTOMATIC)) &&
           (((actions & SET_SETPOINT) == 0U) || ql_is_valid(config, &command->values[SETPOINT]));
}

static uint8_t obey(ql_core_t *core, const ql_core_config_t *config,
                    const ql_link2_frame_t *command, bool trusted)
{
    const unsigned actions = command->values[ACTIONS];
    if (config->control == NULL) {
        return NO_CONTROLLER;
    }
    if (config->key == NULL) {
        if (!trusted) {
            return UNTRUSTED;
        }
    } else if (!ql_guard_spend_challenge(core, config, &command->head)) {
        return STALE;
    }
    if (!is_well_formed(config, command)) {
        return BAD_VALUE;
    }
    if ((actions & SET_SETPOINT) != 0U) {
        (void)ql_core_set_setpoint(core, config, &command->values[SETPOINT]);
    }
    if ((actions & SET_MANUAL) != 0U) {
        (void)ql_core_set_manual(core, config, command->values[MANUAL_OUTPUT]);
    }
    if ((actions & SET_AUTOMATIC) != 0U) {
        (void)ql_core_set_automatic(core, config);
    }
    if (ql_has_storage(config)) {
        ql_memory_save_change(core, config);
    }
    return OBEYED;
}

static void put_pair(uint16_t *values, uint32_t both)
{
    values[0] = (uint16_t)(both & 0xFFFFU);
    values[1] = (uint16_t)(both >> 16);
}

static void describe_control(const ql_core_t *core, const ql_core_config_t *config,
                             uint16_t *status)
{
    const ql_control_t *control = config->control;
    put_pair(&status[CHANGED_AT], control->changed_at);
    status[FLAGS] |=
        (uint16_t)(CONTROLS | (control->manual ? IS_MANUAL : 0) | (control->unsaved ? UNSAVED : 0));
    status[MANUAL] = control->manual_output;
    if (!config->role->acts) {
        const bool asks = (core->ticks != 0U) && (core->sensed_faults == 0U);
        status[OUTPUT] = asks ? ql_asked(core, config) : config->safe_output;
    }
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        status[MEASUREMENT + config->stages.values + i] = control->setpoint[i];
    }
}

static void describe(const ql_core_t *core, const ql_core_config_t *config, uint16_t *status)
{
    put_pair(&status[HASH], config->hash);
    put_pair(&status[TICKS], core->ticks);
    status[FLAGS] = ql_has_storage(config) ? STORES : 0;
    status[FAULTS] = ql_core_faults(core, config);
    if (config->role->acts) {
        status[FLAGS] |= (uint16_t)((core->relay.on ? RELAY_ON : 0) |
                                    ((core->returning && !core->safe) ? RETURNING : 0));
        status[OUTPUT] = core->output;
    }
    status[EVENTS] = (uint16_t)(core->events & 0xFFFFU);
    status[HEARTBEATS] = (uint16_t)(core->heartbeats & 0xFFFFU);
    status[REPEATS] = (uint16_t)(core->repeats & 0xFFFFU);
    status[TIMEOUTS] = (uint16_t)(core->timeouts & 0xFFFFU);
    status[DROPPED] = core->dropped;
    status[REFUSED] = core->refused;
    status[OVERRUNS] = core->overruns;
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        status[MEASUREMENT + i] = core->measurement[i];
    }
    if (config->control != NULL) {
        describe_control(core, config, status);
    }
}

uint8_t ql_service_answer(ql_core_t *core, const ql_core_config_t *config,
                          const ql_link2_frame_t *frame, bool trusted, uint8_t *reply)
{
    uint16_t status[QL_STATUS_VALUES(QL_VALUES_MAX)] = {0U};
    ql_link2_head_t head = {.type = QL_LINK2_STATUS,
                            .count = (uint8_t)QL_STATUS_VALUES(config->stages.values)};
    status[NONCE] = frame->values[NONCE];
    status[NONCE + 1] = frame->values[NONCE + 1];
    if (frame->head.type == QL_LINK2_COMMAND) {
        status[RESULT] = obey(core, config, frame, trusted);
        if (status[RESULT] != OBEYED) {
            core->refused++;
        }
    }
    describe(core, config, status);
    if (config->key != NULL) {
        head.epoch = config->memory->session;
        head.sequence = core->challenge;
    }
    return ql_encode(config, &head, status, reply);
}
