#include "ql_shifts.h"

#include "ql_multirate_pid.h"
#include "ql_sod_options_stages.h"

/* A limit cuts P first, as it always does, and then what is owed. The integral is left whole. */
static void shift_ramp(ql_ramp_t *ramp, int32_t *applied, int32_t proportional, bool opposed,
                       const ql_output_t *output, int32_t *owed)
{
    const int32_t wanted = ((int32_t)ramp->counts - *applied) + *owed;
    *applied -= *owed;
    ql_ramp_follow(ramp, applied, proportional, opposed, output);
    *owed = wanted - ((int32_t)ramp->counts - *applied);
}

uint16_t ql_shift_pi(const ql_stage_t *controller, int32_t *owed)
{
    ql_sod_pi_t *pi = controller->state;
    if (pi->mode == (uint8_t)QL_AUTOMATIC) {
        shift_ramp(&pi->ramp, &pi->applied,
                   ql_scale(&pi->config->kp, pi->setpoint, pi->measurement), pi->opposed,
                   &pi->config->output, owed);
    } else {
        *owed = 0;
    }
    return pi->ramp.counts;
}

uint16_t ql_shift_smoothed_pi(const ql_stage_t *controller, int32_t *owed)
{
    const ql_smooth_t *smooth = controller->state;
    return ql_shift_pi(smooth->then, owed);
}

uint16_t ql_shift_multirate_pid(const ql_stage_t *controller, int32_t *owed)
{
    ql_multirate_pid_t *pid = controller->state;
    const ql_multirate_pid_config_t *config = pid->config;
    if (pid->mode != (uint8_t)QL_AUTOMATIC) {
        *owed = 0;
        return pid->output;
    }
    shift_ramp(&pid->ramp, &pid->applied, pid->proportional, pid->opposed, &config->output, owed);
    if (pid->wait[QL_TASK_OUTPUT] == (config->period[QL_TASK_OUTPUT] - 1U)) { /* it has just run */
        const int32_t rest = (pid->proportional - pid->applied) + pid->derivative + *owed;
        pid->output = ql_limit((int32_t)pid->ramp.counts + rest, &config->output);
    }
    return pid->output;
}
