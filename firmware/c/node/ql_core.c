/* A node's start, and the order of its tick. */
#include "ql_parts.h"

const ql_core_role_t ql_sensor_role = {.number = 0U, .senses = true};
const ql_core_role_t ql_actuator_role = {.number = 1U, .acts = true};
const ql_core_role_t ql_combined_role = {.number = 2U, .senses = true, .acts = true};

static bool is_sound(const ql_core_config_t *config)
{
    const bool stores = ql_has_storage(config);
    return (config->stages.values >= 1U) && (config->stages.values <= QL_VALUES_MAX) &&
           (ql_state_values(config) <= QL_VALUES_MAX) &&
           (config->role->senses || (config->slew != 0U)) &&
           (config->limits.min <= config->limits.max) &&
           ((config->relay.window == 0U) || ql_relay_valid(&config->relay)) &&
           ((config->split == NULL) || ql_split_valid(config->split)) &&
           ((config->stall_time == 0U) ||
            ((config->control != NULL) && (config->limits.max != 0U))) &&
           (!stores || (config->control == NULL) || (config->save_every != 0U)) &&
           ((config->key == NULL) || (stores && (config->epoch_ticks != 0U)));
}

ql_status_t ql_core_init(ql_core_t *core, const ql_core_config_t *config)
{
    *core = (ql_core_t){0};
    core->held.id = config->id;
    core->held.count =
        (ql_state_values(config) != 0U) ? ql_state_values(config) : config->stages.values;
    ql_output_start(core, config);
    if (!is_sound(config) || (ql_stages_init(&config->stages) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    if ((config->guides != NULL) && !ql_guiding_start(config)) {
        return QL_ERR_CONFIG;
    }
    if ((config->feedforward != NULL) &&
        (ql_feedforward_init(config->feeding, config->feedforward) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    if (config->control != NULL) {
        *config->control = (ql_control_t){0};
    }
    if ((config->moving != NULL) && !ql_moving_start(config)) {
        return QL_ERR_CONFIG;
    }
    if (ql_has_storage(config)) {
        if (!ql_memory_load(config)) {
            return QL_ERR_CONFIG;
        }
        ql_control_steer(config);
    }
    return ((config->key == NULL) || ql_guard_start(core, config)) ? QL_OK : QL_ERR_DAMAGED;
}

/* Judges the reading, and gives a good one to the sensing stage. Returns whether that is an event.
 * A bad one reaches no stage, so the smoother, the sampler and the integrator stay as they were. */
static bool sense(ql_core_t *core, const ql_core_config_t *config, const ql_inputs_t *inputs,
                  ql_inputs_t *guided)
{
    const uint16_t before = core->held.values[0];
    const bool goes_on = core->started && (core->sensed_faults == 0U);
    bool event;
    if (core->read_failed) {
        core->read_failed = false;
        core->sensed_faults = QL_FAULT_READ;
        return false;
    }
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        core->measurement[i] = inputs->measurement[i];
    }
    if (!ql_is_valid(config, core->measurement)) {
        core->sensed_faults = QL_FAULT_RANGE;
        return false;
    }
    core->sensed_faults = 0U;
    if (config->guides != NULL) {
        ql_guiding_tick(core, config, guided);
    }
    event = ql_stage_sense(&config->stages.sensing, inputs, core->held.values);
    if ((config->control != NULL) && !config->role->acts && (ql_state_values(config) == 0U)) {
        if (config->control->manual) { /* sent as it is, and not as the nearest level */
            core->held.values[0] = config->control->manual_output;
            event = false;
        } else if (goes_on && ql_is_too_small(config, before, core->held.values[0])) {
            core->held.values[0] = before;
            event = false;
        }
        event = event || (core->started && (core->held.values[0] != before));
    }
    return event;
}

/* Returns what the controller wants. It does not step without a measurement to trust. */
static uint16_t act(ql_core_t *core, const ql_core_config_t *config, const ql_inputs_t *inputs,
                    ql_inputs_t *guided)
{
    uint16_t wanted = config->safe_output;
    if ((core->sensed_faults == 0U) && (config->role->senses || core->started)) {
        if ((config->guides != NULL) && !config->role->senses) {
            ql_guiding_tick(core, config, guided);
        }
        if (core->lost) { /* it stands still, and so keeps its bias for when frames return */
            return wanted;
        }
        if ((config->guides != NULL) && core->fresh) {
            ql_guiding_note(config, inputs);
        }
        if (config->role->senses && core->fresh) {
            ql_stage_sent(&config->stages.sensing, core->held.values);
        }
        wanted = ql_stage_act(&config->stages.acting, inputs, core->held.values, core->fresh);
        core->fresh = false;
    }
    return ql_is_manual(config) ? config->control->manual_output : wanted;
}

/* It runs in a fault too, so that the integral keeps up with the disturbance. */
QL_INLINE uint16_t feed_forward(const ql_core_config_t *config, const ql_inputs_t *inputs,
                                bool ahead, uint16_t wanted)
{
    if ((config->feedforward == NULL) || (config->feedforward->ahead != ahead)) {
        return wanted;
    }
    return ql_feedforward_step(config->feeding, config->feedforward, ql_controller(config),
                               inputs->disturbance[0], wanted);
}

uint8_t ql_core_tick(ql_core_t *core, const ql_core_config_t *config, const ql_inputs_t *inputs)
{
    const uint8_t faults_before = core->sensed_faults;
    ql_inputs_t own; /* a copy for the set-point and the guides to change; inputs is then this */
    uint16_t wanted;
    uint8_t size = 0U;
    bool event = false;
    core->ticks++;
    if ((config->control != NULL) || (config->guides != NULL)) {
        own = *inputs;
        inputs = &own;
    }
    if (config->control != NULL) {
        ql_control_use_setpoint(config, &own);
        ql_control_count_manual(core, config);
        if (config->moving != NULL) {
            ql_moving_tick(core, config, &own);
        }
    }
    (void)feed_forward(config, inputs, true, 0U);
    if (config->role->senses) {
        event = sense(core, config, inputs, &own) || (faults_before != 0U);
        if (core->sensed_faults != 0U) {
            ql_stage_coast(&config->stages.sensing, config->safe_output);
        }
    } else {
        ql_actuator_count_silence(core, config);
    }
    if (config->role->acts) {
        core->fresh = core->fresh || event;
    }
    wanted = config->role->acts ? act(core, config, inputs, &own) : ql_asked(core, config);
    wanted = feed_forward(config, inputs, false, wanted);
    if (config->stall_time != 0U) {
        ql_stall_watch(core, config, wanted);
    }
    if (config->role->acts) {
        ql_output_tick(core, config, wanted);
    } else {
        core->sensed_faults = (uint8_t)(ql_core_faults(core, config) & ~QL_FAULT_STORAGE);
        size = ql_sensor_send(core, config,
                              (core->sensed_faults != 0U) ? (core->sensed_faults != faults_before)
                                                          : event);
    }
    if (config->key != NULL) {
        ql_guard_age_challenge(core, config);
    }
    if (ql_has_storage(config) && (config->control != NULL)) {
        ql_memory_tick(config);
    }
    return size;
}
