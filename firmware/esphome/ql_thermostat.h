/* A combined node as a thermostat: readings come as real numbers whenever a sensor has one, and it
 * can be switched off. It knows nothing of ESPHome, and has no state but what the caller owns and
 * the configuration points to. So two thermostats need two copies of ql_loop.c. */
#ifndef QL_THERMOSTAT_H
#define QL_THERMOSTAT_H

#include "ql_core.h"

#ifdef __cplusplus
extern "C" {
#endif

/* In the loop file's units. */
typedef struct {
    double low; /* at 0 counts */
    double high;
    uint16_t top; /* the counts at high */
} ql_span_t;

/* `quietloop build` writes one into ql_loop.c. */
typedef struct {
    ql_core_config_t core; /* with no storage */
    uint32_t tick_ms;
    uint16_t setpoint;   /* until another is set */
    uint16_t off_output; /* the nearest to 0 that the actuator has */
    bool cools;          /* more output lowers the measurement */
    bool strict_range;   /* a reading beyond the span has failed, and does not saturate */
    ql_span_t measurement;
    ql_span_t output;
    ql_span_t disturbance;
    uint8_t disturbance_shift; /* from its counts to 16 bits */
} ql_thermostat_config_t;

/* The caller may read the fields down to stale. */
typedef struct {
    const ql_thermostat_config_t *config;
    ql_core_t core;
    ql_core_config_t in_force; /* for every call of ql_core.h */
    uint16_t drive;            /* what to put on the output now, from 0 to output.top */
    uint16_t cooler_drive;     /* likewise, on the second output of a split range */
    bool off;
    bool stale; /* on the last tick the reading was too old, and none has come since */

    uint32_t silence; /* ticks since the last reading, up to the timeout */
    uint32_t timeout;
    double reading;
    double disturbance;
    bool must_rest; /* the core has yet to be told that it is off */
    bool rested;    /* it was off on the last tick */
} ql_thermostat_t;

/* Starts as after a reset, from what the storage holds. A reading is used for `timeout` ticks, at
 * least 1. Apply the drives after this call, even if it fails, and after tick and set_off. */
ql_status_t ql_thermostat_start(ql_thermostat_t *thermostat, const ql_thermostat_config_t *config,
                                const ql_storage_t *storage, uint32_t timeout, bool off);

/* A reading that is NaN or infinite is a failed read. A disturbance is used until the next. */
void ql_thermostat_read(ql_thermostat_t *thermostat, double value);
void ql_thermostat_read_disturbance(ql_thermostat_t *thermostat, double value);

void ql_thermostat_tick(ql_thermostat_t *thermostat);

/* Off acts at once, and outranks the safe output, the limits and a relay's min_on. It stops a
 * profile, and the integrator keeps its value. On sets automatic mode, which clears a stall. */
void ql_thermostat_set_off(ql_thermostat_t *thermostat, bool off);

/* These return false, and change nothing, for a value outside its range. Manual mode and a profile
 * are also refused while it is off. */
bool ql_thermostat_set_setpoint(ql_thermostat_t *thermostat, double value);
bool ql_thermostat_set_manual(ql_thermostat_t *thermostat, double value);
bool ql_thermostat_start_profile(ql_thermostat_t *thermostat);

/* The core rations its writes. Call this before a planned restart, so that no change is lost. */
void ql_thermostat_save(ql_thermostat_t *thermostat);

/* In counts: that of a running profile, or else the goal. */
uint16_t ql_thermostat_setpoint(const ql_thermostat_t *thermostat);

/* The QL_FAULT_ bits that hold. While it is off, only QL_FAULT_STORAGE can. */
uint8_t ql_thermostat_faults(const ql_thermostat_t *thermostat);

double ql_span_value(const ql_span_t *span, uint16_t counts);
uint16_t ql_span_counts(const ql_span_t *span, double value); /* the nearest within the span */

#ifdef __cplusplus
}
#endif

#endif
