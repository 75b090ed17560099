#include "ql_nodes.h"

#define NEVER UINT64_MAX
#define LOOSE_SHARE 0.25

typedef struct {
    const ql_rig_t *rig;
    ql_nodes_config_t config;
    ql_line_t line;
    ql_traffic_t traffic; /* with the nodes' own counts up to their last boot */
    uint64_t now;
    double phase;       /* from now until the sensor's next tick */
    uint64_t next_edge; /* the next tick at which an injected fault starts or stops */
    const ql_injected_fault_t *probes[QL_VALUES_MAX];
    bool bad_probe;
    bool unread; /* this tick's read fails */
    bool link_down;
    bool sensor_off;
    bool actuator_off;
    const ql_stage_kind_t *sensing; /* of a combined node, which runs `overheard` in its place */
    ql_stage_kind_t overheard;
    bool event;
    double effect; /* of a heater and a cooler on the plant */
} nodes_t;

/* A combined node sends nothing and counts no events, so its sensing stage is asked. */
static bool overhear(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    const ql_simulated_t *node =
        (const void *)((char *)message - offsetof(ql_simulated_t, core.held.values));
    nodes_t *nodes = node->owner;
    nodes->event = nodes->sensing->sense(state, inputs, message);
    return nodes->event;
}

static void add_counts(ql_traffic_t *traffic, const ql_simulated_t *node)
{
    if (node == NULL) {
        return;
    }
    if (node->config.role == &ql_sensor_role) {
        traffic->events += node->core.events;
        traffic->heartbeats += node->core.heartbeats;
        traffic->repeats += node->core.repeats;
    } else {
        traffic->timeouts += node->core.timeouts;
    }
}

static bool boot(nodes_t *nodes, ql_simulated_t *node)
{
    add_counts(&nodes->traffic, node);
    return (node == NULL) || (ql_simulated_reset(node) == QL_OK);
}

static void apply(nodes_t *nodes, ql_injected_fault_t *fault, const ql_inputs_t *inputs)
{
    const bool lasts = nodes->now < fault->stop;
    if (fault->kind == QL_LINK_DOWN) {
        nodes->link_down = nodes->link_down || lasts;
    } else if (fault->kind == QL_WRONG_SENSOR) {
        if (lasts) {
            nodes->config.sensor->config.meaning =
                (uint16_t)~nodes->config.actuator->config.meaning;
        }
    } else if ((fault->kind == QL_SENSOR_OFF) || (fault->kind == QL_ACTUATOR_OFF)) {
        const bool of_sensor = fault->kind == QL_SENSOR_OFF;
        if (lasts) {
            *(of_sensor ? &nodes->sensor_off : &nodes->actuator_off) = true;
        } else {
            (void)boot(nodes, of_sensor ? nodes->config.sensor : nodes->config.actuator);
        }
    } else if (lasts) {
        if (fault->reading < 0) {
            fault->reading = inputs->measurement[fault->sensor];
        }
        nodes->probes[fault->sensor] = fault;
        nodes->bad_probe = true;
    }
}

/* Works out what is wrong from this tick on, and until when. */
static void cross_edge(nodes_t *nodes, const ql_inputs_t *inputs)
{
    const uint64_t now = nodes->now;
    memset(nodes->probes, 0, sizeof nodes->probes);
    nodes->bad_probe = nodes->link_down = nodes->sensor_off = nodes->actuator_off = false;
    nodes->next_edge = NEVER;
    if (nodes->config.sensor != NULL) {
        nodes->config.sensor->config.meaning = nodes->config.actuator->config.meaning;
    }
    for (size_t i = 0U; i < nodes->config.fault_count; i++) {
        ql_injected_fault_t *fault = &nodes->config.faults[i];
        const uint64_t edge = (fault->start > now) ? fault->start : fault->stop;
        if ((fault->start <= now) && (now <= fault->stop)) {
            apply(nodes, fault, inputs);
        }
        if ((edge > now) && (edge < nodes->next_edge)) {
            nodes->next_edge = edge;
        }
    }
}

static bool receive(void *self, const uint8_t *bytes, uint8_t size)
{
    const nodes_t *nodes = self;
    ql_simulated_t *actuator = nodes->config.actuator;
    const uint16_t dropped = actuator->core.dropped;
    ql_script_record_t reply = {0}; /* with no key, none goes to a sensor */
    if (!nodes->actuator_off) {
        ql_simulated_hear(actuator, &actuator->radio, bytes, size, &reply);
    }
    return actuator->core.dropped == dropped;
}

static uint8_t tick(const nodes_t *nodes, ql_simulated_t *node, const ql_inputs_t *inputs)
{
    if (nodes->unread && node->config.role->senses) {
        ql_core_read_failed(&node->core);
    }
    return ql_simulated_tick(node, inputs);
}

static void fail_read(void *nodes)
{
    ((nodes_t *)nodes)->unread = true;
}

/* Returns whether there was an event. */
static bool tick_sensor(nodes_t *nodes, const ql_inputs_t *inputs)
{
    ql_simulated_t *sensor = nodes->config.sensor;
    const uint32_t events = sensor->core.events;
    const uint8_t size = nodes->sensor_off ? 0U : tick(nodes, sensor, inputs);
    const bool event = sensor->core.events != events;
    if (event) {
        ql_line_event(&nodes->line, nodes->now);
    }
    if ((size != 0U) && nodes->link_down) {
        nodes->traffic.lost++;
    } else if (size != 0U) {
        ql_line_send(&nodes->line, nodes->now, nodes->phase, sensor->core.outbox, size);
    }
    return event;
}

/* The sensor's ticks within this one, which may be none or two if its clock drifts, and then the
 * link's. Returns whether there was an event. */
