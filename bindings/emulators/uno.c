/* The chip: its memories, serial port and converter, and what simavr leaves out of them. */
#include "uno.h"

#include <stdlib.h>
#include <string.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_eeprom.h>
#include <simavr/avr_uart.h>

enum { GPIOR0 = 0x3E, EECR = 0x3F, WDTCSR = 0x60, ADCSRA = 0x7A, ADMUX = 0x7C };
enum { PINB = 0x23, PIND = 0x29, TCCR2B = 0xB1, UCSR0B = 0xC1 };
enum { EEPE = 0x02, WDIE = 0x40, WDIF = 0x80 };
#define EEPROM_WRITE_CYCLES 54400U /* 3.4 ms */
#define SUPPLY_MV 5000U
#define INTERNAL_MV 1100U

/* simavr carries out a wild access before it reports one, so each memory is as large as any
 * instruction can reach. Pages that are never touched cost nothing. */
#define DATA_REACH 0x10100U
#define FLASH_REACH 0x2000000U

static avr_irq_t *uart(uno_t *uno, int which)
{
    return avr_io_getirq(uno->avr, AVR_IOCTL_UART_GETIRQ('0'), which);
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *context)
{
    uno_t *uno = context;
    uno->said.bytes[uno->said.head++] = (uint8_t)value;
}

static void on_room(avr_irq_t *irq, uint32_t value, void *uno)
{
    ((uno_t *)uno)->full = false;
}

static void on_full(avr_irq_t *irq, uint32_t value, void *uno)
{
    ((uno_t *)uno)->full = value != 0U;
}

/* simavr takes whole millivolts and rounds the counts down. A count is more than a millivolt with
 * every reference, so rounding up here gives exactly the counts that were asked for. */
static void on_conversion(avr_irq_t *irq, uint32_t value, void *context)
{
    uno_t *uno = context;
    const int pin = uno->data[ADMUX] & 7;
    const uint32_t full_scale = ((uno->data[ADMUX] >> 6) == 3) ? INTERNAL_MV : SUPPLY_MV;
    avr_raise_irq(avr_io_getirq(uno->avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + pin),
                  ((uno->inputs[pin] * full_scale) + 1022U) / 1023U);
    uno->conversions++;
}

/* simavr's EEPROM is never busy. These two make a write take as long as the chip's does, except
 * in lockstep, where the wait would be no part of the node's time. */
static void on_eeprom_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context)
{
    uno_t *uno = context;
    uno->eeprom_accesses++;
    if (((value & EEPE) != 0) && !uno->in_lockstep) {
        uno->eeprom_free_at = uno->cycles + EEPROM_WRITE_CYCLES;
    }
}

static uint8_t eeprom_status(avr_t *avr, avr_io_addr_t address, void *context)
{
    const uno_t *uno = context;
    return (uint8_t)((uno->data[EECR] & ~EEPE) | ((uno->cycles < uno->eeprom_free_at) ? EEPE : 0));
}

static void on_mark(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context)
{
    uno_t *uno = context;
    uno->mark = uno->data[GPIOR0] = value;
    uno->marked = true;
}

static void on_sleep(avr_t *avr, avr_cycle_count_t cycles)
{
    uno_t *uno = avr->custom.data;
    const uint8_t *data = uno->data;
    if (uno_sleeps_deeply(uno)) {
        uno->powered_down += cycles;
        uno->left_on += (data[ADCSRA] & 0x80U) || (data[UCSR0B] & 0x10U) || data[TCCR2B];
    }
}

static uint8_t *enlarged(uint8_t *memory, size_t size, size_t reach)
{
    uint8_t *larger = memcpy(calloc(reach, 1U), memory, size);
    free(memory);
    return larger;
}

/* `button` is whether it was the reset button that started it, and not the power. */
uno_t *uno_start(uint32_t first_address, bool button)
{
    uno_t *uno = calloc(1U, sizeof *uno);
    avr_t *avr = uno->avr = avr_make_mcu_by_name("atmega328p");
    avr_eeprom_desc_t eeprom = {.ee = NULL, .offset = 0U, .size = 1U};
    uint32_t flags = 0U;
    avr_init(avr);
    avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &eeprom);
    uno->eeprom = eeprom.ee;
    uno->flash = avr->flash = enlarged(avr->flash, avr->flashend + 1U, FLASH_REACH);
    uno->data = avr->data = enlarged(avr->data, avr->ramend + 1U, DATA_REACH);
    memset(avr->data + 0x100, 0xA5, 2048U); /* RAM does not start clear */
    avr->pc = avr->reset_pc = first_address;
    avr->codeend = avr->flashend;
    avr->frequency = CLOCK_HZ;
    avr->vcc = avr->avcc = avr->aref = SUPPLY_MV;
    avr->sleep = on_sleep;
    avr->custom.data = uno;
    avr->log = LOG_NONE;
    avr_regbit_set(avr, button ? avr->reset_flags.extrf : avr->reset_flags.porf);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(uart(uno, UART_IRQ_OUTPUT), on_byte, uno);
    avr_irq_register_notify(uart(uno, UART_IRQ_OUT_XON), on_room, uno);
    avr_irq_register_notify(uart(uno, UART_IRQ_OUT_XOFF), on_full, uno);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER),
                            on_conversion, uno);
    avr_register_io_write(avr, GPIOR0, on_mark, uno);
    avr_register_io_write(avr, EECR, on_eeprom_control, uno);
    avr_register_io_read(avr, EECR, eeprom_status, uno);
    return uno;
}

