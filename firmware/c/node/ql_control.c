/* What the controller obeys: the faults that hold, and the set-point and the mode as an operator or
 * the user's code changes them. */
#include "ql_parts.h"

uint8_t ql_core_faults(const ql_core_t *core, const ql_core_config_t *config)
{
    unsigned faults = core->sensed_faults;
    if (config->role->senses) {
        faults &= QL_FAULTS_OF_PROBE;
    } else {
        faults |= (core->lost ? QL_FAULT_LINK : 0U) | (core->started ? 0U : QL_FAULT_WAITING);
    }
    faults |= ql_is_stalled(config) ? QL_FAULT_STALL : 0U;
    faults |= (ql_has_storage(config) && config->memory->failed) ? QL_FAULT_STORAGE : 0U;
    return (uint8_t)faults;
}

void ql_control_steer(const ql_core_t *core, const ql_core_config_t *config)
{
    const ql_stage_t *controller = ql_controller(config);
    if (core->lost || ql_is_stalled(config)) {
        ql_stage_manual(controller, config->safe_output);
    } else if (ql_is_manual(config)) {
        ql_stage_manual(controller, config->control->manual_output);
    } else {
        ql_stage_automatic(controller);
    }
}

void ql_control_use_setpoint(const ql_core_config_t *config, ql_inputs_t *inputs)
{
    ql_control_t *control = config->control;
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        if (control->has_setpoint) {
            inputs->setpoint[i] = control->setpoint[i];
        } else {
            control->setpoint[i] = inputs->setpoint[i];
        }
    }
}

static void note_change(ql_core_t *core, ql_control_t *control)
{
    control->changed_at = core->ticks;
    control->unsaved = true;
    core->fresh = true; /* a law that runs only at events must see it now */
}

bool ql_core_set_setpoint(ql_core_t *core, const ql_core_config_t *config, const uint16_t *setpoint)
{
    ql_control_t *control = config->control;
    if ((control == NULL) || !ql_is_valid(config, setpoint)) {
        return false;
    }
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        if (!control->has_setpoint || (control->setpoint[i] != setpoint[i])) {
            control->setpoint[i] = setpoint[i];
            note_change(core, control);
        }
    }
    control->has_setpoint = true;
    return true;
}

/* Asking again for what already holds changes nothing, and costs no write. */
static void set_mode(ql_core_t *core, const ql_core_config_t *config, bool manual, uint16_t output)
{
    ql_control_t *control = config->control;
    if (control->stalled || (control->manual != manual) || (control->manual_output != output)) {
        control->stalled = false;
        control->manual = manual;
        control->manual_output = output;
        note_change(core, control);
        ql_control_steer(core, config);
    }
}

bool ql_core_set_manual(ql_core_t *core, const ql_core_config_t *config, uint16_t output)
{
    if (config->control == NULL) {
        return false;
    }
    set_mode(core, config, true, ql_range_limit(&config->limits, output));
    return true;
}

bool ql_core_set_automatic(ql_core_t *core, const ql_core_config_t *config)
{
    if (config->control == NULL) {
        return false;
    }
    set_mode(core, config, false, config->control->manual_output);
    return true;
}
