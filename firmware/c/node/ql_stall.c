/* Catches a probe that reads plausibly but has fallen off: the controller pushes as hard as it
 * may, and the measurement comes no nearer to the set-point. */
#include "ql_parts.h"

static uint32_t distance_to_setpoint(const ql_core_config_t *config, const uint16_t *measurement)
{
    uint32_t sum = 0U;
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        sum += ql_distance(measurement[i], config->control->setpoint[i]);
    }
    return sum;
}

/* The limit at the safe output does not count: a heater that is off on a warm day is no fault. */
static bool is_pushing(const ql_core_config_t *config, uint16_t effort)
{
    const ql_range_t *limits = &config->limits;
    return ((effort == limits->min) || (effort == limits->max)) &&
           (effort != ql_range_limit(limits, config->safe_output));
}

/* Noise in a derivative, or a sampler, can keep the output off a limit that the controller is at.
 * A filter's peaks can hold it on one that the controller is not yet at. Either limit counts. */
static uint16_t level_of(const ql_core_config_t *config, uint16_t wanted)
{
    const uint16_t output = ql_range_limit(&config->limits, wanted);
    ql_effort_t effort = {.level = output};
    ql_stage_effort(ql_controller(config), &effort);
    return (!is_pushing(config, effort.level) && is_pushing(config, output)) ? output
                                                                             : effort.level;
}

/* Whether a push that has begun goes on, with nothing to show for it. A reading that creeps toward
 * the set-point takes the output off its limit for a moment, so near the limit is enough. */
static bool is_in_vain(const ql_core_t *core, const ql_core_config_t *config, uint16_t effort)
{
    const ql_control_t *control = config->control;
    const uint16_t setpoint = control->setpoint[0];
    const uint16_t progress = (config->stall_progress != 0U) ? config->stall_progress : 1U;
    const uint16_t near = (uint16_t)((uint16_t)(config->limits.max - config->limits.min) >> 3);
    const uint32_t distance = distance_to_setpoint(config, core->measurement);
    const bool crossed = (control->from[0] < setpoint) != (core->measurement[0] < setpoint);
    return (ql_distance(effort, control->pushed_at) <= near) && !crossed && (distance != 0U) &&
           ((distance + progress) > distance_to_setpoint(config, control->from));
}

void ql_stall_watch(ql_core_t *core, const ql_core_config_t *config, uint16_t wanted)
{
    ql_control_t *control = config->control;
    uint16_t level;
    if ((ql_core_faults(core, config) & ~QL_FAULT_STORAGE) != 0U) {
        return; /* the count waits, so that a probe that also fails now and then is still caught */
    }
    level = level_of(config, wanted);
    if (control->manual || (control->pushed == 0U) || !is_in_vain(core, config, level)) {
        control->pushed = (!control->manual && is_pushing(config, level)) ? 1U : 0U;
        control->pushed_at = level;
        for (uint8_t i = 0U; i < config->stages.values; i++) {
            control->from[i] = core->measurement[i];
        }
    } else if (control->pushed < config->stall_time) {
        control->pushed++;
    } else {
        control->pushed = 0U;
        control->stalled = true;
        control->unsaved = true;
        ql_control_steer(core, config);
    }
}
