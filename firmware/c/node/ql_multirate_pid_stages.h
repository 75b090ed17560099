/* The stages of the multirate PID. Its event is a measurement taken. */
#ifndef QL_MULTIRATE_PID_STAGES_H
#define QL_MULTIRATE_PID_STAGES_H

#include "ql_multirate_pid.h"
#include "ql_stage.h"

#ifdef __cplusplus
extern "C" {
#endif

/* On a sensor node the period is that of the PID's error task. Beside the PID it is 1, and the
 * PID takes the readings that it needs. */
typedef struct {
    uint16_t period; /* in ticks, at least 1 */
} ql_periodic_config_t;

typedef struct {
    uint16_t period;
    uint16_t wait; /* ticks until the next reading */
} ql_periodic_t;

/* The PID on an actuator node, whose clock is not its sensor's. Its schedule follows the frames,
 * since a frame that came just after the error task would otherwise lie unread for a period.
 *
 * - For an early frame, it runs at once whatever is due before the next reading.
 * - For a late one it stands still, for up to half a period, and then reads the value that it
 * holds.
 * - A frame less than half a period after the last one that was read does not move it. So a sensor
 *   that keeps resetting cannot make the integral race.
 *
 * It waits only once a frame has come off schedule. Until then its bits are those of ql_run_pid. */
typedef struct {
    ql_multirate_pid_t pid;
    uint16_t waited; /* ticks for which the reading that is due has been put off */
    bool slips;      /* a frame has come off schedule */
    bool missed;     /* the last reading had no frame */
} ql_framed_pid_t;

extern const ql_stage_kind_t ql_send_periodically; /* ql_periodic_config_t, ql_periodic_t */
extern const ql_stage_kind_t ql_run_pid; /* ql_multirate_pid_config_t, ql_multirate_pid_t */
extern const ql_stage_kind_t ql_run_pid_on_frames; /* the same, and ql_framed_pid_t */

#ifdef __cplusplus
}
#endif

#endif
