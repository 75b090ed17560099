/* An actuator between frames: how long it has nothing to do, and how it makes up that time.
 *
 * It has no work until a PI's ramp reaches its next count or move, a multirate PID's next task, or
 * for the other laws the next frame. A timeout, a save and a new challenge are work, so each comes
 * on its usual tick. Every tick has work with a relay, a cooler, a feedforward, an ordinary or a
 * filtered PID, or sliding mode's reference or measured disturbance, and also during a count
 * toward a stall or a return from the safe output. */
#include "ql_parts.h"

static uint32_t least(uint32_t a, uint32_t b)
{
    return (a < b) ? a : b;
}

static bool is_acting(const ql_core_t *core)
{
    return core->started && !core->lost && (core->sensed_faults == 0U);
}

/* Whether the last tick has dealt with all that has happened, and left nothing on the move. */
static bool is_settled(const ql_core_t *core, const ql_core_config_t *config)
{
    const unsigned faults = ql_core_faults(core, config) & ~QL_FAULT_STORAGE;
    if ((core->ticks == 0U) || (is_acting(core) && core->fresh)) {
        return false;
    }
    if (faults != 0U) {
        return core->safe && (core->returning || (faults == QL_FAULT_WAITING));
    }
    return !core->safe && !core->returning &&
           ((config->control == NULL) || (config->control->push.ticks == 0U));
}

/* With a least move, the controller may go anywhere that is neither that far away nor a limit. */
static uint32_t stage_idle_ticks(const ql_core_t *core, const ql_core_config_t *config)
{
    const ql_stage_t *acting = &config->stages.acting;
    const uint32_t output = core->output;
    if ((config->min_move != 0U) && (config->control != NULL) &&
        (acting->kind->idle_within != NULL)) {
        const uint32_t reach = config->min_move - 1U;
        const uint32_t bottom = (uint32_t)config->limits.min + 1U;
        const uint32_t top = ((config->limits.max != 0U) ? config->limits.max : 0xFFFFU) - 1U;
        const uint32_t low = (output > (bottom + reach)) ? (output - reach) : bottom;
        const uint32_t idle = acting->kind->idle_within(
            acting->state, (uint16_t)least(low, 0xFFFFU), (uint16_t)least(output + reach, top));
        if (idle != 0U) {
            return idle;
        }
    }
    return (acting->kind->idle != NULL) ? acting->kind->idle(acting->state) : 0U;
}

uint32_t ql_core_idle_ticks(const ql_core_t *core, const ql_core_config_t *config)
{
    uint32_t idle = QL_IDLE_MAX;
    if (config->role->senses || (config->relay.window != 0U) || (config->guides != NULL) ||
        (config->feedforward != NULL) || (config->split != NULL) || !is_settled(core, config)) {
        return 0U;
    }
    if (is_acting(core)) {
        idle = stage_idle_ticks(core, config);
    }
    if (core->started && !core->lost) {
        idle = least(idle, config->timeout - core->silence);
    }
    if ((config->moving != NULL) && (idle != 0U)) {
        idle = least(idle, ql_moving_idle_ticks(core, config));
    }
    if ((config->control != NULL) && config->control->timed) {
        idle = least(idle, config->control->manual_left);
    }
    if ((config->control != NULL) && (config->key != NULL)) {
        idle = least(idle, (uint32_t)config->epoch_ticks - 1U - core->challenge_age);
    }
    if ((config->control != NULL) && ql_has_storage(config)) {
        const ql_memory_t *memory = config->memory;
        const bool waits_to_save = config->control->unsaved || config->control->push.outdated;
        idle = least(idle, config->save_every - 1U - memory->age);
        idle = least(idle, config->save_every - 1U - memory->earning);
        idle = (memory->unchecked || (waits_to_save && (memory->spare != 0U))) ? 0U : idle;
    }
    return idle;
}

uint32_t ql_core_skip(ql_core_t *core, const ql_core_config_t *config, uint32_t ticks)
{
    const ql_stage_t *acting = &config->stages.acting;
    const uint32_t skipped = least(ticks, ql_core_idle_ticks(core, config));
    if (skipped == 0U) {
        return 0U;
    }
    core->ticks += skipped;
    if (config->moving != NULL) {
        ql_moving_skip(config, skipped);
    }
    if (is_acting(core) && (acting->kind->skip != NULL)) {
        acting->kind->skip(acting->state, skipped);
    }
    if (core->started && !core->lost) {
        core->silence += skipped;
    }
    if ((config->control != NULL) && config->control->timed) {
        config->control->manual_left -= skipped;
    }
    if ((config->control != NULL) && (config->key != NULL)) {
        core->challenge_age = (uint16_t)((core->challenge_age + skipped) & 0xFFFFU);
    }
    if ((config->control != NULL) && ql_has_storage(config)) {
        config->memory->age += skipped;
        config->memory->earning += skipped;
    }
    return skipped;
}
