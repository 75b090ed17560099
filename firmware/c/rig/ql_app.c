#include "ql_app.h"

ql_status_t ql_app_init(ql_app_t *app, const ql_app_config_t *config, const ql_family_t *family,
                        void *node, const int32_t *words)
{
    const ql_app_t fresh = {.family = family, .node = node, .output = config->safe};
    const ql_status_t status = family->init(node, words);
    if ((status != QL_OK) || (config->role > QL_COMBINED) || (config->slew == 0U)) {
        return QL_ERR_CONFIG;
    }
    *app = fresh;
    app->config = *config;
    app->held.id = config->id;
    app->held.count = (family->values != NULL) ? family->values(node) : 1U;
    return QL_OK;
}

static uint8_t identify(ql_app_t *app)
{
    const uint32_t hash = app->config.hash;
    const ql_frame_t frame = {
        QL_IDENTITY,
        app->config.id,
        0U,
        4U,
        {(uint16_t)(hash & 0xFFFFU), (uint16_t)(hash >> 16), app->overruns, app->dropped}};
    return ql_link_encode(&frame, app->outbox);
}

uint8_t ql_app_receive(ql_app_t *app, uint8_t byte)
{
    ql_frame_t frame;
    if (!ql_link_parse(&app->parser, byte, &frame) || (frame.type == QL_IDENTITY)) {
        return 0U;
    }
    if (frame.type == QL_QUERY) {
        return identify(app);
    }
    if ((app->config.role != QL_ACTUATOR) || (frame.id != app->config.id) ||
        (frame.count != app->held.count) ||
        (app->started && !app->lost && !ql_link_is_new(frame.sequence, app->held.sequence))) {
        app->dropped++;
        return 0U;
    }
    /* A heartbeat is news only if the event that it repeats was lost. */
    app->fresh = app->fresh || (frame.type == QL_EVENT) || !app->started || app->lost;
    for (uint8_t i = 0U; i < frame.count; i++) {
        app->fresh = app->fresh || (frame.values[i] != app->held.values[i]);
    }
    app->events += (frame.type == QL_EVENT) ? 1U : 0U;
    app->heartbeats += (frame.type == QL_HEARTBEAT) ? 1U : 0U;
    app->held = frame;
    app->started = true;
    app->silence = 0U;
    if (app->lost) {
        app->lost = false;
        app->returning = true;
        app->family->automatic(app->node);
    }
    return 0U;
}

static uint8_t sense(ql_app_t *app, const int32_t *inputs)
{
    const bool event = app->family->sense(app->node, inputs, app->held.values, app->outputs);
    uint8_t size;
    app->silence++;
    if (!event && app->started && (app->silence < app->config.heartbeat)) {
        return 0U;
    }
    app->events += event ? 1U : 0U;
    app->heartbeats += event ? 0U : 1U;
    app->held.type = event ? QL_EVENT : QL_HEARTBEAT;
    size = ql_link_encode(&app->held, app->outbox);
    app->held.sequence++;
    app->started = true;
    app->silence = 0U;
    return size;
}

static void act(ql_app_t *app, const int32_t *inputs)
{
    uint16_t wanted;
    if (!app->lost && (app->silence >= app->config.timeout)) {
        app->lost = true;
        app->timeouts++;
        app->family->manual(app->node, app->config.safe);
    }
    app->silence += app->lost ? 0U : 1U;
    app->family->act(app->node, inputs, app->held.values, app->fresh, app->outputs);
    app->fresh = false;
    wanted = app->lost ? app->config.safe : ql_rig_counts(app->outputs[0]);
    app->returning =
        app->returning && !app->lost && (ql_distance(wanted, app->output) > app->config.slew);
    if (app->returning) {
        wanted = (wanted > app->output) ? (uint16_t)(app->output + app->config.slew)
                                        : (uint16_t)(app->output - app->config.slew);
    }
    app->output = wanted;
}

uint8_t ql_app_tick(ql_app_t *app, const int32_t *inputs)
{
    if (app->config.role == QL_SENSOR) {
        return sense(app, inputs);
    }
    if (app->config.role == QL_COMBINED) {
        app->family->step(app->node, inputs, app->outputs);
        app->output = ql_rig_counts(app->outputs[0]);
    } else if (app->started) {
        act(app, inputs);
    }
    return 0U;
}
