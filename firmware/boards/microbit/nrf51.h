/* The nRF51822's registers, and what the micro:bit's files offer to clock.c and radio.c. */
#ifndef QL_NRF51_H
#define QL_NRF51_H

#include "ql_board.h"

#define REG(address) (*(volatile uint32_t *)(address))
#define CLOCK(offset) REG(0x40000000U + (offset))
#define RADIO(offset) REG(0x40001000U + (offset))
#define UART(offset) REG(0x40002000U + (offset))
#define ADC(offset) REG(0x40007000U + (offset))
#define TICKER(offset) REG(0x40008000U + (offset))
#define PWM(offset) REG(0x40009000U + (offset))
#define WAKER(offset) REG(0x4000A000U + (offset))
#define RTC(offset) REG(0x4000B000U + (offset))
#define WATCHDOG(offset) REG(0x40010000U + (offset))
#define GPIO(offset) REG(0x50000000U + (offset))
#define NVIC_ENABLE REG(0xE000E100U)

enum { START = 0x000, CAPTURE = 0x040, COMPARE = 0x140, SHORTS = 0x200, INTENSET = 0x304 };
enum { INTENCLR = 0x308, ENABLE = 0x500, BITMODE = 0x508, PRESCALER = 0x510, CC = 0x540 };
enum { OUTSET = 0x508, OUTCLR = 0x50C, DIRSET = 0x518, PIN_CNF = 0x700 };

#define USB_TX 24U /* GPIO numbers, which stand for the USB bridge in node.uart_pins too */
#define USB_RX 25U

typedef struct {
    volatile uint8_t bytes[256], head, tail;
} ring_t;

static inline void push(ring_t *ring, uint8_t byte)
{
    if ((uint8_t)(ring->head + 1U) != ring->tail) {
        ring->bytes[ring->head++] = byte;
    }
}

static inline int16_t pop(ring_t *ring)
{
    return (ring->head == ring->tail) ? -1 : (int16_t)ring->bytes[ring->tail++];
}

/* Gives up after far longer than any hardware here needs. */
static inline void await(volatile uint32_t *event)
{
    for (uint32_t turn = 0U; (*event == 0U) && (turn < 20000U); turn++) {
    }
    *event = 0U;
}

/* board.c. Whatever sends starts the crystal, if it has been stopped. */
extern volatile bool ql_nrf_woken; /* an interrupt has brought work since the last sleep */
void ql_nrf_start_crystal(void);
void ql_nrf_stop_crystal(void);
void ql_nrf_move_serial(uint8_t tx_gpio, uint8_t rx_gpio);
void ql_nrf_stop_serial(void);
void ql_nrf_on_reset(void);
void ql_nrf_on_uart(void);

/* pins.c */
uint8_t ql_nrf_gpio(uint8_t pad);
void ql_nrf_start_pins(const ql_board_config_t *config);
void ql_nrf_on_pwm(void);

/* radio.c */
void ql_nrf_start_radio(uint8_t channel, bool and_listen);
void ql_nrf_stop_listening(void);
void ql_nrf_on_radio(void);

#endif
