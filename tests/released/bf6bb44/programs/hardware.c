/* A user's hardware.c. After each tick it obeys the lines of script.txt that are due, each
 * "TICK VERB ARGUMENT", and prints what has changed. Its storage is the file quietnode.state. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ql_node.h"

extern uint8_t heard[];
extern int heard_size;

static FILE *script;
static uint8_t stored[80];
static long reading = -1;
static long drive = -1;
static bool fed;

static void start(void)
{
    FILE *state = fopen("quietnode.state", "rb");
    memset(stored, 0xFF, sizeof stored);
    if (state != NULL && fread(stored, sizeof stored, 1, state) != 1) {
        exit(1);
    }
    script = fopen("script.txt", "r");
    if (fscanf(script, "0 read %ld", &reading) != 1) {
        exit(1);
    }
    printf("units %d %ld %d\n", ql_to_counts(&ql_measurement_scales[0], 215, 10),
           (long)ql_from_counts(&ql_output_scale, 100, 16), ql_output_scale.top);
}

static bool read_probe(uint8_t index, uint16_t *counts)
{
    *counts = (uint16_t)(reading + ((index < QL_DISTURBANCE) ? index : 100));
    return reading >= 0;
}

static void write_heater(uint16_t counts)
{
    if (drive < 0) {
        printf("first %d\n", counts);
    }
    drive = counts;
}

static void obey(unsigned long now, const char *verb, const char *argument)
{
    const uint16_t counts = (uint16_t)atol(argument);
    const uint16_t setpoint[QL_VALUES_MAX] = {counts, counts, counts, counts};
    if (strcmp(verb, "read") == 0) {
        reading = atol(argument);
    } else if (strcmp(verb, "hear") == 0) {
        for (; *argument != '\0'; argument += 2) {
            sscanf(argument, "%2hhx", &heard[heard_size++]);
        }
    } else if (strcmp(verb, "setpoint") == 0) {
        printf("%lu setpoint %d\n", now, ql_node_set_setpoint(setpoint));
    } else if (strcmp(verb, "manual") == 0) {
        printf("%lu manual %d\n", now, ql_node_set_manual(counts));
    } else if (strcmp(verb, "automatic") == 0) {
        printf("%lu automatic %d\n", now, ql_node_set_automatic());
    } else {
        const ql_node_state_t state = ql_node_state();
        printf("%lu end %d %d %d\n", now, state.setpoint[0], state.manual, fed);
        fwrite(stored, sizeof stored, 1, fopen("quietnode.state", "wb"));
        exit(0);
    }
}

static void tick(void)
{
    static char shown[64], verb[16], argument[256];
    static unsigned long due;
    const ql_node_state_t state = ql_node_state();
    const unsigned long now = state.ticks;
    char line[64];
    sprintf(line, "%d %d %ld %d", state.measurement[0], state.output, drive, state.faults);
    if (strcmp(line, shown) != 0) {
        printf("%lu is %s\n", now, strcpy(shown, line));
    }
    while (due <= now) {
        if (due != 0) {
            obey(now, verb, argument);
        }
        if (fscanf(script, "%lu %15s %255s", &due, verb, argument) != 3) {
            exit(1);
        }
    }
}

static void feed(void)
{
    fed = true;
}

static uint8_t read_byte(void *context, uint16_t address)
{
    return ((const uint8_t *)context)[address];
}

static void write_byte(void *context, uint16_t address, uint8_t byte)
{
    ((uint8_t *)context)[address] = byte;
}

/* In order and unnamed, as the manual asks of C++. */
const ql_hardware_t ql_hardware = {
    start, read_probe, write_heater, tick, feed, {read_byte, write_byte, NULL, stored, 80, 0},
};
