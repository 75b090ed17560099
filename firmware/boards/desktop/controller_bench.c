/* Serves the rows of ql_script.h to a controller alone, as bench.c does to a whole node.
 *
 *     node DISTURBED_STATES INPUT_BITS
 *
 * QL_BENCH_STATES says that it is sliding mode, and QL_BENCH_CURVE that it has a probe's curve.
 * With QL_BENCH_EXAMPLE, it is started and stepped by the example that `build` wrote. */
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "ql_config.h"
#include "ql_script.h"

enum { CURVE = 0x80, SCALE }; /* further operations; see bindings/bench/controller.py */

static ql_script_row_t row;
static ql_script_record_t record;
static uint16_t setpoint[QL_VALUES_MAX];
static unsigned disturbed;
static unsigned unused_bits;

#ifdef QL_BENCH_EXAMPLE
bool control_start(void);
void control_tick(void);

uint16_t sensor_read(uint8_t index)
{
    return row.data.words[index % QL_SCRIPT_SIGNALS];
}

void actuator_write(uint16_t output)
{
    record.drive = output;
}
#else
static bool control_start(void)
{
    return ql_controller_init(&ql_config) == QL_OK;
}

static void control_tick(void)
{
#ifdef QL_BENCH_STATES
    uint16_t disturbance[QL_VALUES_MAX];
    for (unsigned i = 0U; i < QL_VALUES_MAX; i++) {
        const unsigned counts = (unsigned)row.data.words[QL_VALUES_MAX + i] << unused_bits;
        disturbance[i] = (uint16_t)((((disturbed >> i) & 1U) != 0U) ? counts : 0x8000U);
    }
    record.drive = ql_controller_step_states(&ql_config, setpoint, row.data.words, disturbance);
#else
    record.drive = ql_controller_step(&ql_config, setpoint[0], row.data.words[0]);
#endif
}
#endif

/* To counts, and back. The words are the scale's index, the parts, and a value of 32 bits. */
static void convert(void)
{
    const uint16_t *words = row.data.words;
    const ql_scale_t *scale = (words[0] < QL_VALUES_MAX) ? &ql_config.measurement_scales[words[0]]
                                                         : &ql_config.output_scale;
    int32_t value;
    memcpy(&value, &words[2], sizeof value);
    record.drive = ql_to_counts(scale, value, words[1]);
    value = ql_from_counts(scale, record.drive, words[1]);
    memcpy(record.sent, &value, sizeof value);
}

static bool obey(void)
{
    switch (row.op) {
    case QL_SCRIPT_RESET:
        memcpy(setpoint, ql_config.setpoint, sizeof setpoint);
        record.drive = ql_config.safe_output;
        return control_start();
    case QL_SCRIPT_TICK:
        control_tick();
        return true;
    case QL_SCRIPT_SETPOINT:
        memcpy(setpoint, row.data.words, sizeof setpoint);
        return true;
    case QL_SCRIPT_MANUAL:
        ql_controller_manual(&ql_config, row.data.words[0]);
        return true;
    case QL_SCRIPT_AUTOMATIC:
        ql_controller_automatic(&ql_config);
        return true;
#ifdef QL_BENCH_CURVE
    case CURVE:
        return ql_curve_read(&ql_sensor_curve, row.data.words[0], &record.drive);
#endif
    case SCALE:
        convert();
        return true;
    default:
        record.drive = 0U;
        return row.op == QL_SCRIPT_ERASE;
    }
}

int main(int argc, char **argv)
{
    uint16_t count;
    if (argc != 3) {
        return 2;
    }
#ifdef _WIN32
    (void)_setmode(_fileno(stdin), _O_BINARY);
    (void)_setmode(_fileno(stdout), _O_BINARY);
#endif
    disturbed = (unsigned)atoi(argv[1]);
    unused_bits = 16U - (unsigned)atoi(argv[2]);
    (void)fwrite(&ql_config.tick_us, sizeof(uint32_t), 1U, stdout);
    while ((fflush(stdout) == 0) && (fread(&count, sizeof count, 1U, stdin) == 1U)) {
        for (; (count != 0U) && (fread(&row, sizeof row, 1U, stdin) == 1U); count--) {
            record.done = obey();
            record.output = record.drive;
            (void)fwrite(&record, sizeof record, 1U, stdout);
        }
    }
    return 0;
}
