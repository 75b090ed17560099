/* ATmega328P at 16 MHz. ADC on A0 to A5, PWM on pin 9 or 10, ticks in whole milliseconds. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

#include "ql_board.h"

#define CLOCK_HZ 16000000UL
#define RING 64U

static volatile uint8_t ring[RING], head, tail, ticks;
static uint32_t period_ms, elapsed_ms;
static uint8_t pwm_pin = QL_NO_PIN;

ISR(USART_RX_vect)
{
    const uint8_t byte = UDR0;
    if ((uint8_t)(head - tail) < RING) {
        ring[head++ % RING] = byte;
    }
}

ISR(TIMER2_COMPA_vect)
{
    if (++elapsed_ms == period_ms) {
        elapsed_ms = 0U;
        ticks = (uint8_t)(ticks + ((ticks < 0xFFU) ? 1U : 0U));
    }
}

void ql_serial_init(uint32_t baud)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = (uint16_t)((((CLOCK_HZ / 4U) / baud) - 1U) / 2U);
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
        UDR0 = bytes[i];
    }
}

void ql_board_sleep(void)
{
    cli();
    if ((head == tail) && (ticks == 0U)) {
        SMCR = _BV(SE); /* idle: the timers and the UART run on */
        sei();          /* takes effect after the next instruction, so no wake-up is lost */
        sleep_cpu();
    }
    sei();
}

void ql_board_init(const ql_board_config_t *config)
{
    pwm_pin = config->actuator_pin;
    if (pwm_pin != QL_NO_PIN) { /* phase-correct, so that 0 is fully off */
        ICR1 = (uint16_t)((1UL << config->output_bits) - 1U);
        TCCR1A = (pwm_pin == 9U) ? (_BV(COM1A1) | _BV(WGM11)) : (_BV(COM1B1) | _BV(WGM11));
        TCCR1B = _BV(WGM13) | _BV(CS10);
        DDRB = (pwm_pin == 9U) ? _BV(PB1) : _BV(PB2);
    }
    ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
    period_ms = config->tick_us / 1000U;
    TCCR2A = _BV(WGM21);
    TCCR2B = _BV(CS22);
    OCR2A = (uint8_t)(((CLOCK_HZ / 64U) / 1000U) - 1U);
    TIMSK2 = _BV(OCIE2A);
}

uint8_t ql_board_ticks(void)
{
    uint8_t count;
    cli();
    count = ticks;
    ticks = 0U;
    sei();
    return count;
}

uint16_t ql_board_adc(uint8_t pin)
{
    ADMUX = (uint8_t)(_BV(REFS0) | pin);
    ADCSRA |= _BV(ADSC);
    loop_until_bit_is_clear(ADCSRA, ADSC);
    return ql_from_10_bits(ADC);
}

void ql_board_pwm(uint16_t counts)
{
    if (pwm_pin == 9U) {
        OCR1A = counts;
    } else if (pwm_pin == 10U) {
        OCR1B = counts;
    }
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
