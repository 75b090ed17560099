/* ATmega328P at 16 MHz: the serial port, and idle sleep. A node also has clock.c and pins.c. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

#include "uno.h"

#define RING 64U

volatile uint8_t ql_uno_ticks;
static volatile uint8_t ring[RING], head, tail;
static bool has_sent;

ISR(USART_RX_vect)
{
    const uint8_t byte = UDR0;
    if ((uint8_t)(head - tail) < RING) {
        ring[head++ % RING] = byte;
    }
}

/* Double speed has the finer steps. Without it 57600 comes out 2 % fast, as it does in the
 * Uno's USB bridge. Arduino's core chooses likewise. */
void ql_serial_init(uint32_t baud)
{
    const bool doubled = baud != 57600UL;
    const uint32_t clock = doubled ? (CLOCK_HZ / 8U) : (CLOCK_HZ / 16U);
    UCSR0A = doubled ? _BV(U2X0) : 0U;
    UBRR0 = (uint16_t)((((2U * clock) / baud) - 1U) / 2U);
    UCSR0B = _BV(RXCIE0) | _BV(RXEN0) | _BV(TXEN0);
    sei();
}

int16_t ql_serial_read(void)
{
    return (head == tail) ? -1 : (int16_t)ring[tail++ % RING];
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    for (uint8_t i = 0U; i < size; i++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        cli(); /* so that the flag is cleared before this byte can have set it */
        UDR0 = bytes[i];
        UCSR0A = (uint8_t)((UCSR0A & _BV(U2X0)) | _BV(TXC0));
        sei();
        has_sent = true;
    }
}

void ql_uno_quieten_serial(void)
{
    while (has_sent && bit_is_clear(UCSR0A, TXC0)) {
    }
    has_sent = false;
    UCSR0B = _BV(TXEN0);
}

void ql_uno_sleep(uint8_t interrupts)
{
    uint8_t left = interrupts;
    do {
        cli();
        if ((head != tail) || (ql_uno_ticks != 0U)) {
            break;
        }
        SMCR = _BV(SE); /* idle: the timers and the UART run on */
        sei();          /* takes effect after the next instruction, so no wake-up is lost */
        sleep_cpu();
    } while (--left != 0U);
    sei();
}

void ql_board_sleep(void)
{
    ql_uno_sleep(1U);
}

int16_t ql_radio_read(void)
{
    return -1;
}

void ql_radio_write(const uint8_t *bytes, uint8_t size)
{
    (void)bytes;
    (void)size;
}
