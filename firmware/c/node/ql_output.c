/* From what the controller wants to what the actuator gets: the safe output, the way back from
 * it, the limits, the least move, and the relay or the split into heating and cooling. */
#include "ql_parts.h"

static void go_safe(ql_core_t *core, const ql_core_config_t *config)
{
    if (!core->safe && (config->relay.window != 0U)) {
        ql_relay_override(&core->relay, &config->relay, config->safe_output);
    }
    core->safe = true;
    core->output = config->safe_output;
}

static void set_drive(ql_core_t *core, const ql_core_config_t *config)
{
    if (config->split != NULL) {
        core->drive = config->sides->heater.drive;
    } else if (config->relay.window == 0U) {
        core->drive = core->output;
    } else {
        core->drive = core->relay.on ? config->relay.full : 0U;
    }
}

void ql_output_start(ql_core_t *core, const ql_core_config_t *config)
{
    if (config->split != NULL) {
        *config->sides = (ql_split_t){0};
    }
    go_safe(core, config);
    set_drive(core, config);
}

/* A node that cannot tell a manual output from another leaves the least move to its sensor. */
static bool may_hold_back(const ql_core_t *core, const ql_core_config_t *config)
{
    const ql_stage_t *acting = &config->stages.acting;
    if (core->safe || core->returning) {
        return false;
    }
    if (config->control != NULL) {
        return !config->control->manual;
    }
    return (acting->kind->is_manual != NULL) && !acting->kind->is_manual(acting->state);
}

static void follow(ql_core_t *core, const ql_core_config_t *config, uint16_t wanted)
{
    const uint16_t slew = config->slew;
    uint16_t output = ql_range_limit(&config->limits, wanted);
    if (ql_is_too_small(config, core->output, output) && may_hold_back(core, config)) {
        return;
    }
    core->returning = core->returning && (slew != 0U) && (ql_distance(output, core->output) > slew);
    if (core->returning) { /* from a safe output beyond the limits, the first step is to them */
        output =
            (uint16_t)((output > core->output) ? (core->output + slew) : (core->output - slew));
        output = ql_range_limit(&config->limits, output);
    }
    core->safe = false;
    core->output = output;
}

static void align_relay(ql_core_t *core, const ql_core_config_t *config)
{
    const ql_stage_t *acting = &config->stages.acting;
    if ((config->relay.window != 0U) && (acting->kind->beat != NULL)) {
        ql_relay_align(&core->relay, &config->relay, acting->kind->beat(acting->state));
    }
}

void ql_output_tick(ql_core_t *core, const ql_core_config_t *config, uint16_t wanted)
{
    const unsigned faults = ql_core_faults(core, config) & ~QL_FAULT_STORAGE;
    if (faults == 0U) {
        follow(core, config, wanted);
        align_relay(core, config);
    } else {
        if (!core->safe && (config->split != NULL)) {
            ql_split_override(config->sides, config->split, config->safe_output);
        }
        go_safe(core, config);
        core->returning = faults != QL_FAULT_WAITING; /* a start is not a return */
    }
    if (config->split != NULL) {
        ql_split_step(config->sides, config->split, core->output);
    } else if (config->relay.window != 0U) {
        (void)ql_relay_step(&core->relay, &config->relay, core->output);
    }
    set_drive(core, config);
}
