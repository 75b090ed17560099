/* The stages of the ordinary PID. Its sensor is ql_send_periodically, on every tick. */
#ifndef QL_PLAIN_PID_STAGES_H
#define QL_PLAIN_PID_STAGES_H

#include "ql_multirate_pid_stages.h"
#include "ql_plain_pid.h"

#ifdef __cplusplus
extern "C" {
#endif

extern const ql_stage_kind_t ql_run_plain_pid; /* ql_plain_pid_config_t, ql_plain_pid_t */

#ifdef __cplusplus
}
#endif

#endif
