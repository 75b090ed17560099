#include "ql_node.h"

#define STILL 0x8000U    /* no motion, and no disturbance */
#define BYTES_A_POLL 64U /* so that a babbling line cannot starve the controller */

#define FEWEST_IDLE 4U /* ticks; to make up fewer costs more than to run them */

static const ql_node_config_t *const config = &ql_node_config;
static ql_core_t core;
static ql_port_t serial_port;
static ql_port_t radio_port;
static uint32_t idle;  /* ticks from now on which an actuator's core has nothing to do */
static uint32_t slept; /* those that have passed, and that the core has yet to be told of */

static bool is_actuator(void)
{
    return !config->core.role->senses;
}

/* Comes before anything that may change the core. The next tick is then run in full. */
static void wake_core(void)
{
    if (is_actuator()) {
        if (slept != 0U) {
            (void)ql_core_skip(&core, &config->core, slept);
        }
        slept = 0U;
        idle = 0U;
    }
}

static void write_output(uint16_t counts)
{
    if (ql_hardware.write == NULL) {
        ql_board_pwm(counts);
    } else if (config->board.actuator_pin != QL_NO_PIN) {
        ql_hardware.write(counts);
    }
}

static bool cools(void)
{
    return config->core.split != NULL;
}

static void write_cooler(uint16_t counts)
{
    if (ql_hardware.write_cooler != NULL) {
        ql_hardware.write_cooler(counts);
    } else {
        config->cooler.write(config->cooler.pin, config->cooler.relay, counts);
    }
}

/* The core leaves a tick between a heater and a cooler, so their order here does not matter. */
static void drive(uint16_t counts)
{
    write_output(counts);
    if (cools()) {
        write_cooler(config->core.sides->cooler.drive);
    }
}

/* A relay stays open until the core has started, unless what is safe is always on. A heater that
 * has a cooler beside it stays off. */
static uint16_t first_drive(void)
{
    const uint16_t safe = config->core.safe_output;
    return (cools() || (config->board.relay && (safe < config->core.relay.full))) ? 0U : safe;
}

static bool is_saving(void)
{
    return (config->poll_storage != NULL) && config->poll_storage();
}

static bool read_input(uint8_t index, uint8_t pin, uint16_t *counts)
{
    const uint8_t unused_bits = (uint8_t)(16U - config->measurement_bits);
    if ((config->read_probe != NULL) && (index == 0U)) {
        return config->read_probe(pin, counts);
    }
    if (ql_hardware.read != NULL) {
        return ql_hardware.read(index, counts) && (*counts <= (0xFFFFU >> unused_bits));
    }
    *counts = (uint16_t)(ql_board_adc(pin) >> unused_bits);
    return true;
}

/* To sliding mode, half of full scale is none, and so is a failed read. */
static void read_disturbances(ql_inputs_t *inputs)
{
    for (uint8_t i = 0U; i < config->disturbance_count; i++) {
        const uint8_t state = config->disturbed_states[i];
        uint16_t counts;
        if (read_input((uint8_t)(QL_DISTURBANCE + state), config->disturbance_pins[i], &counts)) {
            inputs->disturbance[state] = (uint16_t)(counts << (16U - config->measurement_bits));
        } else if (config->core.feedforward != NULL) {
            inputs->disturbance[state] = QL_NO_READING;
        }
    }
}

static void power_probe(bool on)
{
    if (config->power_probe != NULL) {
        config->power_probe(on);
    }
}

/* Returns false if a read failed. */
static bool read_inputs(ql_inputs_t *inputs)
{
    const uint16_t *const setpoint = config->setpoint;
    bool read = true;
    /* Spelt out, since a loop over the configuration would keep all of it in an AVR's RAM. */
    *inputs = (ql_inputs_t){.setpoint = {setpoint[0], setpoint[1], setpoint[2], setpoint[3]}};
    for (uint8_t i = 0U; i < QL_VALUES_MAX; i++) {
        inputs->motion[i] = STILL;
        inputs->disturbance[i] = STILL;
    }
    power_probe(true);
    for (uint8_t i = 0U; read && (i < config->sensor_count); i++) {
        read = read_input(i, config->sensor_pins[i], &inputs->measurement[i]);
    }
    read_disturbances(inputs);
    power_probe(false);
    return read;
}

static void step(const ql_inputs_t *inputs, bool read)
{
    uint8_t size;
    if (is_actuator() && (idle != 0U)) {
        idle--;
        slept++;
        drive(core.drive);
        return;
    }
    wake_core();
    if (!read) {
        ql_core_read_failed(&core);
    }
    size = ql_core_tick(&core, &config->core, inputs);
    drive(core.drive);
    if (config->board.radio_channel == QL_NO_PIN) {
        ql_serial_write(core.outbox, size);
    } else if (size != 0U) {
        ql_radio_write(core.outbox, size);
    }
    if (is_actuator()) {
        const uint32_t ticks = ql_core_idle_ticks(&core, &config->core);
        idle = (ticks >= FEWEST_IDLE) ? ticks : 0U;
    }
}

