/* The stages of the send-on-delta PI, with the sampler in either place. */
#ifndef QL_SOD_PI_STAGES_H
#define QL_SOD_PI_STAGES_H

#include "ql_sod.h"
#include "ql_sod_pi.h"
#include "ql_stage.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The sampler on the measurement: the sensor sends levels, and the PI is on the actuator. */
extern const ql_stage_kind_t ql_send_levels; /* ql_sod_config_t, ql_sod_t */
extern const ql_stage_kind_t ql_run_pi;      /* ql_sod_pi_config_t, ql_sod_pi_t */

/* The sampler on the control: the PI is on the sensor, and the actuator does as it is told. */
typedef struct {
    ql_sod_config_t sampler;
    ql_sod_pi_config_t pi;
} ql_send_control_config_t;

typedef struct {
    ql_sod_pi_t pi; /* first, so that the PI's functions serve the whole */
    ql_sod_t sampler;
} ql_send_control_t;

extern const ql_stage_kind_t ql_send_control; /* ql_send_control_config_t, ql_send_control_t */
extern const ql_stage_kind_t ql_apply_level;  /* no configuration, and no state */

#ifdef __cplusplus
}
#endif

#endif
