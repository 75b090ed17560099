/* The stages of the send-on-delta PI whose levels follow the set-point.
 *
 * The sampler needs the set-point, so that is on the sensor, and with it the PI and the mode.
 * Between events the PI's output is a ramp. A message says where that ramp is now and what error
 * drives it, so any one frame puts an actuator right. docs/reference/link.md gives its values. */
#ifndef QL_SOD_FOLLOW_STAGES_H
#define QL_SOD_FOLLOW_STAGES_H

#include "ql_sod_follow.h"
#include "ql_sod_options_stages.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    ql_sod_pi_t pi; /* first, so that the PI's functions serve the whole */
    ql_sod_follow_t sampler;
    bool steered; /* the mode or the manual output has been set since the last tick */
} ql_send_ramps_t;

extern const ql_stage_kind_t ql_send_ramps; /* ql_send_control_config_t, ql_send_ramps_t */

/* For an actuator. A combined node needs only ql_apply_level, since the output comes first. */
extern const ql_stage_kind_t ql_run_ramps; /* ql_sod_pi_config_t, ql_sod_pi_t */

#ifdef __cplusplus
}
#endif

#endif
