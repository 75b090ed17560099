/* A set-point that moves: no faster than a rate, or along a profile.
 * docs/how-to/follow-a-ramp-or-profile.md has the main rules. These are its types. ql_core.h has
 * the functions.
 *
 * A ramp starts from the measurement at power-up, and when manual mode or a stall ends. After any
 * other fault or a power cut it does so too, unless the measurement is still within `band` of the
 * set-point, so that a glitch costs nothing. Starting again is not progress against a stall, so
 * resets do not hide a probe that has fallen off.
 *
 * With a rate, a profile's clock waits until the set-point has come to its first value. On the way
 * back to a profile, the set-point is as steep at each value as the profile was when it last passed
 * that way. If the plant has moved by over five bands, the stored integral is dropped, since it may
 * hold the power for a hot kiln.
 *
 * Each reset that a profile outlasts is counted in storage before the output comes on. A profile
 * has its own stock of 16 writes, which gains one every 75 s: at most 1,152 a day, which an Uno's
 * EEPROM stands for about 3 years. Each start, stop, end and new place takes one. The last of the
 * stock stores QL_PROFILE_INTERRUPTED, so that no stale record can revive a profile. The loss of
 * the newest record interrupts it too. */
#ifndef QL_MOTION_H
#define QL_MOTION_H

#include "ql_stage.h"

#define QL_MOVING_TICKS_MAX UINT32_C(0x1FFFFFFF)
#define QL_RESUMES_MAX 3U

/* What has become of the profile. */
#define QL_PROFILE_IDLE 0U        /* it has never been started */
#define QL_PROFILE_STOPPED 1U     /* by a command, or by a new set-point */
#define QL_PROFILE_FINISHED 2U    /* it has run to its end */
#define QL_PROFILE_INTERRUPTED 3U /* by a reset, after which it could not be taken up */
#define QL_PROFILE_RUNNING 4U

/* It needs a rate or a profile. No time may pass QL_MOVING_TICKS_MAX. */
typedef struct {
    uint16_t rise; /* the rate is so many counts in `run` ticks; 0 for no limit */
    uint32_t run;
    uint16_t band;         /* a measurement this near has stayed with the set-point */
    const uint32_t *times; /* of the profile's points. They start at 0, and increase. */
    const uint16_t *values;
    uint8_t segments; /* one less than the points; 0 for no profile */
    uint8_t resumes;  /* resets with no headway between them that a profile outlasts */
    bool returns;     /* a finished profile gives way to the ordinary set-point */
} ql_moving_config_t;

typedef struct {
    uint16_t setpoint; /* that the controller has now */
    uint8_t profile;   /* a QL_PROFILE_ value */
    bool waits;        /* a running profile's clock stands still */
    uint32_t position; /* that clock, in ticks */
} ql_progress_t;

/* The fields are private. */
typedef struct {
    uint32_t position;
    uint32_t mark; /* the position that a record holds; it never goes back */
    uint32_t rest; /* of a count, in parts of the slope's ticks */
    uint32_t owed; /* ticks until the profile's stock of writes is full */
    uint16_t setpoint;
    uint16_t aim;                  /* what progress is measured toward, for a stall */
    uint16_t as_new[QL_INTEGRALS]; /* the integrals, before a record's were taken up */
    uint8_t profile;
    uint8_t segment;
    uint8_t resumed; /* times, since the mark last moved */
    uint8_t phase;
    bool begun;    /* the profile has had a tick */
    bool catching; /* the set-point is on its way to the profile, whose clock waits */
    bool unsaved;
    bool stored_running; /* the last record would take the profile up */
} ql_moving_t;

#endif
