/* What the files of a node's core offer to those above them. Programs use ql_core.h. */
#ifndef QL_PARTS_H
#define QL_PARTS_H

#include "ql_core.h"
#include "ql_fixed.h"

#define QL_FAULTS_OF_PROBE (QL_FAULT_RANGE | QL_FAULT_READ)

QL_INLINE uint16_t ql_range_limit(const ql_range_t *range, uint16_t counts)
{
    if (range->max == 0U) {
        return counts;
    }
    return (counts < range->min) ? range->min : ((counts > range->max) ? range->max : counts);
}

/* Whether a move of the output is not worth making. One that ends on a limit always is. */
QL_INLINE bool ql_is_too_small(const ql_core_config_t *config, uint16_t from, uint16_t wanted)
{
    const ql_range_t *limits = &config->limits;
    const uint16_t to = ql_range_limit(limits, wanted);
    return (config->min_move != 0U) && (to != limits->min) &&
           (to != ((limits->max != 0U) ? limits->max : 0xFFFFU)) &&
           (ql_distance(ql_range_limit(limits, from), to) < config->min_move);
}

/* Whether each of a measurement's or a set-point's values is a valid reading. */
QL_INLINE bool ql_is_valid(const ql_core_config_t *config, const uint16_t *values)
{
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        if (ql_range_limit(&config->valid[i], values[i]) != values[i]) {
            return false;
        }
    }
    return true;
}

QL_INLINE bool ql_has_storage(const ql_core_config_t *config)
{
    return (config->memory != NULL) && (config->storage != NULL) && (config->storage->read != NULL);
}

QL_INLINE bool ql_is_stalled(const ql_core_config_t *config)
{
    return (config->control != NULL) && config->control->stalled;
}

QL_INLINE bool ql_is_manual(const ql_core_config_t *config)
{
    return (config->control != NULL) && config->control->manual;
}

/* The stage of this node that holds the controller, if either does. */
QL_INLINE const ql_stage_t *ql_controller(const ql_core_config_t *config)
{
    const ql_stages_t *stages = &config->stages;
    const bool acting =
        config->role->acts && (!config->role->senses || (stages->acting.kind->manual != NULL));
    return acting ? &stages->acting : &stages->sensing;
}

/* How many values of a state a message has, or 0 if it has one for each measurement. */
QL_INLINE uint8_t ql_state_values(const ql_core_config_t *config)
{
    const ql_stages_t *stages = &config->stages;
    return (config->role->senses ? stages->sensing.kind : stages->acting.kind)->state_values;
}

/* What a sensor that holds the controller is asking the actuator for. */
QL_INLINE uint16_t ql_asked(const ql_core_t *core, const ql_core_config_t *config)
{
    ql_effort_t effort = {core->held.values[0], {0U}};
    if (ql_state_values(config) != 0U) {
        ql_stage_effort(&config->stages.sensing, &effort);
    }
    return effort.level;
}

/* ql_sensor.c. News is an event, or a new fault. Send returns how many bytes of outbox to send. */
uint8_t ql_sensor_send(ql_core_t *core, const ql_core_config_t *config, bool news);
void ql_sensor_resync(ql_core_t *core, uint32_t epoch);

/* ql_actuator.c. Take is for a frame of the sensor's own id, and returns false if it has no use
 * for it. The meaning is that of its label, or 0 if it had none. */
bool ql_actuator_take(ql_core_t *core, const ql_core_config_t *config,
                      const ql_link2_frame_t *frame, uint16_t meaning);
void ql_actuator_count_silence(ql_core_t *core, const ql_core_config_t *config);

/* ql_output.c: from what the controller wants to what the actuator gets. */
void ql_output_start(ql_core_t *core, const ql_core_config_t *config);
void ql_output_tick(ql_core_t *core, const ql_core_config_t *config, uint16_t wanted);

/* ql_control.c. Steer puts the controller in the mode that a stall or the operator asks for.
 * Count_manual ends a manual mode whose time is up. Call it before the controller's step. */
