/* An ATmega328P on simavr, as a shared library for uno.py. It runs on the desktop. */
#ifndef UNO_H
#define UNO_H

#include <stdbool.h>
#include <stdint.h>

#include <simavr/sim_avr.h>

#include "ds18b20.h"

#define CLOCK_HZ 16000000U

/* How a run ends. uno.py has a sentence for each but the first. */
enum { UNO_OK, UNO_HALTED, UNO_CRASHED, UNO_RESTARTED, UNO_NEVER_RESTS, UNO_NEVER_TICKS };

typedef struct {
    uint8_t bytes[65536];
    uint16_t head, tail;
} queue_t;

typedef struct {
    /* uno.py has the same fields, as far as the next comment. */
    uint64_t cycles, awake, powered_down, sleeps, left_on;
    uint64_t timer_cycles;
    uint8_t *flash, *data, *eeprom;
    uint16_t inputs[8];
    uint16_t mark, stack;
    queue_t said;

    /* These are the library's own. */
    queue_t heard;
    ds18b20_t thermometer;
    avr_t *avr;
    avr_int_vector_t *timers[2];
    uint64_t due, eeprom_free_at;
    uint32_t conversions, pin_writes, eeprom_accesses;
    bool full, marked, in_lockstep;
} uno_t;

int uno_step(uno_t *uno);

/* Whether the next instruction is SLEEP. */
static inline bool uno_about_to_sleep(const uno_t *uno)
{
    const avr_t *avr = uno->avr;
    return (avr->state == cpu_Running) && (uno->flash[avr->pc] == 0x88U) &&
           (uno->flash[avr->pc + 1U] == 0x95U);
}

/* Whether a sleep would be a power-down, as SMCR says. */
static inline bool uno_sleeps_deeply(const uno_t *uno)
{
    return (uno->data[0x53] & 0x0EU) == 0x04U;
}

#endif
