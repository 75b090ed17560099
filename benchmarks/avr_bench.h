/* What the ATmega328P benchmarks share. See avr_cycles.py. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdlib.h>

#include "ql_fixed.h"

#define CLOCK() (GPIOR0 = 0U)
#define LABEL(label) (GPIOR0 = (uint8_t)(label))

static volatile uint16_t pwm;

static inline ql_gain_t any_gain(void)
{
    const int32_t size = random() >> (3 + (rand() % 20));
    const int32_t mantissa = (rand() & 1) ? size : -size;
    const ql_gain_t gain = QL_GAIN(mantissa, (rand() & 1) ? 16U : 32U);
    return gain;
}

/* A move of any size, small ones as likely as large. */
static inline uint16_t any_move(void)
{
    return (uint16_t)(random() >> (15 + (rand() % 16))) * ((rand() & 1) ? 1U : -1U);
}

static inline void finish(void)
{
    cli();
    sleep_mode();
}
