/* A PID whose five tasks each run at their own rate on one base tick, and hold their results.
 *
 * Every task fires on the first step. Tasks that share a tick run in the order of ql_task_t.
 *
 * Scaling and overflow: P and D are rounded to counts and stay below 2^28; the change of error
 * that D sees stops at full scale. The integral is exact. Nothing overflows, and nothing divides.
 */
#ifndef QL_MULTIRATE_PID_H
#define QL_MULTIRATE_PID_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ql_fixed.h"
#include "ql_snapshot.h"
#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { QL_TASK_ERROR, QL_TASK_P, QL_TASK_I, QL_TASK_D, QL_TASK_OUTPUT, QL_TASKS } ql_task_t;

#define QL_MULTIRATE_PID_WORDS 17U
#define QL_MULTIRATE_PID_SAVED_SIZE QL_SNAPSHOT_SIZE(QL_MULTIRATE_PID_WORDS)

typedef struct {
    uint16_t period[QL_TASKS]; /* in base ticks, at least 1 */
    ql_gain_t kp;
    ql_gain_t ki; /* per firing of I */
    ql_gain_t kd; /* per count by which the error leads its filtered value */
    ql_output_t output;
    uint16_t smoothing; /* the share of that lead, in 1/65536, that the filter makes up at each
                           firing of D; 0 for no filter, which makes up all of it */
} ql_multirate_pid_config_t;

typedef struct {
    uint16_t size;
    bool negative;
} ql_difference_t;

/* The caller owns the memory; the fields are private. */
typedef struct {
    const ql_multirate_pid_config_t *config;
    ql_ramp_t ramp;  /* P + I, within the limits */
    int32_t applied; /* the part of P that is in the ramp */
    int32_t proportional;
    int32_t derivative;
    ql_difference_t error;
    ql_difference_t lead; /* what D last multiplied */
    uint32_t filtered;    /* the filtered error is filtered - 65535 + filtered_rest / 65536 - 1/2 */
    uint16_t filtered_rest;
    uint16_t output;
    uint16_t wait[QL_TASKS]; /* ticks until each task is due */
    bool opposed;            /* ql_gains_opposed */
    uint8_t mode;            /* a ql_mode_t */
} ql_multirate_pid_t;

/* Starts in automatic mode at output.start. config must outlive pid and stay unchanged. */
ql_status_t ql_multirate_pid_init(ql_multirate_pid_t *pid, const ql_multirate_pid_config_t *config);

/* Whether the next step reads its arguments. If not, the sensor can stay off. */
bool ql_multirate_pid_needs_measurement(const ql_multirate_pid_t *pid);

/* How many steps from now do nothing: 0 if a task is due on the next one. */
uint16_t ql_multirate_pid_idle_ticks(const ql_multirate_pid_t *pid);

/* Stands in for up to `ticks` idle steps, after sleeping through them. Returns how many. */
uint16_t ql_multirate_pid_skip(ql_multirate_pid_t *pid, uint16_t ticks);

/* One base tick. Returns the held output, within its limits. */
uint16_t ql_multirate_pid_step(ql_multirate_pid_t *pid, uint16_t setpoint, uint16_t measurement);

/* Whether a limit is acting, on P + I or on the output. */
bool ql_multirate_pid_limited(const ql_multirate_pid_t *pid);

/* Holds the output, within its limits, from the next step on. Keep calling step. */
void ql_multirate_pid_manual(ql_multirate_pid_t *pid, uint16_t output);

/* Leaves manual mode after the next measurement, which still gives the manual output. */
void ql_multirate_pid_automatic(ql_multirate_pid_t *pid);

/* Changes gains, filter and limits without moving the output. Refuses other periods. */
ql_status_t ql_multirate_pid_retune(ql_multirate_pid_t *pid,
                                    const ql_multirate_pid_config_t *config);

/* The state as numbers within +-2^30: what save stores and the verifier compares. */
void ql_multirate_pid_words(const ql_multirate_pid_t *pid, int32_t words[QL_MULTIRATE_PID_WORDS]);

void ql_multirate_pid_save(const ql_multirate_pid_t *pid,
                           uint8_t saved[QL_MULTIRATE_PID_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with another configuration. */
ql_status_t ql_multirate_pid_restore(ql_multirate_pid_t *pid, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
