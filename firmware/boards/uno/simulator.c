/* Runs on the desktop: an ATmega328P on simavr, with its UART on standard input and output.
 *
 *     simulator IMAGE.elf          as fast as it will go
 *     simulator BOOTLOADER.hex     in real time, from a press of the reset button
 */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_hex.h>

static int line; /* simavr prints to standard output, so the UART gets a copy of it */
static int full;

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused)
{
    const uint8_t byte = (uint8_t)value;
    (void)irq;
    (void)unused;
    if (write(line, &byte, 1) != 1) {
        exit(0);
    }
}

/* cppcheck-suppress constParameter ; simavr fixes the signature */
static void on_flow(avr_irq_t *irq, uint32_t value, void *is_full)
{
    (void)irq;
    full = (is_full != NULL) && (value != 0U);
}

static void no_sleep(avr_t *avr, avr_cycle_count_t cycles)
{
    (void)avr;
    (void)cycles;
}

static int load(avr_t *avr, const char *path)
{
    static elf_firmware_t image;
    uint32_t size;
    uint32_t start;
    const uint8_t *code;
    if (strstr(path, ".hex") == NULL) {
        if (elf_read_firmware(path, &image) != 0) {
            exit(2);
        }
        avr_load_firmware(avr, &image);
        return 0;
    }
    code = read_ihex_file(path, &size, &start);
    if ((code == NULL) || (start + size > avr->flashend + 1U)) {
        exit(2);
    }
    memcpy(avr->flash + start, code, size);
    avr->pc = avr->reset_pc = start;
    avr->codeend = avr->flashend;
    avr_regbit_set(avr, avr->reset_flags.extrf);
    return 1;
}

int main(int argc, char **argv)
{
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    const uint32_t uart = AVR_IOCTL_UART_GETIRQ('0');
    uint32_t flags = 0U;
    int real_time;
    line = dup(STDOUT_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    avr_init(avr);
    real_time = load(avr, argv[argc - 1]);
    avr->frequency = 16000000U;
    avr->sleep = no_sleep;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(avr_io_getirq(avr, uart, UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, uart, UART_IRQ_OUT_XON), on_flow, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, uart, UART_IRQ_OUT_XOFF), on_flow, avr);
    for (struct pollfd input = {STDIN_FILENO, POLLIN, 0}; real_time && (poll(&input, 1, -1) < 1);) {
    } /* the button is held until someone speaks */
    for (;;) {
        const avr_cycle_count_t until = avr->cycle + 16000U;
        struct pollfd input = {STDIN_FILENO, POLLIN, 0};
        int busy = 0;
        while (avr->cycle < until) {
            const int state = avr_run(avr);
            if ((state == cpu_Done) || (state == cpu_Crashed)) {
                fprintf(stderr, "the ATmega328P %s\n", (state == cpu_Done) ? "halted" : "crashed");
                return 1;
            }
            busy = busy || (state != cpu_Sleeping);
        }
        for (int wait = real_time || !busy; !full && (poll(&input, 1, wait) > 0); wait = 0) {
            uint8_t byte;
            if (read(STDIN_FILENO, &byte, 1) != 1) {
                return 0;
            }
            avr_raise_irq(avr_io_getirq(avr, uart, UART_IRQ_INPUT), byte);
        }
    }
}
