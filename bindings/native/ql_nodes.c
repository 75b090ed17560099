#include "ql_nodes.h"

#include <string.h>

#define STORAGE_SIZE 1024U /* as an ATmega328P's EEPROM */
#define NEVER UINT64_MAX

typedef struct {
    ql_core_config_t config;
    ql_core_t core;
    ql_control_t control;
    ql_memory_t memory;
    ql_guide_config_t guidance[QL_VALUES_MAX];
    ql_guide_t guides[QL_VALUES_MAX];
    ql_port_t port;
    ql_storage_t storage;
    uint8_t stored[STORAGE_SIZE]; /* all that outlasts a reboot */
    bool off;
    const ql_stage_kind_t *sensing; /* of a combined node, which runs `overheard` in its place */
    ql_stage_kind_t overheard;
    bool event;
} node_t;

typedef struct {
    const ql_rig_t *rig;
    ql_nodes_config_t config;
    node_t sensor;   /* unused if there is one node */
    node_t actuator; /* or the one node */
    ql_line_t line;
    ql_traffic_t traffic; /* with the nodes' own counts up to their last boot */
    uint64_t now;
    uint64_t next_edge; /* the next tick at which an upset starts or stops */
    const ql_upset_t *probes[QL_VALUES_MAX];
    bool bad_probe;
    bool link_down;
} nodes_t;

static uint8_t read_byte(void *stored, uint16_t address)
{
    return ((const uint8_t *)stored)[address];
}

static void write_byte(void *stored, uint16_t address, uint8_t byte)
{
    ((uint8_t *)stored)[address] = byte;
}

/* A combined node sends nothing and counts no events, so its sensing stage is asked. */
static bool overhear(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    node_t *node = (node_t *)(void *)((char *)message - offsetof(node_t, core.held.values));
    node->event = node->sensing->sense(state, inputs, message);
    return node->event;
}

static void add_counts(ql_traffic_t *traffic, const node_t *node)
{
    if (node->config.role == &ql_sensor_role) {
        traffic->events += node->core.events;
        traffic->heartbeats += node->core.heartbeats;
        traffic->repeats += node->core.repeats;
    } else if (node->config.role == &ql_actuator_role) {
        traffic->timeouts += node->core.timeouts;
    }
}

static bool boot(nodes_t *nodes, node_t *node)
{
    add_counts(&nodes->traffic, node);
    memset(&node->core, 0, sizeof node->core);
    memset(&node->control, 0, sizeof node->control);
    memset(&node->memory, 0, sizeof node->memory);
    memset(&node->port, 0, sizeof node->port);
    return ql_core_init(&node->core, &node->config) == QL_OK;
}

static void apply(nodes_t *nodes, ql_upset_t *upset, const ql_inputs_t *inputs)
{
    const bool lasts = nodes->now < upset->stop;
    if (upset->kind == QL_LINK_DOWN) {
        nodes->link_down = nodes->link_down || lasts;
    } else if (upset->kind != QL_BAD_PROBE) {
        node_t *node = (upset->kind == QL_SENSOR_OFF) ? &nodes->sensor : &nodes->actuator;
        node->off = node->off || lasts;
        if (!lasts) {
            (void)boot(nodes, node);
        }
    } else if (lasts) {
        if (upset->reading < 0) {
            upset->reading = inputs->measurement[upset->sensor];
        }
        nodes->probes[upset->sensor] = upset;
        nodes->bad_probe = true;
    }
}

/* Works out what is wrong from this tick on, and until when. */
static void cross_edge(nodes_t *nodes, const ql_inputs_t *inputs)
{
    const uint64_t now = nodes->now;
    memset(nodes->probes, 0, sizeof nodes->probes);
    nodes->bad_probe = nodes->link_down = nodes->sensor.off = nodes->actuator.off = false;
    nodes->next_edge = NEVER;
    for (size_t i = 0U; i < nodes->config.upset_count; i++) {
        ql_upset_t *upset = &nodes->config.upsets[i];
        const uint64_t edge = (upset->start > now) ? upset->start : upset->stop;
        if ((upset->start <= now) && (now <= upset->stop)) {
            apply(nodes, upset, inputs);
        }
        if ((edge > now) && (edge < nodes->next_edge)) {
            nodes->next_edge = edge;
        }
    }
}

static bool receive(void *self, const uint8_t *bytes, uint8_t size)
{
    node_t *actuator = self;
    const uint16_t dropped = actuator->core.dropped;
    uint8_t reply[QL_REPLY_SIZE_MAX]; /* with no key, none goes to a sensor */
    for (uint8_t n = 0U; (n < size) && !actuator->off; n++) {
        (void)ql_core_hear(&actuator->core, &actuator->config, &actuator->port, bytes[n], reply);
    }
    return actuator->core.dropped == dropped;
}

/* The sensor's tick, and the link's. Returns whether there was an event. */
static bool send(nodes_t *nodes, const ql_inputs_t *inputs)
{
    node_t *sensor = &nodes->sensor;
    const uint32_t events = sensor->core.events;
    const uint8_t size = sensor->off ? 0U : ql_core_tick(&sensor->core, &sensor->config, inputs);
    const bool event = sensor->core.events != events;
    if (event) {
        ql_line_event(&nodes->line, nodes->now);
    }
    if ((size != 0U) && nodes->link_down) {
        nodes->traffic.lost++;
    } else if (size != 0U) {
        ql_line_send(&nodes->line, nodes->now, sensor->core.outbox, size);
    }
    ql_line_deliver(&nodes->line, nodes->now, receive, &nodes->actuator);
    return event;
}

