/* Works one thermostat by lines of "command value", and prints its state after each. */
#include <stdio.h>
#include <string.h>

#include "ql_thermostat.h"

#define TIMEOUT 3U

extern const ql_thermostat_config_t ql_loop;

static ql_thermostat_t thermostat;

static bool obey(const char *command, double value)
{
    if (strcmp(command, "target") == 0) {
        return ql_thermostat_set_setpoint(&thermostat, value);
    }
    if (strcmp(command, "manual") == 0) {
        return ql_thermostat_set_manual(&thermostat, value);
    }
    if (strcmp(command, "off") == 0) {
        ql_thermostat_set_off(&thermostat, value != 0.0);
        return true;
    }
    if (strcmp(command, "read") == 0) {
        ql_thermostat_read(&thermostat, value);
    }
    ql_thermostat_tick(&thermostat);
    return true;
}

int main(void)
{
    char command[16];
    double value;
    if (ql_thermostat_start(&thermostat, &ql_loop, NULL, TIMEOUT, false) != QL_OK) {
        return 1;
    }
    while (scanf("%15s %lf", command, &value) == 2) {
        const bool obeyed = obey(command, value);
        printf("%d %u %u %u\n", obeyed, thermostat.drive, thermostat.cooler_drive,
               ql_thermostat_faults(&thermostat));
    }
    return 0;
}
