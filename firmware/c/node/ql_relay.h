/* Time-proportioning: a relay that is on for a share of each window, with minimum on and off
 * times. What those times or the tick keep it from delivering is owed, and made up later.
 * What is owed never exceeds a window, the longer minimum and a tick, or half a window more if the
 * windows follow frames. They do so for a multirate PID, whose sensor would otherwise see a
 * changing part of the ripple as the two clocks slip. */
#ifndef QL_RELAY_H
#define QL_RELAY_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Times are in ticks, and neither minimum is above the window. */
typedef struct {
    uint16_t window; /* 0 for no relay */
    uint16_t min_on;
    uint16_t min_off;
    uint16_t full; /* the output that means always on; at least 1 */
} ql_relay_config_t;

/* All zeros is a relay that has just opened. */
typedef struct {
    int32_t owed; /* on-time asked for and not yet given is owed + rest / full ticks */
    uint16_t rest;
    uint16_t phase; /* ticks into the window */
    uint16_t held;  /* ticks since it switched, up to the window */
    bool on;
    bool spent; /* it has opened in this window, so it does not close again */
} ql_relay_t;

bool ql_relay_valid(const ql_relay_config_t *config);

/* Call once a tick. Returns whether the relay is on until the next. */
bool ql_relay_step(ql_relay_t *relay, const ql_relay_config_t *config, uint16_t output);

/* Call before the step on which a frame is read, if frames come `period` ticks apart. If that is a
 * whole number of windows, the nearest start of a window is moved here: the one in hand ends early
 * if it is half over, and otherwise runs on for a whole window from now. A period of 0 does
 * nothing. */
void ql_relay_align(ql_relay_t *relay, const ql_relay_config_t *config, uint16_t period);

/* Call before the first step at the safe output. It forgets what is owed. If that output is
 * fully off, it opens now, whatever the minimum time. If it is fully on, it closes now, unless it
 * has opened in this window. */
void ql_relay_override(ql_relay_t *relay, const ql_relay_config_t *config, uint16_t safe_output);

#ifdef __cplusplus
}
#endif

#endif
