/* A board that is a program on a desktop, so that a built node can be run on a bench. It serves
 * the rows of ql_script.h on its standard streams, in batches that start with their count.
 *
 *     node PIN... ACTUATOR_PIN INPUT_BITS     the pin that each of the signals is wired to
 *
 * It stands in for the user's hardware.c too. */
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#define ql_hardware ql_hardware_as_declared /* this one is not constant; see `tick` */
#include "ql_node.h"
#undef ql_hardware
#include "ql_script.h"

#define LONGEST_FRAME 82U

static uint8_t pins[QL_SCRIPT_SIGNALS];
static uint8_t actuator_pin;
static uint8_t input_bits;

static ql_script_storage_t storage;
static ql_script_row_t row;
static ql_script_record_t record;
static uint8_t heard; /* bytes of the row */
static uint8_t due;
static uint16_t drive;
static bool starting; /* it has been reset, and will tick as soon as it starts */

ql_hardware_t ql_hardware = {.storage = QL_SCRIPT_STORAGE(storage)};

static int16_t next_byte(ql_script_op_t way)
{
    return ((row.op == way) && (heard < row.size)) ? (int16_t)row.data.bytes[heard++] : -1;
}

int16_t ql_serial_read(void)
{
    return next_byte(QL_SCRIPT_HEAR);
}

int16_t ql_radio_read(void)
{
    return next_byte(QL_SCRIPT_HEAR_BY_RADIO);
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    ql_script_send(&record, bytes, (row.op == QL_SCRIPT_HEAR_BY_RADIO) ? 0U : size);
}

void ql_radio_write(const uint8_t *bytes, uint8_t size)
{
    ql_script_send(&record, bytes, (row.op == QL_SCRIPT_HEAR) ? 0U : size);
}

uint8_t ql_board_ticks(void)
{
    const uint8_t count = due;
    due = 0U;
    return count;
}

uint16_t ql_board_adc(uint8_t pin)
{
    for (size_t i = 0U; i < QL_SCRIPT_SIGNALS; i++) {
        if (pins[i] == pin) {
            return (uint16_t)(row.data.words[i] << (16U - input_bits));
        }
    }
    return 0U;
}

void ql_board_pwm(uint16_t counts)
{
    const uint8_t pin = ql_node_config.board.actuator_pin;
    drive = ((pin == actuator_pin) && (pin != QL_NO_PIN)) ? counts : 0U;
}

void ql_serial_init(uint32_t baud)
{
    (void)baud;
}

void ql_board_init(const ql_board_config_t *config)
{
    (void)config;
}

void ql_board_sleep(void)
{
}

bool ql_board_power_down(void)
{
    return false;
}

void ql_board_power_probe(bool on)
{
    (void)on;
}

/* cppcheck-suppress constParameter ; ql_hardware_t fixes the signature */
static bool fail_to_read(uint8_t index, uint16_t *counts)
{
    (void)index;
    (void)counts;
    return false;
}

/* A board's own converter cannot fail, so a failed read goes through the user's function. */
static bool tick(void)
{
    ql_hardware.read = (row.op == QL_SCRIPT_FAILED_READ) ? fail_to_read : NULL;
    if (starting) {
        starting = false;
        return ql_node_start() == QL_OK;
    }
    due = 1U;
    ql_node_poll();
    return true;
}

/* The program's memory outlasts a reset, so silence first ends any frame that was half heard. */
static bool reset(bool has_run)
{
    for (unsigned quiet = 0U; has_run && (quiet < (2U * LONGEST_FRAME)); quiet++) {
        row = (ql_script_row_t){.op = (uint8_t)(QL_SCRIPT_HEAR + (quiet % 2U)), .size = 1U};
        heard = 0U;
        ql_node_poll();
    }
    row = (ql_script_row_t){.op = QL_SCRIPT_RESET};
    starting = ql_node_config.ticks_at_start;
    return starting || (ql_node_start() == QL_OK);
}

static bool obey(void)
{
    static bool running;
    switch (row.op) {
    case QL_SCRIPT_ERASE:
        ql_script_erase(&storage);
        return true;
    case QL_SCRIPT_CUT:
        ql_script_cut(&storage, &row);
        return true;
    case QL_SCRIPT_RESET:
        running = reset(running && !starting);
        return running;
    case QL_SCRIPT_HEAR:
    case QL_SCRIPT_HEAR_BY_RADIO:
        heard = 0U;
        ql_node_poll();
        return true;
    case QL_SCRIPT_SETPOINT:
        return ql_node_set_setpoint(row.data.words);
    case QL_SCRIPT_MANUAL:
        return ql_node_set_manual(row.data.words[0]);
    case QL_SCRIPT_AUTOMATIC:
        return ql_node_set_automatic();
    default:
        return tick();
    }
}

static void answer(void)
{
    record = (ql_script_record_t){0};
    record.done = obey();
    record.written = storage.written;
    if (ql_script_shows_state(&row, &record) && !starting) {
        const ql_node_state_t state = ql_node_state();
        record.drive = drive;
        record.output = (actuator_pin == QL_NO_PIN) ? 0U : state.output;
        record.faults = state.faults;
    }
    (void)fwrite(&record, sizeof record, 1U, stdout);
}

int main(int argc, char **argv)
{
    uint16_t count;
    if (argc != (int)QL_SCRIPT_SIGNALS + 3) {
        return 2;
    }
#ifdef _WIN32
    (void)_setmode(_fileno(stdin), _O_BINARY);
    (void)_setmode(_fileno(stdout), _O_BINARY);
#endif
    for (size_t i = 0U; i < QL_SCRIPT_SIGNALS; i++) {
        pins[i] = (uint8_t)atoi(argv[1U + i]);
    }
    actuator_pin = (uint8_t)atoi(argv[argc - 2]);
    input_bits = (uint8_t)atoi(argv[argc - 1]);
    (void)fwrite(&ql_node_config.board.tick_us, sizeof(uint32_t), 1U, stdout);
    while ((fflush(stdout) == 0) && (fread(&count, sizeof count, 1U, stdin) == 1U)) {
        for (; (count != 0U) && (fread(&row, sizeof row, 1U, stdin) == 1U); count--) {
            answer();
        }
    }
    return 0;
}
