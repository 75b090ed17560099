/* What the stages that hold a PI or a PID share. Each state is the block, or starts with it.
 *
 * The integral is kept through a power cut. Each block holds P + I in a ramp. The presets are for a
 * block that has just been started, whose P is therefore 0. */
#ifndef QL_INTEGRALS_H
#define QL_INTEGRALS_H

#include "ql_multirate_pid.h"
#include "ql_sod_pi.h"
#include "ql_stage.h"

static inline void ql_pi_manual(void *state, uint16_t output)
{
    ql_sod_pi_manual((ql_sod_pi_t *)state, output);
}

static inline void ql_pi_automatic(void *state)
{
    ql_sod_pi_automatic((ql_sod_pi_t *)state);
}

static inline void ql_pi_effort(const void *state, ql_effort_t *effort)
{
    const ql_sod_pi_t *pi = (const ql_sod_pi_t *)state;
    effort->level = pi->ramp.counts;
    effort->integrals[0] = ql_limit((int32_t)pi->ramp.counts - pi->applied, &pi->config->output);
}

static inline void ql_pi_preset(void *state, const uint16_t *integrals)
{
    ql_sod_pi_t *pi = (ql_sod_pi_t *)state;
    ql_sod_pi_manual(pi, integrals[0]);
    pi->mode = QL_AUTOMATIC;
}

static inline void ql_pid_effort(const void *state, ql_effort_t *effort)
{
    const ql_multirate_pid_t *pid = (const ql_multirate_pid_t *)state;
    effort->level = pid->ramp.counts;
    effort->integrals[0] = ql_limit((int32_t)pid->ramp.counts - pid->applied, &pid->config->output);
}

static inline void ql_pid_preset(void *state, const uint16_t *integrals)
{
    ql_multirate_pid_t *pid = (ql_multirate_pid_t *)state;
    ql_multirate_pid_manual(pid, integrals[0]);
    pid->mode = QL_AUTOMATIC;
}

#endif
