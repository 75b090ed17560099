/* Catches a probe that reads plausibly but has fallen off: the controller pushes as hard as it
 * may, and the measurement comes no nearer to the set-point.
 *
 * With several states the distances are added. Moving the set-point is not progress. During any
 * other fault the count waits. A heater is an actuator whose lower limit is 0 or more, and whose
 * output raises the measurement. docs/how-to/fail-safely.md says which limits count. */
#include "ql_parts.h"

#define LAST_EIGHTH 7U
#define MOST_SETBACKS 3U /* so that a fallen probe which wanders is still caught */

static const uint16_t *setpoint_of(const ql_core_config_t *config)
{
    return (config->moving != NULL) ? &config->moving->aim : config->control->setpoint;
}

static uint32_t distance_to_setpoint(const ql_core_config_t *config, const uint16_t *measurement)
{
    uint32_t sum = 0U;
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        sum += ql_distance(measurement[i], setpoint_of(config)[i]);
    }
    return sum;
}

/* A stall would change nothing at the safe output, and would switch on a heater that is off. */
static bool is_pushing(const ql_core_config_t *config, uint16_t effort)
{
    const ql_range_t *limits = &config->limits;
    return (((effort == limits->min) && !config->only_heats) || (effort == limits->max)) &&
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

static uint16_t progress_of(const ql_core_config_t *config)
{
    return (config->stall_progress != 0U) ? config->stall_progress : 1U;
}

/* How much nearer the measurement must yet come to have made progress. It is 0 once it has. */
static uint16_t shortfall(const ql_core_t *core, const ql_core_config_t *config)
{
    const ql_control_t *control = config->control;
    const uint16_t setpoint = setpoint_of(config)[0];
    const uint32_t distance = distance_to_setpoint(config, core->measurement);
    const uint32_t needed = distance + progress_of(config);
    const uint32_t before = distance_to_setpoint(config, control->push.from);
    const bool crossed = (control->push.from[0] < setpoint) != (core->measurement[0] < setpoint);
    if (crossed || (distance == 0U) || (needed <= before)) {
        return 0U;
    }
    return ((needed - before) < 0xFFFFU) ? (uint16_t)((needed - before) & 0xFFFFU) : 0xFFFFU;
}

/* A reading that creeps toward the set-point takes the output off its limit for a moment, so near
 * the limit is enough. */
static bool has_backed_away(const ql_core_config_t *config, uint16_t level)
{
    const ql_push_t *push = &config->control->push;
    const uint16_t near = (uint16_t)((uint16_t)(config->limits.max - config->limits.min) >> 3);
    return !push->waits && (ql_distance(level, push->limit) > near);
}

static void begin_eighth(ql_push_t *push)
{
    push->least = 0xFFFFU;
    push->most = 0U;
}

static void start_afresh(const ql_core_t *core, const ql_core_config_t *config, bool pushing)
{
    ql_push_t *push = &config->control->push;
    push->ticks = pushing ? 1U : 0U;
    push->setbacks = pushing ? push->setbacks : 0U;
    push->outdated = push->outdated || (push->kept != 0U);
    push->kept = 0U;
    push->eighths = 0U;
    push->trough = 0U;
    push->waits = false;
    begin_eighth(push);
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        push->from[i] = core->measurement[i];
    }
}

/* Counts a tick with no progress. A load may have set the plant back, so at the end of each eighth
 * it is asked whether all of that eighth was nearer than all of an earlier one. Noise never is. */
static void count(const ql_core_t *core, const ql_core_config_t *config, uint16_t behind)
{
    ql_control_t *control = config->control;
    ql_push_t *push = &control->push;
    const bool is_up = push->ticks >= config->stall_time;
    const bool ends_eighth = (push->eighths < LAST_EIGHTH) &&
                             (push->ticks >= ((config->stall_time >> 3) * (push->eighths + 1U)));
    push->least = (behind < push->least) ? behind : push->least;
    push->most = (behind > push->most) ? behind : push->most;
    push->ticks++;
    if (!is_up && !ends_eighth) {
        return;
    }
    if ((push->setbacks < MOST_SETBACKS) &&
        (((uint32_t)push->most + progress_of(config)) <= push->trough)) {
        push->setbacks++;
        start_afresh(core, config, true);
    } else if (is_up) {
        start_afresh(core, config, false);
        control->stalled = true;
        control->unsaved = true;
        ql_control_steer(config);
    } else {
        push->eighths++;
        push->trough = (push->least > push->trough) ? push->least : push->trough;
        begin_eighth(push);
    }
}

void ql_stall_watch(const ql_core_t *core, const ql_core_config_t *config, uint16_t wanted)
{
    const bool manual = config->control->manual;
    ql_push_t *push = &config->control->push;
    uint16_t level;
    uint16_t behind;
    if ((ql_core_faults(core, config) & ~QL_FAULT_STORAGE) != 0U) {
        push->waits = true; /* so that a probe or a link that also fails at times hides nothing */
        return;
    }
    for (uint8_t i = 1U; push->restored && (i < config->stages.values); i++) {
        push->from[i] = core->measurement[i];
    }
    push->restored = false;
    level = level_of(config, wanted);
    behind = (manual || (push->ticks == 0U)) ? 0U : shortfall(core, config);
    if (push->waits && is_pushing(config, level)) {
        push->waits = false;
        push->limit = level;
    }
    if ((behind == 0U) || has_backed_away(config, level)) {
        push->limit = level;
        start_afresh(core, config, !manual && is_pushing(config, level));
    } else if (!push->waits) {
        count(core, config, behind);
    }
}

/* A record holds the count rounded up, so no reset can take time off it. A push gets there once it
 * has lasted an eighth, but the first after a reset does at once: the next may come sooner. */
bool ql_stall_keep(ql_push_t *push)
{
    const uint8_t due = ((push->kept == 0U) && push->has_kept) ? 1U : push->kept;
    if ((push->ticks == 0U) || push->waits || (push->eighths < due)) {
        return false;
    }
    push->kept = (uint8_t)((push->eighths + 1U) & 0xFU);
    push->has_kept = true;
    return true;
}

void ql_stall_restore(const ql_core_config_t *config, uint8_t kept, uint16_t from)
{
    ql_push_t *push = &config->control->push;
    const bool is_up = kept > LAST_EIGHTH;
    push->kept = kept;
    push->eighths = is_up ? LAST_EIGHTH : kept;
    push->ticks = is_up ? config->stall_time : (((config->stall_time >> 3) * kept) + 1U);
    push->from[0] = from;
    push->waits = true;
    push->restored = true;
    begin_eighth(push);
}
