/* A user's port of ql_board.h. A tick comes after each sleep, and hardware.c does the rest. */
#include <stdio.h>

#include "ql_node.h"

uint8_t heard[512];
int heard_size;
static int heard_at;
static uint8_t pending;

void ql_serial_init(uint32_t baud)
{
    printf("baud %lu\n", (unsigned long)baud);
}

int16_t ql_serial_read(void)
{
    if (heard_at < heard_size) {
        return heard[heard_at++];
    }
    heard_at = heard_size = 0;
    return -1;
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    if (size != 0) {
        printf("%lu sent ", (unsigned long)ql_node_state().ticks);
        for (uint8_t i = 0; i < size; i++) {
            printf("%02x", bytes[i]);
        }
        printf("\n");
    }
}

void ql_board_sleep(void)
{
    pending = 1;
}

void ql_board_init(const ql_board_config_t *config)
{
    printf("board %lu %d %d %d %d\n", (unsigned long)config->tick_us, config->output_bits,
           config->relay, config->deep_sleep, config->probe_pin == QL_NO_PIN);
}

uint8_t ql_board_ticks(void)
{
    const uint8_t ticks = pending;
    pending = 0;
    return ticks;
}

uint16_t ql_board_adc(uint8_t pin)
{
    printf("adc %d\n", pin);
    return 0;
}

void ql_board_pwm(uint16_t counts)
{
    printf("pwm %d\n", counts);
}

int16_t ql_radio_read(void)
{
    return -1;
}

void ql_radio_write(const uint8_t *bytes, uint8_t size)
{
    (void)bytes;
    printf("radio %d\n", size);
}
