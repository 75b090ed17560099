/* An operator's requests and commands, and the status that answers each. See
 * docs/reference/link.md. */
#include "ql_parts.h"

enum { NONCE, ACTIONS = 2, MANUAL_OUTPUT, SETPOINT }; /* a command's values */
enum {
    TIME = SETPOINT,
    TIMED_COUNT = TIME + 2
}; /* a timed one has ticks in place of a set-point */
enum { SET_SETPOINT = 1, SET_MANUAL = 2, SET_AUTOMATIC = 4, SET_MANUAL_FOR = 10 };
enum { START_PROFILE = 0x100, STOP_PROFILE = 0x200 };
enum { WANTS = 2, WANTS_PROGRESS = 1 }; /* a request's third value, if it has one */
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
enum { CHECKED = 0x40, TIMED = 0x100, MANTISSA_BITS = 11 };

enum { HAS_PROGRESS = 0x1000, PROGRESS = MEASUREMENT + 2, PROGRESS_VALUES = 4, WAITS = 0x100 };

static uint32_t time_of(const ql_link2_frame_t *command)
{
    return ((uint32_t)command->values[TIME + 1] << 16) | command->values[TIME];
}

static bool is_for_profile(const ql_core_config_t *config, const ql_link2_frame_t *command)
{
    return (config->moving != NULL) && (config->motion->segments != 0U) &&
           (command->head.count == (SETPOINT + 1)) &&
           ((command->values[ACTIONS] == START_PROFILE) ||
            (command->values[ACTIONS] == STOP_PROFILE));
}

static bool is_well_formed(const ql_core_config_t *config, const ql_link2_frame_t *command)
{
    const unsigned actions = command->values[ACTIONS];
    if (actions == SET_MANUAL_FOR) {
        return (command->head.count == TIMED_COUNT) && (time_of(command) != 0U);
    }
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
    if (is_for_profile(config, command)) {
        (void)((actions == START_PROFILE) ? ql_core_start_profile(core, config)
                                          : ql_core_stop_profile(core, config));
    } else if (!is_well_formed(config, command)) {
        return BAD_VALUE;
    }
    if ((actions & SET_SETPOINT) != 0U) {
        (void)ql_core_set_setpoint(core, config, &command->values[SETPOINT]);
    }
    if ((actions & SET_MANUAL) != 0U) {
        (void)ql_core_set_manual_for(core, config, command->values[MANUAL_OUTPUT],
                                     (actions == SET_MANUAL_FOR) ? time_of(command) : 0U);
    }
    if ((actions & SET_AUTOMATIC) != 0U) {
        (void)ql_core_set_automatic(core, config);
    }
    if (ql_has_storage(config)) {
        ql_memory_save_change(config);
    }
    return OBEYED;
}

static void put_pair(uint16_t *values, uint32_t both)
{
    values[0] = (uint16_t)(both & 0xFFFFU);
    values[1] = (uint16_t)(both >> 16);
}

/* As a shift above a mantissa, rounded down. A status of another length would be misread by the
 * operators of earlier releases. */
static uint16_t in_one_value(uint32_t ticks)
{
    uint32_t mantissa = ticks;
    uint32_t shift = 0U;
    while ((mantissa >> MANTISSA_BITS) != 0U) {
        mantissa >>= 1;
        shift++;
    }
    return (uint16_t)(((shift << MANTISSA_BITS) | mantissa) & 0xFFFFU);
}

static void describe_control(const ql_core_t *core, const ql_core_config_t *config,
                             uint16_t *status)
{
    const ql_control_t *control = config->control;
    put_pair(&status[CHANGED_AT], control->changed_at);
    status[FLAGS] |=
        (uint16_t)(CONTROLS | (control->manual ? IS_MANUAL : 0) | (control->unsaved ? UNSAVED : 0));
    status[MANUAL] = control->manual_output;
    if (control->timed) {
        status[FLAGS] |= TIMED;
        if (status[RESULT] == REQUESTED) {
            status[RESULT] = in_one_value(control->manual_left);
        }
    }
    if (!config->role->acts) {
        const bool asks = (core->ticks != 0U) && (core->sensed_faults == 0U);
        status[OUTPUT] = asks ? ql_asked(core, config) : config->safe_output;
    }
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        status[MEASUREMENT + config->stages.values + i] = control->setpoint[i];
    }
    if (config->moving != NULL) {
        status[FLAGS] |= (uint16_t)(config->moving->unsaved ? UNSAVED : 0);
        if (ql_moving_has_the_say(config)) {
            status[MEASUREMENT + 1] = config->moving->setpoint;
        }
    }
}

/* Only an operator that knows of the longer status gets it. */
static bool wants_progress(const ql_core_config_t *config, const ql_link2_frame_t *frame)
{
    if (frame->head.type == QL_LINK2_COMMAND) {
        return is_for_profile(config, frame);
    }
    return (config->moving != NULL) && (frame->head.count > WANTS) &&
           (frame->values[WANTS] == WANTS_PROGRESS);
}

static void describe_progress(const ql_core_config_t *config, uint16_t *status)
{
    const ql_progress_t progress = ql_core_progress(config);
    status[FLAGS] |= HAS_PROGRESS;
    status[PROGRESS] = progress.setpoint;
    status[PROGRESS + 1] = (uint16_t)(progress.profile | (progress.waits ? WAITS : 0));
    put_pair(&status[PROGRESS + 2], progress.position);
}

static bool has_closed_relay(const ql_core_t *core, const ql_core_config_t *config)
{
    return (config->split != NULL)
               ? (config->sides->heater.relay.on || config->sides->cooler.relay.on)
               : core->relay.on;
}

static void describe(const ql_core_t *core, const ql_core_config_t *config, uint16_t *status)
{
    put_pair(&status[HASH], config->hash);
    put_pair(&status[TICKS], core->ticks);
    status[FLAGS] = ql_has_storage(config) ? STORES : 0;
    status[FAULTS] = ql_core_faults(core, config);
    if (config->role->acts) {
        status[FLAGS] |= (uint16_t)((has_closed_relay(core, config) ? RELAY_ON : 0) |
                                    ((core->returning && !core->safe) ? RETURNING : 0));
        status[OUTPUT] = core->output;
    }
    if (!config->role->senses && core->checked && (core->doubt == 0U)) {
        status[FLAGS] |= CHECKED;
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
    if (wants_progress(config, frame)) {
        describe_progress(config, status);
        head.count = PROGRESS + PROGRESS_VALUES;
    }
    if (config->key != NULL) {
        head.epoch = config->memory->session;
        head.sequence = core->challenge;
    }
    return ql_encode(config, &head, status, reply);
}