/* An actuator that has no power is taken to rest at its safe output. */
static void watch(const nodes_t *nodes, const ql_inputs_t *inputs, int32_t *words)
{
    const node_t *node = &nodes->actuator;
    words[0] = node->off ? nodes->config.safe : node->core.drive;
    words[1] = node->off ? QL_NODES_OFF : ql_core_faults(&node->core, &node->config);
    words[2] = inputs->measurement[0];
}

static void step(void *memory, const int32_t *arguments, int32_t *outputs)
{
    nodes_t *nodes = memory;
    const ql_family_t *family = nodes->rig->family;
    node_t *node = &nodes->actuator;
    ql_inputs_t inputs;
    bool sent;
    ql_rig_inputs(family, arguments, &inputs);
    if (nodes->now == nodes->next_edge) {
        cross_edge(nodes, &inputs);
    }
    for (size_t i = 0U; nodes->bad_probe && (i < QL_VALUES_MAX); i++) {
        if (nodes->probes[i] != NULL) {
            inputs.measurement[i] = (uint16_t)nodes->probes[i]->reading;
        }
    }
    sent = nodes->config.linked && send(nodes, &inputs);
    nodes->now++;
    node->event = false;
    if (!node->off) {
        (void)ql_core_tick(&node->core, &node->config, &inputs);
    }
    outputs[0] = node->off ? nodes->config.safe : node->core.output;
    outputs[1] = node->event;
    if (family->observe != NULL) {
        family->observe(nodes->rig->node, node->core.started || !nodes->config.linked, outputs);
    }
    if (nodes->config.linked || node->off || (node->core.sensed_faults != 0U)) {
        outputs[1] = sent; /* a stage that did not run has nothing new to observe */
    }
    if (nodes->config.watched) {
        watch(nodes, &inputs, &outputs[family->outputs]);
    }
}

static ql_core_config_t shared_config(const ql_nodes_config_t *config)
{
    ql_core_config_t shared = {
        .id = 1U,
        .safe_output = config->safe,
        .slew = config->slew,
        .heartbeat = config->heartbeat,
        .timeout = config->timeout,
        .limits = {config->limits[0], config->limits[1]},
    };
    for (size_t i = 0U; i < QL_VALUES_MAX; i++) {
        shared.valid[i] = (ql_range_t){config->valid[i][0], config->valid[i][1]};
    }
    memcpy(shared.repeats, config->repeats, sizeof shared.repeats);
    return shared;
}

static void give_controller(node_t *node, const ql_nodes_config_t *config)
{
    node->config.control = &node->control;
    node->config.stall_time = config->stall_time;
    node->config.stall_progress = config->stall_progress;
    if (config->save_every != 0U) {
        memset(node->stored, 0xFF, sizeof node->stored);
        node->storage = (ql_storage_t){
            .read = read_byte, .write = write_byte, .context = node->stored, .size = STORAGE_SIZE};
        node->config.memory = &node->memory;
        node->config.storage = &node->storage;
        node->config.save_every = config->save_every;
    }
}

static void give_guides(node_t *node, const ql_nodes_config_t *config)
{
    for (size_t i = 0U; i < QL_VALUES_MAX; i++) {
        const ql_nodes_guide_t *given = &config->guides[i];
        node->guidance[i].lag.share = given->share;
        node->guidance[i].reference_step = given->reference_step;
        node->guidance[i].disturbance_step = given->disturbance_step;
        ql_rig_gains(&node->guidance[i].motion, given->motion, 1U);
    }
    node->config.guidance = node->guidance;
    node->config.guides = node->guides;
}

size_t ql_nodes_size(void)
{
    return sizeof(nodes_t);
}

ql_controller_t ql_nodes_open(void *memory, const ql_rig_t *rig, const ql_nodes_config_t *config)
{
    nodes_t *nodes = memory;
    node_t *sensor = &nodes->sensor;
    node_t *actuator = &nodes->actuator;
    const uint16_t *relay = config->relay;
    ql_controller_t controller = {.step = step, .self = nodes, .outputs = rig->family->outputs};
    ql_core_config_t shared = shared_config(config);
    bool on_sensor;
    (void)rig->family->configure(rig->node, rig->config, config->linked, &shared.stages);
    on_sensor = config->linked && (shared.stages.acting.kind->manual == NULL);
    nodes->rig = rig;
    nodes->config = *config;
    ql_line_open(&nodes->line, &config->line, &nodes->traffic);
    actuator->config = shared;
    actuator->config.role = config->linked ? &ql_actuator_role : &ql_combined_role;
    actuator->config.relay = (ql_relay_config_t){relay[0], relay[1], relay[2], relay[3]};
    if (config->linked) {
        actuator->config.stages.sensing.kind = NULL;
        sensor->config = shared;
        sensor->config.role = &ql_sensor_role;
        sensor->config.stages.acting.kind = NULL;
    } else {
        actuator->sensing = shared.stages.sensing.kind;
        actuator->overheard = *actuator->sensing;
        actuator->overheard.sense = overhear;
        actuator->config.stages.sensing.kind = &actuator->overheard;
    }
    if (config->guided) {
        give_guides(sensor, config);
        give_guides(actuator, config);
    }
    if (config->watched) { /* nothing else needs it, and a run is faster without */
        give_controller(on_sensor ? sensor : actuator, config);
    }
    if (!boot(nodes, actuator) || (config->linked && !boot(nodes, sensor))) {
        controller.step = NULL;
    }
    if (config->watched) {
        controller.drive = controller.outputs;
        controller.outputs += QL_NODES_WORDS;
    }
    return controller;
}

ql_traffic_t ql_nodes_traffic(const void *memory)
{
    const nodes_t *nodes = memory;
    ql_traffic_t traffic = nodes->traffic;
    add_counts(&traffic, &nodes->sensor);
    add_counts(&traffic, &nodes->actuator);
    return traffic;
}
