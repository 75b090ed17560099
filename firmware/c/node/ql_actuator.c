/* An actuator's end of the link: which frames it takes, and what it does when they stop. */
#include "ql_parts.h"

/* With no key: whether a number that is not ahead comes from a sensor that was reset while still
 * young. A frame that is only late, or doubled, comes soon after the last one. */
static bool has_restarted(const ql_core_t *core, const ql_core_config_t *config, uint16_t sequence)
{
    if ((sequence == 0U) && !core->first_due) {
        return (core->held.sequence != 0U) || (core->silence != 0U);
    }
    return (sequence < (2U * QL_LINK_YOUNG)) && (core->silence != 0U) &&
           (core->silence >= (config->timeout / 4U));
}

static bool is_new_unkeyed(ql_core_t *core, const ql_core_config_t *config, uint16_t sequence)
{
    const bool joins = !core->started || core->lost;
    const bool taken = joins || ql_link_is_new(sequence, core->held.sequence) ||
                       has_restarted(core, config, sequence);
    const bool begins = taken && (joins || (sequence <= core->held.sequence));
    core->first_due = (sequence != 0U) && (begins || core->first_due);
    return taken;
}

static bool is_later(const ql_core_t *core, const ql_link2_head_t *head)
{
    return (head->epoch > core->epoch) ||
           ((head->epoch == core->epoch) && (head->sequence > core->held.sequence));
}

static bool is_new(ql_core_t *core, const ql_core_config_t *config, const ql_link2_head_t *head)
{
    if (config->key == NULL) {
        return is_new_unkeyed(core, config, head->sequence);
    }
    return is_later(core, head) && ql_guard_cover(core, config, head->epoch);
}

/* For a frame with another label. With a key, one that may be a recording proves nothing. */
static bool note_mismatch(ql_core_t *core, const ql_core_config_t *config,
                          const ql_link2_head_t *head)
{
    if ((config->key != NULL) && !is_later(core, head)) {
        return false;
    }
    core->sensed_faults |= QL_FAULT_MISMATCH;
    core->doubt = config->timeout;
    core->dropped++;
    return true;
}

/* For a frame that is taken. The right sensor ends a mismatch at once if it takes the wrong one's
 * place, but not while both are heard. */
static void note_label(ql_core_t *core, bool labelled)
{
    if (core->started && !core->lost) {
        core->doubt = (core->doubt > core->silence) ? (core->doubt - core->silence) : 0U;
    } else if (labelled) {
        core->doubt = 0U;
    }
    if (core->doubt != 0U) {
        core->sensed_faults |= QL_FAULT_MISMATCH;
    }
    core->checked = labelled;
}

static void take_values(ql_core_t *core, const ql_link2_frame_t *frame)
{
    const bool event = frame->head.type == QL_LINK2_EVENT;
    /* A heartbeat is news only if the event that it repeats was lost. */
    core->fresh =
        core->fresh || event || !core->started || core->lost || (core->sensed_faults != 0U);
    for (uint8_t i = 0U; i < core->held.count; i++) {
        core->fresh = core->fresh || (frame->values[i] != core->held.values[i]);
        core->held.values[i] = frame->values[i];
        core->measurement[i] = frame->values[i];
    }
    core->sensed_faults = 0U;
    core->events += event ? 1U : 0U;
    core->heartbeats += event ? 0U : 1U;
}

bool ql_actuator_take(ql_core_t *core, const ql_core_config_t *config,
                      const ql_link2_frame_t *frame, uint16_t meaning)
{
    const ql_link2_head_t *head = &frame->head;
    const bool fault = head->type == QL_LINK2_FAULT;
    const uint8_t reported = (uint8_t)(frame->values[0] & (QL_FAULTS_OF_PROBE | QL_FAULT_STALL));
    const bool whole =
        fault ? ((head->count == 1U) && (reported != 0U)) : (head->count == core->held.count);
    const bool labelled = meaning != 0U;
    const bool needs_label = core->checked && !core->lost;
    if (labelled && (meaning != config->meaning)) {
        return note_mismatch(core, config, head);
    }
    if (!whole || (needs_label && !labelled) || !is_new(core, config, head)) {
        return false;
    }
    if (fault) {
        core->sensed_faults = reported;
        core->repeats++;
    } else {
        take_values(core, frame);
        core->fresh = core->fresh || (ql_state_values(config) != 0U);
    }
    note_label(core, labelled);
    core->epoch = head->epoch;
    core->held.sequence = head->sequence;
    core->started = true;
    core->silence = 0U;
    core->lost = false;
    return true;
}

void ql_actuator_count_silence(ql_core_t *core, const ql_core_config_t *config)
{
    if (!core->started || core->lost) {
        return;
    }
    if (core->silence < config->timeout) {
        core->silence++;
        return;
    }
    core->lost = true;
    core->timeouts++;
}
