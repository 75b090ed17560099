/* A micro:bit node's pins: the converter on pads 0 to 2, the probe's supply, and the PWM or relay
 * outputs. QEMU does not model the converter. */
#include "nrf51.h"

#define PWM_PERIOD 1024U /* microseconds */

static const uint8_t analog_of_pad[3] = {4U, 3U, 2U};
static volatile uint32_t duty;
static uint32_t pwm_mask, output_top, probe_mask, probe_us;
static bool relay, started; /* the second once the first output has begun its PWM */
static uint32_t lent_to;    /* the cooler's pin while it has the timer, and otherwise 0 */

/* For the pads that share nothing with the display, the buttons or the I2C bus. */
uint8_t ql_nrf_gpio(uint8_t pad)
{
    static const uint8_t gpio[17] = {3U, 2U, 1U, [8] = 18U, [12] = 20U, 23U, 22U, 21U, 16U};
    return (pad < sizeof gpio) ? gpio[pad] : pad;
}

void ql_nrf_start_pins(const ql_board_config_t *config)
{
    relay = config->relay;
    if (config->actuator_pin != QL_NO_PIN) {
        pwm_mask = 1UL << ql_nrf_gpio(config->actuator_pin);
        output_top = (1UL << config->output_bits) - 1U;
    }
    if (config->probe_pin != QL_NO_PIN) {
        probe_mask = 1UL << ql_nrf_gpio(config->probe_pin);
        probe_us = config->probe_us;
        GPIO(DIRSET) = probe_mask;
    }
}

void ql_board_power_probe(bool on)
{
    GPIO(on ? OUTSET : OUTCLR) = probe_mask;
    for (uint32_t turns = on ? (4U * probe_us) : 0U; turns != 0U; turns--) {
        __asm volatile(""); /* a turn takes at least four cycles, at 16 MHz */
    }
}

uint16_t ql_board_adc(uint8_t pin)
{
    uint16_t counts;
    /* 10 bits, a third of the input against a third of the supply */
    ADC(0x504U) = (0x100UL << analog_of_pad[pin]) | (3U << 5) | (2U << 2) | 2U;
    ADC(ENABLE) = 1U;
    ADC(START) = 1U;
    await(&ADC(0x100U));
    counts = (uint16_t)(ADC(0x508U) & 0x3FFU);
    ADC(ENABLE) = 0U;
    return ql_from_10_bits(counts);
}

/* The nRF51 has no PWM unit, so a timer's interrupts move the pin. */
void ql_nrf_on_pwm(void)
{
    PWM(COMPARE) = 0U;
    PWM(COMPARE + 4U) = 0U;
    PWM(CC + 4U) = duty;
    PWM(CAPTURE + 8U) = 1U;
    GPIO(((PWM(CC + 8U) < duty) || (duty == PWM_PERIOD)) ? OUTSET : OUTCLR) =
        (lent_to != 0U) ? lent_to : pwm_mask;
}

static void start_pwm(void)
{
    PWM(PRESCALER) = 4U;
    PWM(CC) = PWM_PERIOD;
    PWM(SHORTS) = 1U;
    PWM(INTENSET) = 3UL << 16;
    PWM(START) = 1U;
}

static void switch_pin(uint32_t mask, bool high)
{
    GPIO(high ? OUTSET : OUTCLR) = mask;
    GPIO(DIRSET) = mask;
}

static void set_duty(uint16_t counts)
{
    duty = ((counts * PWM_PERIOD) + (output_top / 2U)) / output_top;
}

void ql_board_pwm(uint16_t counts)
{
    if (output_top == 0U) {
        return;
    }
    if (relay) {
        switch_pin(pwm_mask, counts != 0U);
    } else if (lent_to == 0U) {
        set_duty(counts);
        if (!started) {
            switch_pin(pwm_mask, counts != 0U);
            start_pwm();
        }
        started = true;
    }
}

/* The heater is off whenever the cooler is on, so the cooler borrows its timer. Each change of
 * hands is made at a duty of 0, at which the interrupt can only clear a pin. */
void ql_board_cooler(uint8_t pin, bool is_relay, uint16_t counts)
{
    const uint32_t mask = 1UL << ql_nrf_gpio(pin);
    if (!is_relay && (counts != 0U)) {
        lent_to = mask;
        __asm volatile("" ::: "memory");
        set_duty(counts);
        start_pwm();
        return;
    }
    if (lent_to != 0U) {
        duty = 0U;
        __asm volatile("" ::: "memory");
        lent_to = started ? 0U : mask; /* a heater with no PWM is never the interrupt's to move */
    }
    switch_pin(mask, counts != 0U);
}