void uno_stop(uno_t *uno)
{
    avr_terminate(uno->avr);
    free(uno->avr);
    free(uno);
}

/* simavr times the watchdog by this figure, and the timers and the UART by cycles. */
void uno_slow_watchdog(uno_t *uno, int percent)
{
    uno->avr->frequency = (CLOCK_HZ / 100U) * (uint32_t)(100 + percent);
}

void uno_hear(uno_t *uno, const uint8_t *bytes, uint32_t size)
{
    for (uint32_t i = 0U; i < size; i++) {
        uno->heard.bytes[uno->heard.head++] = bytes[i];
    }
}

ds18b20_t *uno_thermometer(uno_t *uno)
{
    return &uno->thermometer;
}

/* For the lockstep, a read of its scratchpad is a conversion. */
static void run_thermometer(uno_t *uno)
{
    ds18b20_t *part = &uno->thermometer;
    uint8_t *port = &uno->data[(part->pin < 8U) ? PIND : PINB]; /* and then DDRx and PORTx */
    const unsigned mask = 1U << (part->pin % 8U);
    const bool pulled = (port[1] & mask) != 0U;
    const uint32_t reads = part->reads;
    bool high;
    part->violations += pulled && ((port[2] & mask) != 0U); /* it drives the line high */
    high = ds18b20_step(part, uno->cycles, pulled, uno->in_lockstep);
    port[0] = (uint8_t)(high ? (port[0] | mask) : (port[0] & ~mask));
    uno->conversions += part->reads - reads;
}

/* One instruction, or a sleep as far as the next thing that happens in the chip. */
int uno_step(uno_t *uno)
{
    avr_t *avr = uno->avr;
    const avr_cycle_count_t before = avr->cycle;
    const bool running = avr->state == cpu_Running;
    const bool sleeps = uno_about_to_sleep(uno);
    uint64_t cycles;
    while (!uno->full && (uno->heard.tail != uno->heard.head)) {
        avr_raise_irq(uart(uno, UART_IRQ_INPUT), uno->heard.bytes[uno->heard.tail++]);
    }
    if (uno->thermometer.pin != 0U) {
        run_thermometer(uno);
    }
    avr->run(avr);
    cycles = (avr->cycle >= before) ? (avr->cycle - before) : 0U; /* a reset may clear simavr's */
    uno->cycles += cycles;
    uno->sleeps += sleeps;
    uno->awake += sleeps ? 1U : (running ? cycles : 0U); /* simavr adds a sleep to its SLEEP */
    return (avr->state < cpu_Done) ? UNO_OK : ((avr->state == cpu_Done) ? UNO_HALTED : UNO_CRASHED);
}

/* Runs for so many cycles, or until it has sent `enough` bytes. A sleep is taken whole, and what
 * it runs over by is taken off the next run. */
int uno_run(uno_t *uno, uint64_t cycles, uint32_t enough)
{
    int end = UNO_OK;
    for (uno->due += cycles; (end == UNO_OK) && (uno->cycles < uno->due);) {
        end = uno_step(uno);
        if (uno->said.head >= enough) {
            uno->due = uno->cycles;
        }
    }
    /* The data sheet: a watchdog whose interrupt is not taken resets the chip when it next runs
     * out. simavr does that only once the interrupt is disabled. */
    if (((uno->data[WDTCSR] & WDIF) != 0) && !uno->avr->sreg[S_I]) {
        uno->data[WDTCSR] &= (uint8_t)~WDIE;
    }
    return end;
}

static int stack_pointer(const uno_t *uno)
{
    return uno->data[R_SPL] | (uno->data[R_SPH] << 8);
}

/* Runs until the image writes to GPIOR0, and notes how much deeper the stack went on the way. */
int uno_run_to_mark(uno_t *uno)
{
    const int top = stack_pointer(uno);
    int lowest = top;
    int end = UNO_OK;
    for (uno->marked = false; (end == UNO_OK) && !uno->marked; end = uno_step(uno)) {
        const int now = stack_pointer(uno);
        if ((now < lowest) && ((now + 128) > lowest)) { /* not while half of it is written */
            lowest = now;
        }
    }
    uno->stack = (uint16_t)(top - lowest);
    return end;
}
