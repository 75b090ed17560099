/* What a board provides. One that only replays tests needs just the serial port. */
#ifndef QL_BOARD_H
#define QL_BOARD_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The serial port: 8 bits, no parity, one stop bit. */
void ql_serial_init(uint32_t baud);
int16_t ql_serial_read(void); /* the next byte, or -1 at once if there is none */
void ql_serial_write(const uint8_t *bytes, uint8_t size);

/* Sleeps until a byte or a tick may have come. Must not sleep through one that already has. */
void ql_board_sleep(void);

typedef struct {
    uint32_t tick_us;
    uint8_t actuator_pin; /* QL_NO_PIN on a sensor node */
    uint8_t output_bits;
    uint8_t radio_channel; /* QL_NO_PIN if frames go over the serial port alone */
    bool relay;            /* the output is only ever 0 or full scale, so its pin needs no timer */
    bool listens;          /* the radio must receive */
    bool deep_sleep;
    uint8_t adc_reference; /* a QL_REFERENCE_ */
    uint8_t probe_pin;     /* powers the probe, or QL_NO_PIN */
    uint32_t probe_us;     /* for so long before a reading */
    uint8_t tx_pin;        /* QL_NO_PIN for the serial port's usual pins */
    uint8_t rx_pin;
} ql_board_config_t;

#define QL_NO_PIN 0xFFU
#define QL_REFERENCE_SUPPLY 0U
#define QL_REFERENCE_INTERNAL 1U
#define QL_REFERENCE_EXTERNAL 2U
#define QL_LISTEN_MS 10000U /* after a reset, before the first deep sleep */

void ql_board_init(const ql_board_config_t *config);
uint8_t ql_board_ticks(void);       /* how many have come since the last call */
uint16_t ql_board_adc(uint8_t pin); /* full scale is 65535, whatever the converter */

/* Full scale is 2^output_bits - 1. The boards here leave the pin alone until the first call, so
 * that it never shows a level that was not asked for, and is free for a user's own actuator. */
void ql_board_pwm(uint16_t counts);

/* A board without a radio returns -1 and does nothing. */
int16_t ql_radio_read(void);
void ql_radio_write(const uint8_t *bytes, uint8_t size);

/* A port needs these only if its configuration names them. Power_down sleeps deeply, for at most
 * the rest of the tick, or returns false while the node must still listen. Power_probe returns
 * once the probe is ready. */
bool ql_board_power_down(void);
void ql_board_power_probe(bool on);

/* Likewise: the second output of a node with node.cooling, as ql_board_pwm is the first. At least
 * a tick passes with both at 0 between the one being on and the other. */
void ql_board_cooler(uint8_t pin, bool relay, uint16_t counts);

/* For boards: 10 bits spread over 16. */
static inline uint16_t ql_from_10_bits(uint16_t counts)
{
    return (uint16_t)(((unsigned)counts << 6) | ((unsigned)counts >> 4));
}

#ifdef __cplusplus
}
#endif

#endif
