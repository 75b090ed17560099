/* ql_core.h with no ql_node.c: a sensor that is configured by hand, and the bundle's actuator,
 * which sleeps through its idle ticks. The bundle is that of two-nodes.toml, with no key. */
#include <stdio.h>

#include "ql_node.h"
#include "ql_sod_pi_stages.h"

static const ql_sod_config_t levels = {.delta = 4, .start = 420};
static ql_sod_t sampler;
static const ql_core_config_t sensing = {
    .role = &ql_sensor_role,
    .stages = {.sensing = {.kind = &ql_send_levels, .config = &levels, .state = &sampler},
               .values = 1},
    .id = 7,
    .heartbeat = 40,
    .valid = {{.min = 20, .max = 950}},
    .repeats = {2, 8},
};

int main(void)
{
    const ql_core_config_t *acting = &ql_node_config.core;
    const uint16_t setpoint = 424;
    static ql_core_t sensor, actuator;
    static ql_port_t port;
    ql_inputs_t inputs = {.setpoint = {450}};
    uint8_t reply[QL_REPLY_SIZE_MAX];
    uint32_t idle;
    if (ql_core_init(&sensor, &sensing) != QL_OK || ql_core_init(&actuator, acting) != QL_OK) {
        return 1;
    }
    printf("waiting %d\n", ql_core_faults(&actuator, acting) == QL_FAULT_WAITING);
    for (int k = 0; k < 200; k++) {
        uint8_t size;
        inputs.measurement[0] = (uint16_t)((k == 30) ? 1000 : 400 + ((k < 20) ? k : 20));
        if (k == 40) {
            ql_core_read_failed(&sensor);
        } else if (k == 50) {
            ql_core_set_manual(&actuator, acting, 300);
        } else if (k == 60) {
            ql_core_set_setpoint(&actuator, acting, &setpoint);
            ql_core_set_automatic(&actuator, acting);
        }
        size = ql_core_tick(&sensor, &sensing, &inputs);
        for (uint8_t i = 0; i < size; i++) {
            ql_core_hear(&actuator, acting, &port, sensor.outbox[i], reply);
        }
        ql_core_tick(&actuator, acting, &inputs);
        if (size != 0) {
            const uint8_t faults = ql_core_faults(&actuator, acting);
            printf("%d: %d %d range %d read %d\n", k, actuator.output, actuator.drive,
                   (faults & QL_FAULT_RANGE) != 0, (faults & QL_FAULT_READ) != 0);
        }
    }
    idle = ql_core_idle_ticks(&actuator, acting);
    printf("idle %lu\n", (unsigned long)idle);
    printf("skipped %lu\n", (unsigned long)ql_core_skip(&actuator, acting, idle + 5));
    while (actuator.ticks < 700) {
        ql_core_tick(&actuator, acting, &inputs);
    }
    printf("lost %d\n", ql_core_faults(&actuator, acting) == QL_FAULT_LINK);
    printf("sent %lu %lu %lu\n", (unsigned long)sensor.events, (unsigned long)sensor.heartbeats,
           (unsigned long)sensor.repeats);
    printf("counted %lu %d %d %d\n", (unsigned long)actuator.timeouts, actuator.dropped,
           actuator.refused, actuator.overruns);
    printf("control %d %d %d %d\n", acting->control->setpoint[0], acting->control->manual_output,
           acting->control->manual, acting->control->stalled);
    return 0;
}
