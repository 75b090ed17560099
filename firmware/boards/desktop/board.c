#include "desktop.h"

ql_desktop_t ql_desktop;
ql_hardware_t ql_hardware = {.storage = QL_SCRIPT_STORAGE(ql_desktop.storage)};

static int16_t next_byte(ql_script_op_t way)
{
    return ((ql_desktop.row.op == way) && (ql_desktop.heard < ql_desktop.row.size))
               ? (int16_t)ql_desktop.row.data.bytes[ql_desktop.heard++]
               : -1;
}

int16_t ql_serial_read(void)
{
    return next_byte(QL_SCRIPT_HEAR);
}

int16_t ql_radio_read(void)
{
    return next_byte(QL_SCRIPT_HEAR_BY_RADIO);
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    ql_script_send(&ql_desktop.record, bytes,
                   (ql_desktop.row.op == QL_SCRIPT_HEAR_BY_RADIO) ? 0U : size);
}

void ql_radio_write(const uint8_t *bytes, uint8_t size)
{
    ql_script_send(&ql_desktop.record, bytes, (ql_desktop.row.op == QL_SCRIPT_HEAR) ? 0U : size);
}

uint8_t ql_board_ticks(void)
{
    const uint8_t count = ql_desktop.due;
    ql_desktop.due = 0U;
    return count;
}

uint16_t ql_board_adc(uint8_t pin)
{
    for (size_t i = 0U; i < QL_SCRIPT_SIGNALS; i++) {
        if (ql_desktop.pins[i] == pin) {
            return (uint16_t)(ql_desktop.row.data.words[i] << (16U - ql_desktop.input_bits));
        }
    }
    return 0U;
}

void ql_board_pwm(uint16_t counts)
{
    const uint8_t pin = ql_node_config.board.actuator_pin;
    ql_desktop.drive = ((pin == ql_desktop.actuator_pin) && (pin != QL_NO_PIN)) ? counts : 0U;
}

void ql_board_cooler(uint8_t pin, bool relay, uint16_t counts)
{
    (void)relay;
    ql_desktop.cooling = (pin == ql_desktop.cooler_pin) ? counts : 0U;
}

void ql_serial_init(uint32_t baud)
{
    (void)baud;
}

void ql_board_init(const ql_board_config_t *config)
{
    (void)config;
}

void ql_board_sleep(void)
{
}

bool ql_board_power_down(void)
{
    return false;
}

void ql_board_power_probe(bool on)
{
    (void)on;
}
