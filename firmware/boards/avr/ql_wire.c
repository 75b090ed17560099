/* 1-Wire on an AVR, for an Uno image and for a sketch. The pin is only ever pulled low or let go.
 * Interrupts wait only through the parts of a slot that have an upper limit. */
#include "ql_wire.h"

#ifndef __AVR__
#error "signals.sensor: the DS18B20's driver is for AVR boards. Use MicroPython on this one"
#endif

#include <avr/interrupt.h>
#include <avr/io.h>
#include <util/delay.h>

#ifdef ARDUINO
#include <Arduino.h>
#define INPUTS_OF(pin) portInputRegister(digitalPinToPort(pin))
#define MASK_OF(pin) digitalPinToBitMask(pin)
#else
#define INPUTS_OF(pin) (((pin) < 8U) ? &PIND : &PINB)
#define MASK_OF(pin) ((uint8_t)(1U << ((pin) % 8U)))
#endif

enum { LEVEL, DIRECTION, DRIVE }; /* PINx, DDRx and PORTx follow one another */

bool ql_wire_reset(uint8_t pin)
{
    volatile uint8_t *const port = INPUTS_OF(pin);
    const uint8_t mask = MASK_OF(pin);
    const uint8_t interrupts = SREG;
    bool answered;
    cli();
    port[DRIVE] &= (uint8_t)~mask;
    port[DIRECTION] |= mask;
    SREG = interrupts;
    _delay_us(500);
    cli();
    port[DIRECTION] &= (uint8_t)~mask;
    _delay_us(67); /* every part is answering from 60 us to 75 */
    answered = (port[LEVEL] & mask) == 0U;
    SREG = interrupts;
    _delay_us(430);
    return answered && ((port[LEVEL] & mask) != 0U);
}

uint8_t ql_wire_exchange(uint8_t pin, uint8_t byte)
{
    volatile uint8_t *const port = INPUTS_OF(pin);
    const uint8_t mask = MASK_OF(pin);
    const uint8_t interrupts = SREG;
    uint8_t bits = byte;
    for (uint8_t i = 0U; i < 8U; i++) {
        cli();
        port[DIRECTION] |= mask;
        _delay_us(2);
        if ((bits & 1U) != 0U) {
            port[DIRECTION] &= (uint8_t)~mask;
        }
        _delay_us(10); /* a part's bit is good until 15 us into the slot */
        bits = (uint8_t)((bits >> 1) | (((port[LEVEL] & mask) != 0U) ? 0x80U : 0U));
        SREG = interrupts;
        _delay_us(50);
        cli();
        port[DIRECTION] &= (uint8_t)~mask;
        SREG = interrupts;
        _delay_us(5); /* for the resistor to raise a long cable */
    }
    return bits;
}
