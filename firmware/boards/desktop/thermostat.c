/* Stands in for ql_node.c, so that a bench runs a thermostat and its ql_loop.c. The pins' counts
 * become real numbers by the loop file's scales, as a user's own sensor would give them. */
#include <math.h>

#include "ql_node.h"
#include "ql_thermostat.h"

extern const ql_thermostat_config_t ql_loop;
extern const ql_span_t ql_bench_spans[3]; /* of the measurement, the output and the disturbance */

static ql_thermostat_t thermostat;
static ql_port_t serial_port;
static ql_port_t radio_port;

static double value_on(uint8_t pin, const ql_span_t *span)
{
    const unsigned counts = (unsigned)ql_board_adc(pin) >> (16U - ql_node_config.measurement_bits);
    return ql_span_value(span, (uint16_t)counts);
}

static uint16_t as_duty(uint16_t drive)
{
    return (uint16_t)(((double)drive * ql_bench_spans[1].top / ql_loop.output.top) + 0.5);
}

static void apply(void)
{
    ql_board_pwm(as_duty(thermostat.drive));
    ql_board_cooler(ql_node_config.cooler.pin, false, as_duty(thermostat.cooler_drive));
}

static void tick(void)
{
    const bool fails = ql_hardware.read != NULL; /* the bench's own never succeeds */
    const double reading = value_on(ql_node_config.sensor_pins[0], &ql_bench_spans[0]);
    ql_thermostat_read(&thermostat, fails ? (double)NAN : reading);
    if (ql_node_config.disturbance_count != 0U) {
        const double outside = value_on(ql_node_config.disturbance_pins[0], &ql_bench_spans[2]);
        ql_thermostat_read_disturbance(&thermostat, fails ? (double)NAN : outside);
    }
    ql_thermostat_tick(&thermostat);
    apply();
}

ql_status_t ql_node_start(void)
{
    const ql_status_t status =
        ql_thermostat_start(&thermostat, &ql_loop, &ql_hardware.storage, 1U, false);
    serial_port.trusted = ql_node_config.trusted_wire;
    apply();
    return ((ql_loop.tick_ms * 1000U) == ql_node_config.board.tick_us) ? status : QL_ERR_CONFIG;
}

/* A device has no such link, but the drills look into the core by way of it. */
static void hear(ql_port_t *port, int16_t (*next)(void), void (*send)(const uint8_t *, uint8_t))
{
    uint8_t reply[QL_REPLY_SIZE_MAX];
    for (int16_t byte = next(); byte >= 0; byte = next()) {
        const uint8_t size =
            ql_core_hear(&thermostat.core, &thermostat.in_force, port, (uint8_t)byte, reply);
        send(reply, size);
    }
}

void ql_node_poll(void)
{
    hear(&serial_port, ql_serial_read, ql_serial_write);
    hear(&radio_port, ql_radio_read, ql_radio_write);
    if (ql_board_ticks() != 0U) {
        tick();
    }
}

ql_node_state_t ql_node_state(void)
{
    const double output = ql_span_value(&ql_loop.output, thermostat.core.output);
    const ql_node_state_t state = {.output = ql_span_counts(&ql_bench_spans[1], output),
                                   .faults = ql_thermostat_faults(&thermostat)};
    return state;
}

/* A thermostat saves these at once, and a node on its next tick. The bench expects a node's
 * writes, so they go straight to the core. */
bool ql_node_set_setpoint(const uint16_t *setpoint)
{
    return ql_core_set_setpoint(&thermostat.core, &thermostat.in_force, setpoint);
}

bool ql_node_set_manual(uint16_t output)
{
    return ql_core_set_manual(&thermostat.core, &thermostat.in_force, output);
}

bool ql_node_set_automatic(void)
{
    return ql_core_set_automatic(&thermostat.core, &thermostat.in_force);
}

bool ql_node_start_profile(void)
{
    return ql_core_start_profile(&thermostat.core, &thermostat.in_force);
}

bool ql_node_stop_profile(void)
{
    return ql_core_stop_profile(&thermostat.core, &thermostat.in_force);
}
