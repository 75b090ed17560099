/* Feeds a measured disturbance forward: output = P + I + gain * (the lagged reading - rest).
 *
 * The term is not added after the controller. Each change of it goes into the controller's
 * integrator, so the limits, the anti-windup and manual mode all work on the sum. What a limit
 * keeps out is owed, and goes in as soon as there is room.
 *
 * - In manual mode or a stall, it follows the disturbance without moving the output.
 * - While the link or the measurement has failed, the integral keeps up with the disturbance.
 * - A bad reading is replaced by the last good one. After QL_BLIND_TICKS of them, the next good one
 *   does not move the output, since feedback has been making up the difference.
 * - The reading is stored beside the integral. After a power cut, the term for its change since
 *   then is added. What was owed at that moment is lost. */
#ifndef QL_FEEDFORWARD_H
#define QL_FEEDFORWARD_H

#include "ql_smoother.h"
#include "ql_stage.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_NO_READING 0U  /* stands for a failed read, and is never valid */
#define QL_BLIND_TICKS 8U /* after so many bad readings in a row, the next good one is no news */
#define QL_OWED_MAX INT32_C(0x1FFFE)

/* Readings have 16 bits, whatever the converter has. */
typedef struct {
    ql_gain_t gain;
    uint16_t rest;   /* the reading at which the term is 0 */
    uint16_t lowest; /* of a good reading; at least 1 */
    uint16_t highest;
    uint16_t max_step; /* from one good reading to the next; 0 for any */
    ql_smoother_config_t lag;
    bool ahead; /* it steps before the controller, whose stage samples what that gives */
    /* One of ql_shifts.h. It puts as much of *owed into the controller as fits, takes that off
     * *owed, and returns the controller's output. */
    uint16_t (*shift)(const ql_stage_t *controller, int32_t *owed);
} ql_feedforward_config_t;

/* The caller may read the first two fields. */
typedef struct {
    uint16_t lagged; /* the reading that the controller's integral goes with */
    uint8_t blind;   /* bad readings in a row, up to QL_BLIND_TICKS */
    bool has_read;
    uint16_t reading; /* the last good one */
    int32_t owed;
    ql_smoother_t lag;
} ql_feedforward_t;

ql_status_t ql_feedforward_init(ql_feedforward_t *feed, const ql_feedforward_config_t *config);

/* Straight after init: takes up the `lagged` that was stored with the controller's integral. */
void ql_feedforward_preset(ql_feedforward_t *feed, uint16_t lagged);

/* Call once a tick. Returns the controller's output, or `output` if there was nothing to do. */
uint16_t ql_feedforward_step(ql_feedforward_t *feed, const ql_feedforward_config_t *config,
                             const ql_stage_t *controller, uint16_t reading, uint16_t output);

#ifdef __cplusplus
}
#endif

#endif
