/* Runs a node's image one tick at a time, with its time standing still in between.
 *
 * A node keeps time by the compare interrupt of timer 2 or timer 0, and by naps on the watchdog.
 * Here it gets that interrupt, or a nap, only when it is at rest and a tick is wanted. So no time
 * passes for it while it computes, sends, listens or saves, however long those take. */
#include "uno.h"

#include <string.h>

#include <simavr/avr_timer.h>
#include <simavr/avr_uart.h>
#include <simavr/avr_watchdog.h>

enum { DDRB = 0x24, DDRD = 0x2A, TIMSK0 = 0x6E };
enum { TIMER2_COMPA = 7, TIMER0_COMPA = 14 };
#define LONGEST_WORK (10ULL * CLOCK_HZ) /* longer than the watchdog allows */

/* Where simavr's mask is 0 it finds the interrupt disabled, and the image sees no change. */
static void let_timer_interrupt(uno_t *uno, bool allowed)
{
    uno->timers[0]->enable.mask = uno->timers[1]->enable.mask = allowed;
}

/* A vector is the first member of its comparator. */
/* cppcheck-suppress constParameter ; simavr fixes the signature */
static void on_timer_interrupt(avr_irq_t *irq, uint32_t entered, void *context)
{
    uno_t *uno = context;
    if (entered != 0U) {
        const avr_int_vector_t *vector =
            uno->timers[irq == &uno->timers[1]->irq[AVR_INT_IRQ_RUNNING]];
        uno->timer_cycles += ((const avr_timer_comp_t *)vector)->timer->tov_cycles;
        let_timer_interrupt(uno, false);
    }
}

static void on_pin_write(avr_t *avr, avr_io_addr_t address, uint8_t value, void *uno)
{
    ((uno_t *)uno)->pin_writes++;
}

/* Before the first instruction. */
void uno_enter_lockstep(uno_t *uno)
{
    avr_t *avr = uno->avr;
    for (int i = 0; i < avr->interrupts.vector_count; i++) {
        avr_int_vector_t *vector = avr->interrupts.vector[i];
        if ((vector->vector == TIMER2_COMPA) || (vector->vector == TIMER0_COMPA)) {
            uno->timers[vector->vector == TIMER0_COMPA] = vector;
            avr_irq_register_notify(&vector->irq[AVR_INT_IRQ_RUNNING], on_timer_interrupt, uno);
        }
    }
    avr_register_io_write(avr, DDRB, on_pin_write, uno);
    avr_register_io_write(avr, DDRD, on_pin_write, uno);
    let_timer_interrupt(uno, false);
    uno->in_lockstep = true;
}

static const avr_uart_t *serial_port(const uno_t *uno)
{
    const avr_io_t *io = uno->avr->io_port;
    while (strcmp(io->kind, "uart") != 0) {
        io = io->next;
    }
    return (const avr_uart_t *)io;
}

/* Each edge of a PWM would cut a sleep short, which costs more than all the rest. A pin's duty is
 * read from the registers, so the edges of a timer that has no interrupt enabled are dropped. */
static void drop_pwm_edges(uno_t *uno)
{
    for (avr_io_t *io = uno->avr->io_port; io != NULL; io = io->next) {
        if ((strcmp(io->kind, "timer") == 0) &&
            (uno->data[TIMSK0 + ((avr_timer_t *)io)->name - '0'] == 0U)) {
            for (avr_cycle_timer_slot_t *slot = uno->avr->cycle_timers.timer, *next; slot != NULL;
                 slot = next) {
                next = slot->next;
                if (slot->param == io) {
                    avr_cycle_timer_cancel(uno->avr, slot->timer, io);
                }
            }
        }
    }
}

/* Runs as far as its next SLEEP instruction, and stops short of that. */
static int run_to_sleep(uno_t *uno, uint64_t awake_limit, uint64_t cycle_limit)
{
    int end;
    do {
        end = uno_step(uno);
        if (uno->avr->pc == 0U) {
            end = (end == UNO_OK) ? UNO_RESTARTED : end;
        } else if (uno->awake > awake_limit) {
            end = UNO_NEVER_RESTS;
        } else if (uno->cycles > cycle_limit) {
            end = UNO_NEVER_TICKS;
        }
    } while ((end == UNO_OK) && !uno_about_to_sleep(uno));
    return end;
}

/* Runs on until it would sleep with nothing left to hear, send or save. `sleep` is the most cycles
 * that it may sleep for on the way. */
static int run_to_rest(uno_t *uno, const avr_uart_t *port, uint64_t sleep)
{
    const uint64_t awake_limit = uno->awake + LONGEST_WORK;
    const uint64_t cycle_limit = uno->cycles + LONGEST_WORK + sleep;
    for (;;) {
        const uint32_t accesses = uno->eeprom_accesses;
        const int end = run_to_sleep(uno, awake_limit, cycle_limit);
        if (end != UNO_OK) {
            return end;
        }
        if ((port->input.read == port->input.write) && !avr_has_pending_interrupts(uno->avr)) {
            if ((port->tx_cnt == 0U) && (uno->eeprom_accesses == accesses)) {
                return UNO_OK;
            }
            uno->avr->pc += 2U; /* no interrupt would wake it, so it is not let sleep */
        }
    }
}

/* Deals with what it has been given to hear. The node feeds its watchdog only as its time passes,
 * so that is done for it. */
int uno_answer(uno_t *uno)
{
    avr_ioctl(uno->avr, AVR_IOCTL_WATCHDOG_RESET, NULL);
    uno->avr->pc += 2U;
    return run_to_rest(uno, serial_port(uno), 0U);
}

/* Lets time pass until it has done a tick, for at most `patience` cycles.
 *
 * A node that senses starts a conversion on each tick, and one that acts sets its pin's direction.
 * Each output is also set once at the start, and a probe's pin is set before the nap that warms it.
 */
int uno_tick(uno_t *uno, uint64_t patience, uint32_t outputs)
{
    const avr_uart_t *port = serial_port(uno);
    const uint64_t give_up = uno->timer_cycles + uno->powered_down + patience;
    const uint32_t conversions = uno->conversions;
    uint32_t pin_writes = uno->pin_writes + ((uno->cycles == 0U) ? outputs : 0U);
    drop_pwm_edges(uno);
    while ((uno->timer_cycles + uno->powered_down) <= give_up) {
        int end;
        let_timer_interrupt(uno, (uno->cycles != 0U) && !uno_sleeps_deeply(uno));
        end = run_to_rest(uno, port, patience);
        if ((end != UNO_OK) || (uno->conversions != conversions) ||
            ((uno->pin_writes > pin_writes) && !uno_sleeps_deeply(uno) &&
             (uno->thermometer.pin == 0U))) {
            return end;
        }
        pin_writes = uno->pin_writes;
    }
    return UNO_NEVER_TICKS;
}
