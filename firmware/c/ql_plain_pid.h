/* The ordinary PID: u = kp (b r - y) + ki integral(r - y) - kd y', about an operating point.
 *
 * It is the multirate PID with every task on every tick. That block acts on the error alone, so
 * whenever the set-point moves, this one takes the move out of the derivative's filter, and takes
 * the share 1 - b of its proportional effect out of the integral. The derivative starts at the
 * first reading, so a start has no kick either.
 *
 * Scaling and overflow: as in ql_multirate_pid.h. What is withheld is rounded from the set-point
 * itself, and not from its moves, so a ramp gathers no error.
 */
#ifndef QL_PLAIN_PID_H
#define QL_PLAIN_PID_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ql_multirate_pid.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_PLAIN_PID_WORDS (QL_MULTIRATE_PID_WORDS + 2U)
#define QL_PLAIN_PID_SAVED_SIZE (QL_MULTIRATE_PID_SAVED_SIZE + QL_SNAPSHOT_SIZE(2U))

typedef struct {
    ql_multirate_pid_config_t pid; /* every period is 1 */
    ql_gain_t withhold;            /* (1 - b) kp */
    int32_t at_rest;               /* withhold * the operating point, within +-QL_TERM_MAX */
} ql_plain_pid_config_t;

/* The caller owns the memory; the fields are private. */
typedef struct {
    ql_multirate_pid_t pid;
    const ql_plain_pid_config_t *config;
    int32_t withheld; /* of P, at that set-point */
    uint16_t setpoint;
    uint8_t phase; /* whether it has stepped, and if not, whether it was preset */
} ql_plain_pid_t;

/* Starts in automatic mode at output.start. config must outlive pid and stay unchanged. */
ql_status_t ql_plain_pid_init(ql_plain_pid_t *pid, const ql_plain_pid_config_t *config);

/* One tick. Returns the output, within its limits. */
uint16_t ql_plain_pid_step(ql_plain_pid_t *pid, uint16_t setpoint, uint16_t measurement);

/* Holds the output, within its limits, from the next step on. Keep calling step. */
void ql_plain_pid_manual(ql_plain_pid_t *pid, uint16_t output);

/* Leaves manual mode after the next step, which still gives the manual output. */
void ql_plain_pid_automatic(ql_plain_pid_t *pid);

/* What it would give with no error: at this set-point, or with no ki at the operating point. */
uint16_t ql_plain_pid_integral(const ql_plain_pid_t *pid);

/* Starts from what ql_plain_pid_integral gave before a power cut. Call it straight after init. */
void ql_plain_pid_preset(ql_plain_pid_t *pid, uint16_t integral);

/* Changes gains, weight, filter and limits without moving the output. */
ql_status_t ql_plain_pid_retune(ql_plain_pid_t *pid, const ql_plain_pid_config_t *config);

/* The state as numbers within +-2^30: what save stores and the verifier compares. */
void ql_plain_pid_words(const ql_plain_pid_t *pid, int32_t words[QL_PLAIN_PID_WORDS]);

void ql_plain_pid_save(const ql_plain_pid_t *pid, uint8_t saved[QL_PLAIN_PID_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with another configuration. */
ql_status_t ql_plain_pid_restore(ql_plain_pid_t *pid, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
