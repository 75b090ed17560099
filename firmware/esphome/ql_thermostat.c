#include "ql_thermostat.h"

#include <math.h>

#include "ql_parts.h"

double ql_span_value(const ql_span_t *span, uint16_t counts)
{
    return span->low + ((span->high - span->low) * counts / span->top);
}

uint16_t ql_span_counts(const ql_span_t *span, double value)
{
    const double counts = (value - span->low) * span->top / (span->high - span->low);
    return (counts >= span->top) ? span->top : ((counts > 0.0) ? (uint16_t)(counts + 0.5) : 0U);
}

/* To within half a count, which allows for a caller's single precision. False for NaN. */
static bool holds(const ql_span_t *span, double value)
{
    const double slack = (span->high - span->low) / span->top / 2.0;
    return (value >= (span->low - slack)) && (value <= (span->high + slack));
}

static void take_drives(ql_thermostat_t *thermostat)
{
    const ql_split_t *sides = thermostat->in_force.sides;
    thermostat->drive = thermostat->core.drive;
    thermostat->cooler_drive = (sides != NULL) ? sides->cooler.drive : 0U;
}

/* To the core, off is a failed read under another safe output. So all that is verified of a fault
 * holds for it: a relay opens now and keeps its min_off, and the controller stands still. */
static void configure(ql_thermostat_t *thermostat, bool resting)
{
    const ql_thermostat_config_t *config = thermostat->config;
    thermostat->in_force.safe_output = resting ? config->off_output : config->core.safe_output;
    /* Switching on is a start, and not a slow return from a fault. */
    thermostat->in_force.slew = thermostat->rested ? 0U : config->core.slew;
    if (resting != thermostat->rested) {
        thermostat->core.safe = false; /* so that, in a fault, the new safe output acts now */
    }
    thermostat->rested = resting;
}

ql_status_t ql_thermostat_start(ql_thermostat_t *thermostat, const ql_thermostat_config_t *config,
                                const ql_storage_t *storage, uint32_t timeout, bool off)
{
    ql_status_t status;
    *thermostat = (ql_thermostat_t){.config = config,
                                    .in_force = config->core,
                                    .off = off,
                                    .timeout = timeout,
                                    .reading = NAN,
                                    .disturbance = NAN};
    thermostat->in_force.storage = storage;
    configure(thermostat, off);
    status = ql_core_init(&thermostat->core, &thermostat->in_force);
    take_drives(thermostat);
    return status;
}

void ql_thermostat_read(ql_thermostat_t *thermostat, double value)
{
    thermostat->reading = value;
    thermostat->silence = 0U;
    thermostat->stale = false;
}

void ql_thermostat_read_disturbance(ql_thermostat_t *thermostat, double value)
{
    thermostat->disturbance = value;
}

static bool has_reading(const ql_thermostat_t *thermostat)
{
    const ql_thermostat_config_t *config = thermostat->config;
    return !thermostat->stale && isfinite(thermostat->reading) &&
           (!config->strict_range || holds(&config->measurement, thermostat->reading));
}

void ql_thermostat_tick(ql_thermostat_t *thermostat)
{
    const ql_thermostat_config_t *config = thermostat->config;
    const bool resting = thermostat->off || thermostat->must_rest;
    ql_inputs_t inputs = {.setpoint = {config->setpoint}, .disturbance = {QL_NO_READING}};
    thermostat->stale = thermostat->silence >= thermostat->timeout;
    thermostat->silence += thermostat->stale ? 0U : 1U;
    if (!resting && has_reading(thermostat)) {
        inputs.measurement[0] = ql_span_counts(&config->measurement, thermostat->reading);
    } else {
        ql_core_read_failed(&thermostat->core);
    }
    if ((config->core.feedforward != NULL) && isfinite(thermostat->disturbance)) {
        const unsigned counts = ql_span_counts(&config->disturbance, thermostat->disturbance);
        inputs.disturbance[0] = (uint16_t)(counts << config->disturbance_shift);
    }
    configure(thermostat, resting);
    (void)ql_core_tick(&thermostat->core, &thermostat->in_force, &inputs);
    take_drives(thermostat);
    thermostat->must_rest = false;
}

/* As a command over a link is: at once if the budget of writes allows, since a tick may be long. */
static bool saved(const ql_thermostat_t *thermostat, bool changed)
{
    if (changed && ql_has_storage(&thermostat->in_force)) {
        ql_memory_save_change(&thermostat->in_force);
    }
    return changed;
}

void ql_thermostat_set_off(ql_thermostat_t *thermostat, bool off)
{
    const ql_core_config_t *config = &thermostat->in_force;
    const bool switches = (config->split != NULL) || (config->relay.window != 0U);
    if (!off) {
        (void)saved(thermostat, ql_core_set_automatic(&thermostat->core, config));
    } else if (!thermostat->off) {
        thermostat->must_rest =
            true; /* even if it is on again by then, or min_off would not hold */
        thermostat->drive = switches ? 0U : thermostat->config->off_output;
        thermostat->cooler_drive = 0U;
        (void)saved(thermostat, ql_core_stop_profile(&thermostat->core, config));
    }
    thermostat->off = off;
}

bool ql_thermostat_set_setpoint(ql_thermostat_t *thermostat, double value)
{
    const ql_span_t *span = &thermostat->config->measurement;
    const uint16_t counts = ql_span_counts(span, value);
    return holds(span, value) &&
           saved(thermostat,
                 ql_core_set_setpoint(&thermostat->core, &thermostat->in_force, &counts));
}

bool ql_thermostat_set_manual(ql_thermostat_t *thermostat, double value)
{
    const ql_span_t *span = &thermostat->config->output;
    return !thermostat->off && holds(span, value) &&
           saved(thermostat, ql_core_set_manual(&thermostat->core, &thermostat->in_force,
                                                ql_span_counts(span, value)));
}

bool ql_thermostat_start_profile(ql_thermostat_t *thermostat)
{
    return !thermostat->off &&
           saved(thermostat, ql_core_start_profile(&thermostat->core, &thermostat->in_force));
}

void ql_thermostat_save(ql_thermostat_t *thermostat)
{
    if (ql_has_storage(&thermostat->in_force)) {
        ql_memory_save(&thermostat->in_force);
    }
}

uint16_t ql_thermostat_setpoint(const ql_thermostat_t *thermostat)
{
    const ql_core_config_t *config = &thermostat->in_force;
    if ((config->moving != NULL) && ql_moving_has_the_say(config)) {
        return ql_core_progress(config).setpoint;
    }
    return config->control->has_setpoint ? config->control->setpoint[0]
                                         : thermostat->config->setpoint;
}

uint8_t ql_thermostat_faults(const ql_thermostat_t *thermostat)
{
    unsigned faults = ql_core_faults(&thermostat->core, &thermostat->in_force);
    if (thermostat->off) {
        faults &= QL_FAULT_STORAGE;
    } else if (thermostat->rested) {
        faults &= ~QL_FAULT_READ;
    }
    return (uint8_t)faults;
}
