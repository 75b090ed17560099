/* An Uno node's pins: the converter on A0 to A5, and its PWM, relay or plain outputs. */
#include <avr/io.h>

#include "ql_node.h"
#include "uno.h"

#define BOARD ql_node_config.board
#define OUTPUT_TOP ((1UL << BOARD.output_bits) - 1U)
#define CONVERTER_ON (_BV(ADEN) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0))

static uint8_t reference(void)
{
    if (BOARD.adc_reference == QL_REFERENCE_EXTERNAL) {
        return 0U;
    }
    return (BOARD.adc_reference == QL_REFERENCE_INTERNAL) ? (_BV(REFS1) | _BV(REFS0)) : _BV(REFS0);
}

void ql_uno_switch_pin(uint8_t pin, bool high)
{
    volatile uint8_t *const port = (pin < 8U) ? &PORTD : &PORTB;
    volatile uint8_t *const direction = (pin < 8U) ? &DDRD : &DDRB;
    const uint8_t mask = (uint8_t)(1U << (pin % 8U));
    *port = high ? (uint8_t)(*port | mask) : (uint8_t)(*port & ~mask);
    *direction |= mask;
}

/* All are phase-correct, so that 0 is fully off and the top fully on. */
QL_INLINE void start_pwm(uint8_t pin)
{
    if ((pin == 9U) || (pin == 10U)) {
        TCCR1A = _BV(WGM11);
        TCCR1B = _BV(WGM13); /* ICR1 can be written only in a mode that uses it as the top */
        ICR1 = (uint16_t)OUTPUT_TOP;
        TCCR1B = _BV(WGM13) | _BV(CS10);
    } else if ((pin == 5U) || (pin == 6U)) { /* 490 Hz, here and below */
        TCCR0A = _BV(WGM00);
        TCCR0B = _BV(CS01) | _BV(CS00);
    } else if ((pin == 3U) || (pin == 11U)) {
        TCCR2A = _BV(WGM20);
        TCCR2B = _BV(CS22);
    }
}

void ql_uno_start_pins(void)
{
    if (!BOARD.relay) {
        start_pwm(BOARD.actuator_pin);
    }
    if (QL_UNO_COOLS_BY_PWM) {
        start_pwm(ql_node_config.cooler.pin);
    }
    if (ql_node_config.power_probe != NULL) {
        ql_uno_switch_pin(BOARD.probe_pin, false);
    }
    ADMUX = reference(); /* now, so that AREF has settled by the first tick */
    ADCSRA = CONVERTER_ON;
}

static uint16_t convert(void)
{
    ADCSRA = CONVERTER_ON | _BV(ADSC);
    loop_until_bit_is_clear(ADCSRA, ADSC);
    return ADC;
}

uint16_t ql_board_adc(uint8_t pin)
{
    ADMUX = (uint8_t)(reference() | pin);
    if (BOARD.deep_sleep && (BOARD.adc_reference == QL_REFERENCE_INTERNAL)) {
        (void)convert(); /* the reference went off with the converter, and is still starting */
    }
    return ql_from_10_bits(convert());
}

QL_INLINE void write_pin(uint8_t pin, bool relay, uint16_t counts)
{
    const uint8_t of_255 = (uint8_t)(((counts * 255UL) + (OUTPUT_TOP / 2U)) / OUTPUT_TOP);
    if (pin == QL_NO_PIN) {
        return;
    }
    if (relay) {
        ql_uno_switch_pin(pin, counts != 0U);
        return;
    }
    switch (pin) {
    case 3U:
        OCR2B = of_255;
        TCCR2A |= _BV(COM2B1);
        break;
    case 5U:
        OCR0B = of_255;
        TCCR0A |= _BV(COM0B1);
        break;
    case 6U:
        OCR0A = of_255;
        TCCR0A |= _BV(COM0A1);
        break;
    case 9U:
        OCR1A = counts;
        TCCR1A |= _BV(COM1A1);
        break;
    case 10U:
        OCR1B = counts;
        TCCR1A |= _BV(COM1B1);
        break;
    default:
        OCR2A = of_255;
        TCCR2A |= _BV(COM2A1);
        break;
    }
    ql_uno_switch_pin(pin, false); /* makes it an output; the timer overrides the level */
}

void ql_board_pwm(uint16_t counts)
{
    write_pin(BOARD.actuator_pin, BOARD.relay, counts);
}

void ql_board_cooler(uint8_t pin, bool relay, uint16_t counts)
{
    write_pin(pin, relay, counts);
}
