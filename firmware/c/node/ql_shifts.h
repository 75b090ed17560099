/* How a feedforward reaches the integrator of each controller that can take one. They are apart
 * from the stages, so that a node with no feedforward holds none of them.
 *
 * Outside automatic mode nothing is owed, since the output is then not the controller's. */
#ifndef QL_SHIFTS_H
#define QL_SHIFTS_H

#include "ql_stage.h"

#ifdef __cplusplus
extern "C" {
#endif

/* For a stage whose state is a ql_sod_pi_t, or starts with one. */
uint16_t ql_shift_pi(const ql_stage_t *controller, int32_t *owed);

/* For ql_smooth, ahead of such a stage. */
uint16_t ql_shift_smoothed_pi(const ql_stage_t *controller, int32_t *owed);

/* For one whose state is a ql_multirate_pid_t, or starts with one, as the ordinary PID's does. The
 * output shows the change when its output task runs. */
uint16_t ql_shift_multirate_pid(const ql_stage_t *controller, int32_t *owed);

#ifdef __cplusplus
}
#endif

#endif