void ql_control_steer(const ql_core_config_t *config);
void ql_control_count_manual(ql_core_t *core, const ql_core_config_t *config);
void ql_control_use_setpoint(const ql_core_config_t *config, ql_inputs_t *inputs);

/* ql_moving.c, for a node whose set-point moves. Tick replaces the set-point of the inputs.
 * Has_the_say returns whether the profile gives it. Spend_write returns whether to save now.
 * Store gives a record's word, and restore takes it before the integrals are preset. */
bool ql_moving_start(const ql_core_config_t *config);
void ql_moving_tick(const ql_core_t *core, const ql_core_config_t *config, ql_inputs_t *inputs);
bool ql_moving_has_the_say(const ql_core_config_t *config);
uint32_t ql_moving_idle_ticks(const ql_core_t *core, const ql_core_config_t *config);
void ql_moving_skip(const ql_core_config_t *config, uint32_t ticks);
bool ql_moving_spend_write(const ql_core_config_t *config);
uint16_t ql_moving_store(const ql_core_config_t *config);
void ql_moving_restore(const ql_core_config_t *config, uint16_t word);

/* ql_guiding.c, for a node with guides. Tick needs a measurement that can be trusted. Note is for
 * a tick on which the law is worked out. */
bool ql_guiding_start(const ql_core_config_t *config);
void ql_guiding_tick(ql_core_t *core, const ql_core_config_t *config, ql_inputs_t *inputs);
void ql_guiding_note(const ql_core_config_t *config, const ql_inputs_t *inputs);

/* ql_stall.c. Call watch after the controller's step, with what the controller wants.
 * Keep returns whether the count has outgrown `kept`, which it then raises for a save to store.
 * Restore takes up a count that was stored. */
void ql_stall_watch(const ql_core_t *core, const ql_core_config_t *config, uint16_t wanted);
bool ql_stall_keep(ql_push_t *push);
void ql_stall_restore(const ql_core_config_t *config, uint8_t kept, uint16_t from);

/* ql_memory.c. Save writes now, and save_change does so if the budget of writes allows.
 * Settle waits for the last save to end, steps over bad slots, and returns whether it holds.
 * A mark that is moved by more than a leap is written twice. So if the newest record is lost, the
 * one before it is at most a leap behind. */
#define QL_MARK_LEAP 32U
bool ql_memory_load(const ql_core_config_t *config);
bool ql_memory_settle(const ql_core_config_t *config);
void ql_memory_save(const ql_core_config_t *config);
void ql_memory_save_change(const ql_core_config_t *config);
void ql_memory_tick(const ql_core_config_t *config);

/* ql_guard.c, for a node with a key. Cover returns whether storage vouches for an epoch,
 * so that a frame of it may be sent or taken. */
bool ql_guard_start(ql_core_t *core, const ql_core_config_t *config);
bool ql_guard_cover(const ql_core_t *core, const ql_core_config_t *config, uint32_t epoch);
void ql_guard_age_challenge(ql_core_t *core, const ql_core_config_t *config);
bool ql_guard_spend_challenge(ql_core_t *core, const ql_core_config_t *config,
                              const ql_link2_head_t *head);

/* ql_service.c: answers a request or a command with a status, and returns its size. */
uint8_t ql_service_answer(ql_core_t *core, const ql_core_config_t *config,
                          const ql_link2_frame_t *frame, bool trusted, uint8_t *reply);

/* A version 2 frame from this node, with a tag if it has a key. Fills in the id and the role. */
QL_INLINE uint8_t ql_encode(const ql_core_config_t *config, ql_link2_head_t *head,
                            const uint16_t *values, uint8_t *bytes)
{
    head->id = config->id;
    head->role = config->role->number;
    return (config->key != NULL) ? ql_link2_encode(head, values, config->key, bytes)
                                 : ql_link2_encode_plain(head, values, bytes);
}

#endif