static bool send(nodes_t *nodes, const ql_inputs_t *inputs)
{
    bool event = false;
    while (nodes->phase < 1.0) {
        event = tick_sensor(nodes, inputs) || event;
        nodes->phase += 1.0 + nodes->config.line.clock.excess;
    }
    nodes->phase -= 1.0;
    ql_line_deliver(&nodes->line, nodes->now, receive, nodes);
    return event;
}

static bool is_bad_now(const nodes_t *nodes, const ql_injected_fault_t *probe)
{
    uint64_t draw = nodes->now;
    return (probe->kind == QL_BAD_PROBE) || (nodes->now == probe->start) ||
           (ql_uniform(&draw) < LOOSE_SHARE);
}

static void read_probes(nodes_t *nodes, ql_inputs_t *inputs)
{
    if (nodes->now == nodes->next_edge) {
        cross_edge(nodes, inputs);
    }
    for (size_t i = 0U; nodes->bad_probe && (i < QL_VALUES_MAX); i++) {
        if ((nodes->probes[i] != NULL) && is_bad_now(nodes, nodes->probes[i])) {
            inputs->measurement[i] = (uint16_t)nodes->probes[i]->reading;
            nodes->unread = nodes->probes[i]->unreadable;
        }
    }
}

/* The plant gets what is on the two pins. With no power, both are off. */
static void heat_and_cool(nodes_t *nodes, int32_t *words)
{
    const ql_nodes_config_t *config = &nodes->config;
    const int32_t heater = nodes->actuator_off ? 0 : config->actuator->core.drive;
    const int32_t cooler = nodes->actuator_off ? 0 : config->actuator->sides.cooler.drive;
    nodes->effect = config->neither + (heater * config->heating) - (cooler * config->cooling);
    words[0] = heater - cooler;
    words[3] = cooler;
}

/* The node whose set-point moves, if either's does. */
static ql_simulated_t *mover(const nodes_t *nodes)
{
    ql_simulated_t *sensor = nodes->config.sensor;
    return ((sensor != NULL) && (sensor->config.moving != NULL)) ? sensor : nodes->config.actuator;
}

/* An actuator that has no power is taken to rest at its safe output. */
static void step(void *memory, const int32_t *arguments, int32_t *outputs)
{
    nodes_t *nodes = memory;
    const ql_family_t *family = nodes->rig->family;
    ql_simulated_t *node = nodes->config.actuator;
    const bool linked = nodes->config.sensor != NULL;
    ql_inputs_t inputs;
    bool sent;
    bool off;
    ql_rig_inputs(family, arguments, &inputs);
    if (family->arguments == 2U) { /* ql_loop_run gives one more */
        inputs.disturbance[0] = (uint16_t)arguments[2];
    }
    read_probes(nodes, &inputs);
    sent = linked && send(nodes, &inputs);
    off = nodes->actuator_off;
    nodes->now++;
    nodes->event = false;
    if (!off) {
        (void)tick(nodes, node, &inputs);
    }
    nodes->unread = false;
    outputs[0] = off ? node->config.safe_output : node->core.output;
    outputs[1] = nodes->event;
    if (family->observe != NULL) {
        family->observe(nodes->rig->node, node->core.started || !linked, outputs);
    }
    if (linked || off || (node->core.sensed_faults != 0U)) {
        outputs[1] = sent; /* a stage that did not run has nothing new to observe */
    }
    if (nodes->config.watched) {
        int32_t *words = &outputs[family->outputs];
        words[0] = off ? node->config.safe_output : node->core.drive;
        words[1] = off ? QL_NODES_OFF : ql_core_faults(&node->core, &node->config);
        words[2] = inputs.measurement[0];
        words[3] = 0;
        words[4] = mover(nodes)->moving.setpoint;
        if (node->config.split != NULL) {
            heat_and_cool(nodes, words);
        }
    }
}

size_t ql_nodes_size(void)
{
    return sizeof(nodes_t);
}

ql_controller_t ql_nodes_open(void *memory, const ql_rig_t *rig, const ql_nodes_config_t *config)
{
    nodes_t *nodes = memory;
    ql_controller_t controller = {.step = step, .self = nodes, .outputs = rig->family->outputs};
    controller.fail = fail_read;
    nodes->rig = rig;
    nodes->config = *config;
    nodes->phase = config->line.clock.phase;
    ql_line_open(&nodes->line, &config->line, &nodes->traffic);
    if (config->sensor == NULL) {
        ql_stage_t *sensing = &config->actuator->config.stages.sensing;
        config->actuator->owner = nodes;
        nodes->sensing = sensing->kind;
        nodes->overheard = *sensing->kind;
        nodes->overheard.sense = overhear;
        sensing->kind = &nodes->overheard;
    }
    if (!boot(nodes, config->actuator) || !boot(nodes, config->sensor)) {
        controller.step = NULL;
    } else {
        (void)ql_core_start_profile(&mover(nodes)->core, &mover(nodes)->config);
    }
    config->actuator->core.relay.phase =
        (uint16_t)(config->line.clock.window * config->actuator->config.relay.window);
    if (config->watched) {
        controller.drive = controller.outputs;
        controller.effect = (config->actuator->config.split != NULL) ? &nodes->effect : NULL;
        controller.outputs += QL_NODES_WORDS;
    }
    return controller;
}

ql_traffic_t ql_nodes_traffic(const void *memory)
{
    const nodes_t *nodes = memory;
    ql_traffic_t traffic = nodes->traffic;
    add_counts(&traffic, nodes->config.sensor);
    add_counts(&traffic, nodes->config.actuator);
    return traffic;
}