/* Of the ticks that are due, one is run and the rest are overruns. Those that pass during a
 * slow read of the user's are all run, on its reading, so that the node keeps time. */
static void tick(uint8_t due)
{
    ql_inputs_t inputs;
    const bool read = read_inputs(&inputs);
    uint8_t late = (ql_hardware.read != NULL) ? ql_board_ticks() : 0U;
    core.overruns = (uint16_t)(core.overruns + (unsigned)due - 1U);
    do {
        step(&inputs, read);
    } while (late-- != 0U);
    if (ql_hardware.tick != NULL) {
        ql_hardware.tick();
    }
}

ql_status_t ql_node_start(void)
{
    ql_status_t status;
    if (is_actuator()) { /* a program may start the node again */
        slept = 0U;
        idle = 0U;
    }
    ql_serial_init(config->baud);
    ql_board_init(&config->board);
    if (ql_hardware.write == NULL) {
        write_output(first_drive()); /* the user's start may be slow, or hang */
    }
    if (cools() && (ql_hardware.write_cooler == NULL)) {
        write_cooler(0U);
    }
    if (ql_hardware.start != NULL) {
        ql_hardware.start();
    }
    if (ql_hardware.write != NULL) {
        write_output(first_drive());
    }
    if (cools() && (ql_hardware.write_cooler != NULL)) {
        write_cooler(0U);
    }
    if (config->start_probe != NULL) {
        config->start_probe(config->sensor_pins[0], config->ticks_at_start);
    }
    serial_port.trusted = config->trusted_wire;
    status = ql_core_init(&core, &config->core);
    if ((config->core.key != NULL) || (ql_hardware.start != NULL)) {
        (void)ql_board_ticks(); /* those that came during a slow start were not missed */
    }
    if ((status == QL_OK) && config->ticks_at_start) {
        tick(1U);
    }
    return status;
}

/* So that an answer shows only what a power cut can no longer take back. */
static void finish_saving(void)
{
    while (is_saving()) {
        const uint8_t due = ql_board_ticks();
        if (due != 0U) {
            tick(due);
        }
    }
}

/* Takes one byte, and sends any reply back the way it came. Returns false if there was none. */
static bool hear(void)
{
    uint8_t reply[QL_REPLY_SIZE_MAX];
    uint8_t size;
    int16_t byte = ql_radio_read();
    const bool by_radio = byte >= 0;
    byte = by_radio ? byte : ql_serial_read();
    if (byte < 0) {
        return false;
    }
    wake_core();
    size = ql_core_hear(&core, &config->core, by_radio ? &radio_port : &serial_port, (uint8_t)byte,
                        reply);
    if (size != 0U) {
        finish_saving();
        if (by_radio) {
            ql_radio_write(reply, size);
        } else {
            ql_serial_write(reply, size);
        }
    }
    return true;
}

void ql_node_poll(void)
{
    const uint8_t due = ql_board_ticks();
    bool saving;
    if (ql_hardware.feed_watchdog != NULL) {
        ql_hardware.feed_watchdog();
    }
    for (uint8_t n = 0U; (n < BYTES_A_POLL) && hear(); n++) {
    }
    saving = is_saving();
    if (due != 0U) {
        tick(due);
    } else if (saving || (config->power_down == NULL) || !config->power_down()) {
        ql_board_sleep();
    }
}

ql_node_state_t ql_node_state(void)
{
    const ql_control_t *control = config->core.control;
    ql_node_state_t state = {
        .output = core.output,
        .manual = (control != NULL) && control->manual,
        .faults = ql_core_faults(&core, &config->core),
        .ticks = core.ticks + (is_actuator() ? slept : 0U),
    };
    for (uint8_t i = 0U; i < QL_VALUES_MAX; i++) {
        state.measurement[i] = core.measurement[i];
        if (control != NULL) {
            state.setpoint[i] = control->has_setpoint ? control->setpoint[i] : config->setpoint[i];
        }
    }
    return state;
}

bool ql_node_set_setpoint(const uint16_t *setpoint)
{
    wake_core();
    return ql_core_set_setpoint(&core, &config->core, setpoint);
}

bool ql_node_set_manual(uint16_t output)
{
    wake_core();
    return ql_core_set_manual(&core, &config->core, output);
}

bool ql_node_set_manual_for(uint16_t output, uint32_t ticks)
{
    wake_core();
    return ql_core_set_manual_for(&core, &config->core, output, ticks);
}

bool ql_node_start_profile(void)
{
    wake_core();
    return ql_core_start_profile(&core, &config->core);
}

bool ql_node_stop_profile(void)
{
    wake_core();
    return ql_core_stop_profile(&core, &config->core);
}

ql_progress_t ql_node_progress(void)
{
    wake_core();
    return ql_core_progress(&config->core);
}

bool ql_node_set_automatic(void)
{
    wake_core();
    return ql_core_set_automatic(&core, &config->core);
}
