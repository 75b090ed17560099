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

void ql_control_steer(const ql_core_config_t *config)
{
    const ql_stage_t *controller = ql_controller(config);
    if (ql_is_stalled(config)) {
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
    (void)ql_core_stop_profile(core, config);
    return true;
}

/* Asking again for what already holds costs no write, even if it is for longer. */
static void set_mode(ql_core_t *core, const ql_core_config_t *config, bool manual, uint16_t output,
                     uint32_t ticks)
{
    ql_control_t *control = config->control;
    const bool timed = ticks != 0U;
    const bool changed = control->stalled || (control->manual != manual) ||
                         (control->manual_output != output) || (control->timed != timed) ||
                         (ticks < control->manual_left);
    control->timed = timed;
    control->manual_left = ticks;
    if (changed) {
        control->stalled = false;
        control->manual = manual;
        control->manual_output = output;
        note_change(core, control);
        ql_control_steer(config);
    }
}

bool ql_core_set_manual_for(ql_core_t *core, const ql_core_config_t *config, uint16_t output,
                            uint32_t ticks)
{
    const uint32_t longest = config->manual_time;
    const uint32_t time =
        ((longest != 0U) && ((ticks == 0U) || (ticks > longest))) ? longest : ticks;
    if (config->control == NULL) {
        return false;
    }
    set_mode(core, config, true, ql_range_limit(&config->limits, output),
             (time < QL_MANUAL_TICKS_MAX) ? time : QL_MANUAL_TICKS_MAX);
    return true;
}

bool ql_core_set_manual(ql_core_t *core, const ql_core_config_t *config, uint16_t output)
{
    return ql_core_set_manual_for(core, config, output, 0U);
}

bool ql_core_set_automatic(ql_core_t *core, const ql_core_config_t *config)
{
    if (config->control == NULL) {
        return false;
    }
    set_mode(core, config, false, config->control->manual_output, 0U);
    return true;
}

/* It ends as a stall, which actuators and operators of every release know to be safe. */
void ql_control_count_manual(ql_core_t *core, const ql_core_config_t *config)
{
    ql_control_t *control = config->control;
    if (control->manual_left != 0U) {
        control->manual_left--;
    } else if (control->timed) {
        control->timed = false;
        control->stalled = true;
        control->manual_output = ql_range_limit(&config->limits, config->safe_output);
        note_change(core, control);
        ql_control_steer(config);
    }
}
