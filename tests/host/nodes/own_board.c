/* A port of ql_board.h with nothing wired to it, for one poll in which a tick is due. */
#include "ql_node.h"

static uint8_t due;

void ql_serial_init(uint32_t baud)
{
}

int16_t ql_serial_read(void)
{
    return -1;
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
}

int16_t ql_radio_read(void)
{
    return -1;
}

void ql_radio_write(const uint8_t *bytes, uint8_t size)
{
}

void ql_board_sleep(void)
{
}

void ql_board_init(const ql_board_config_t *config)
{
}

uint8_t ql_board_ticks(void)
{
    const uint8_t ticks = due;
    due = 0U;
    return ticks;
}

uint16_t ql_board_adc(uint8_t pin)
{
    return 0U;
}

void ql_board_pwm(uint16_t counts)
{
}

int main(void)
{
    if (ql_node_start() != QL_OK) {
        return 1;
    }
    due = 1U;
    ql_node_poll();
    return 0;
}
