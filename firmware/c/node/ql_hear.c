/* What a node does with the bytes that it hears. */
#include "ql_parts.h"

static uint8_t identify(const ql_core_t *core, const ql_core_config_t *config, uint8_t *reply)
{
    ql_frame_t frame = {.type = QL_IDENTITY, .id = config->id, .count = 4U};
    frame.values[0] = (uint16_t)(config->hash & 0xFFFFU);
    frame.values[1] = (uint16_t)(config->hash >> 16);
    frame.values[2] = core->overruns;
    frame.values[3] = core->dropped;
    return ql_link_encode(&frame, reply);
}

/* Tells the sensor which epochs are refused. A sensor that is already past them ignores it. */
static uint8_t resync(const ql_core_t *core, const ql_core_config_t *config, uint8_t *reply)
{
    const uint16_t nothing = 0U;
    ql_link2_head_t head = {
        .type = QL_LINK2_RESYNC, .count = 1U, .epoch = core->epoch, .sequence = 0xFFFFU};
    return ql_encode(config, &head, &nothing, reply);
}

static bool is_actuator(const ql_core_config_t *config)
{
    return !config->role->senses;
}

static bool reads_labels(const ql_core_config_t *config)
{
    return is_actuator(config) && (config->meaning != 0U);
}

/* Call it as a frame of this size ends. Returns the meaning in the label ahead of it, or else 0.
 * The end of the frame before is never taken for a label, whatever its bytes. */
static uint16_t end_frame(const ql_core_config_t *config, ql_port_t *port, size_t size)
{
    const size_t both = QL_LABEL_SIZE + size;
    const size_t window = sizeof port->parser.window;
    uint16_t meaning = 0U;
    if (reads_labels(config)) {
        if ((both <= window) && (both <= port->loose)) {
            meaning = ql_link_read_label(&port->parser.window[window - both]);
        }
        port->loose = 0U;
    }
    return meaning;
}

static uint8_t hear_version_1(ql_core_t *core, const ql_core_config_t *config, ql_port_t *port,
                              ql_parser_t *parser, uint8_t byte, uint8_t *reply)
{
    ql_frame_t frame;
    uint16_t meaning;
    if (!ql_link_parse(parser, byte, &frame)) {
        return 0U;
    }
    meaning = end_frame(config, port, QL_LINK_SIZE((size_t)frame.count));
    if (frame.type == QL_IDENTITY) {
        return 0U;
    }
    if (frame.type == QL_QUERY) {
        return identify(core, config, reply);
    }
    if (is_actuator(config) && (frame.id == config->id)) {
        const ql_link2_frame_t same = {
            .head = {.type = frame.type, .count = frame.count, .sequence = frame.sequence},
            .values = {frame.values[0], frame.values[1], frame.values[2], frame.values[3]},
        };
        if (ql_actuator_take(core, config, &same, meaning)) {
            return 0U;
        }
    }
    core->dropped++;
    return 0U;
}

/* Whether a frame comes from where its type should, and goes to this node. */
static bool is_for(const ql_core_config_t *config, const ql_link2_head_t *head)
{
    const bool keyed = config->key != NULL;
    if (head->id != config->id) {
        return false;
    }
    if (head->type <= QL_LINK2_FAULT) {
        return is_actuator(config) && (head->role == ql_sensor_role.number) &&
               (keyed || (head->type == QL_LINK2_FAULT));
    }
    if (head->type == QL_LINK2_RESYNC) {
        return keyed && !config->role->acts && (head->role == ql_actuator_role.number);
    }
    return (head->type <= QL_LINK2_COMMAND) && (head->role == config->role->number);
}

static uint8_t hear_version_2(ql_core_t *core, const ql_core_config_t *config, ql_port_t *port,
                              uint8_t byte, uint8_t *reply)
{
    const bool keyed = config->key != NULL;
    ql_link2_frame_t frame;
    uint16_t meaning;
    if (!ql_link2_parse(&port->parser, byte, keyed, &frame)) {
        return 0U;
    }
    meaning = end_frame(config, port,
                        QL_LINK2_SIZE((size_t)frame.head.count) - (keyed ? 0U : QL_LINK2_TAG_SIZE));
    if (!is_for(config, &frame.head)) {
        if (frame.head.type <= QL_LINK2_FAULT) {
            core->dropped++;
        }
    } else if (keyed && !ql_link2_is_authentic(&port->parser, &frame, config->key)) {
        core->refused++;
    } else if (frame.head.type >= QL_LINK2_REQUEST) {
        return ql_service_answer(core, config, &frame, port->trusted, reply);
    } else if (keyed && !config->role->acts) {
        ql_sensor_resync(core, frame.head.epoch);
    } else if (is_actuator(config) && !ql_actuator_take(core, config, &frame, meaning)) {
        core->dropped++;
        if (keyed && (!core->started || core->lost)) {
            return resync(core, config, reply);
        }
    }
    return 0U;
}

uint8_t ql_core_hear(ql_core_t *core, const ql_core_config_t *config, ql_port_t *port, uint8_t byte,
                     uint8_t reply[QL_REPLY_SIZE_MAX])
{
    ql_parser_t latest; /* the end of the port's window, which spares a second one */
    uint8_t size;
    if (reads_labels(config) && (port->loose < sizeof port->parser.window)) {
        port->loose++;
    }
    if (config->key != NULL) {
        return hear_version_2(core, config, port, byte, reply);
    }
    for (uint8_t i = 0U; i < QL_LINK_SIZE_MAX; i++) {
        latest.window[i] = port->parser.window[(sizeof port->parser.window - QL_LINK_SIZE_MAX) + i];
    }
    size = hear_version_2(core, config, port, byte, reply);
    return (size != 0U) ? size : hear_version_1(core, config, port, &latest, byte, reply);
}
