/* A sensor's end of the link: when it sends, and what. */
#include "ql_parts.h"

QL_INLINE bool is_at(uint32_t repeat, uint32_t since)
{
    return (repeat != 0U) && (repeat == since);
}

/* A fault goes out again 1, 2, 4, 8... ticks after it began, until heartbeats take over. */
static bool repeat_is_due(const ql_core_t *core, const ql_core_config_t *config)
{
    const uint32_t since = core->since;
    const uint32_t *at = config->repeats;
    if (core->sensed_faults != 0U) {
        return ((since & (since - 1U)) == 0U) && ((since <= 2U) || (since < config->heartbeat));
    }
    /* A loop over these would keep the whole configuration in an AVR's RAM. */
    return is_at(at[0], since) || is_at(at[1], since) || is_at(at[2], since) ||
           is_at(at[3], since) || is_at(at[4], since) || is_at(at[5], since) ||
           is_at(at[6], since) || is_at(at[7], since);
}

static uint8_t encode_frame(const ql_core_t *core, const ql_core_config_t *config, uint8_t *bytes)
{
    const uint16_t faults = core->sensed_faults;
    ql_link2_head_t head = {.type = core->held.type,
                            .count = core->held.count,
                            .epoch = (config->key != NULL) ? core->epoch : 0U,
                            .sequence = core->held.sequence};
    if (faults != 0U) {
        head.type = QL_LINK2_FAULT;
        head.count = 1U;
        return ql_encode(config, &head, &faults, bytes);
    }
    return (config->key != NULL) ? ql_encode(config, &head, core->held.values, bytes)
                                 : ql_link_encode(&core->held, bytes);
}

static uint8_t encode(ql_core_t *core, const ql_core_config_t *config)
{
    const uint8_t label = (config->meaning != 0U) ? QL_LABEL_SIZE : 0U;
    uint8_t frame;
    if (label != 0U) {
        ql_link_write_label(config->meaning, core->outbox);
    }
    frame = encode_frame(core, config, &core->outbox[label]);
    return (frame != 0U) ? (uint8_t)(label + frame) : 0U;
}

/* Returns whether a frame is due on this tick, and if so counts it. */
static bool choose(ql_core_t *core, const ql_core_config_t *config, bool news)
{
    const bool repeat = !news && core->started && repeat_is_due(core, config);
    if (!news && !repeat && core->started && (core->silence < config->heartbeat)) {
        return false;
    }
    core->held.type = news ? QL_EVENT : QL_HEARTBEAT;
    if (repeat || (core->sensed_faults != 0U)) {
        core->repeats++;
    } else if (news) {
        core->events++;
    } else {
        core->heartbeats++;
    }
    return true;
}

uint8_t ql_sensor_send(ql_core_t *core, const ql_core_config_t *config, bool news)
{
    const bool keyed = config->key != NULL;
    uint8_t size = 0U;
    core->silence++;
    if (news || !core->started) {
        core->since = 0U;
    } else if (core->since < QL_LINK2_EPOCH_MAX) {
        core->since++;
    }
    if (choose(core, config, news)) {
        if (!keyed || ql_guard_cover(core, config, core->epoch)) {
            size = encode(core, config);
        }
        if ((size != 0U) && (core->sensed_faults == 0U)) {
            ql_stage_sent(&config->stages.sensing, core->held.values);
        }
        core->started = true;
        core->silence = 0U;
    }
    /* Without a key the number counts frames. With one it is a clock, so that the writes that
     * protect it come at a fixed rate whatever the traffic. */
    if (keyed || (size != 0U)) {
        core->held.sequence++;
    }
    if (keyed && (core->held.sequence == config->epoch_ticks)) {
        core->held.sequence = 0U;
        core->epoch++;
    }
    return size;
}

void ql_sensor_resync(ql_core_t *core, uint32_t epoch)
{
    if (epoch < core->epoch) {
        core->dropped++;
        return;
    }
    core->epoch = epoch + 1U;
    core->held.sequence = 0U;
    core->started = false; /* so the next tick sends */
}
