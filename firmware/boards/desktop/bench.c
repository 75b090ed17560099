/* Serves the rows of ql_script.h on the standard streams, in batches that start with their count.
 *
 *     node PIN... COOLER_PIN ACTUATOR_PIN INPUT_BITS
 */
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "desktop.h"

#define LONGEST_FRAME 82U

static bool starting; /* it has been reset, and will tick as soon as it starts */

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
    ql_hardware.read = (ql_desktop.row.op == QL_SCRIPT_FAILED_READ) ? fail_to_read : NULL;
    if (starting) {
        starting = false;
        return ql_node_start() == QL_OK;
    }
    ql_desktop.due = 1U;
    ql_node_poll();
    return true;
}

/* The program's memory outlasts a reset, so silence first ends any frame that was half heard. */
static bool reset(bool has_run)
{
    for (unsigned quiet = 0U; has_run && (quiet < (2U * LONGEST_FRAME)); quiet++) {
        ql_desktop.row =
            (ql_script_row_t){.op = (uint8_t)(QL_SCRIPT_HEAR + (quiet % 2U)), .size = 1U};
        ql_desktop.heard = 0U;
        ql_node_poll();
    }
    ql_desktop.row = (ql_script_row_t){.op = QL_SCRIPT_RESET};
    starting = ql_node_config.ticks_at_start;
    return starting || (ql_node_start() == QL_OK);
}

static bool obey(void)
{
    static bool running;
    switch (ql_desktop.row.op) {
    case QL_SCRIPT_ERASE:
        ql_script_erase(&ql_desktop.storage);
        return true;
    case QL_SCRIPT_CUT:
        ql_script_cut(&ql_desktop.storage, &ql_desktop.row);
        return true;
    case QL_SCRIPT_DAMAGE:
        ql_script_damage(&ql_desktop.storage, &ql_desktop.row);
        return true;
    case QL_SCRIPT_RESET:
        running = reset(running && !starting);
        return running;
    case QL_SCRIPT_HEAR:
    case QL_SCRIPT_HEAR_BY_RADIO:
        ql_desktop.heard = 0U;
        ql_node_poll();
        return true;
    case QL_SCRIPT_SETPOINT:
        return ql_node_set_setpoint(ql_desktop.row.data.words);
    case QL_SCRIPT_MANUAL:
        return ql_node_set_manual(ql_desktop.row.data.words[0]);
#ifdef QL_NODE_PROFILES /* a folder that 0.2.0 built has none */
    case QL_SCRIPT_START:
        return ql_node_start_profile();
    case QL_SCRIPT_STOP:
        return ql_node_stop_profile();
#endif
    case QL_SCRIPT_AUTOMATIC:
        return ql_node_set_automatic();
    default:
        return tick();
    }
}

static void answer(void)
{
    ql_desktop.record = (ql_script_record_t){0};
    ql_desktop.record.done = obey();
    ql_desktop.record.written = ql_desktop.storage.written;
    if (ql_script_shows_state(&ql_desktop.row, &ql_desktop.record) && !starting) {
        const ql_node_state_t state = ql_node_state();
        ql_desktop.record.drive = ql_desktop.drive;
        ql_desktop.record.cooling = ql_desktop.cooling;
        ql_desktop.record.output = (ql_desktop.actuator_pin == QL_NO_PIN) ? 0U : state.output;
        ql_desktop.record.faults = state.faults;
    }
    (void)fwrite(&ql_desktop.record, sizeof ql_desktop.record, 1U, stdout);
}

int main(int argc, char **argv)
{
    uint16_t count;
    if (argc != (int)QL_SCRIPT_SIGNALS + 4) {
        return 2;
    }
#ifdef _WIN32
    (void)_setmode(_fileno(stdin), _O_BINARY);
    (void)_setmode(_fileno(stdout), _O_BINARY);
#endif
    for (size_t i = 0U; i < QL_SCRIPT_SIGNALS; i++) {
        ql_desktop.pins[i] = (uint8_t)atoi(argv[1U + i]);
    }
    ql_desktop.cooler_pin = (uint8_t)atoi(argv[argc - 3]);
    ql_desktop.actuator_pin = (uint8_t)atoi(argv[argc - 2]);
    ql_desktop.input_bits = (uint8_t)atoi(argv[argc - 1]);
    (void)fwrite(&ql_node_config.board.tick_us, sizeof(uint32_t), 1U, stdout);
    while ((fflush(stdout) == 0) && (fread(&count, sizeof count, 1U, stdin) == 1U)) {
        for (; (count != 0U) && (fread(&ql_desktop.row, sizeof ql_desktop.row, 1U, stdin) == 1U);
             count--) {
            answer();
        }
    }
    return 0;
}
