#include "ql_plain_pid_stages.h"

static ql_status_t init(void *state, const void *config)
{
    return ql_plain_pid_init(state, config);
}

static uint16_t act(void *state, const ql_inputs_t *inputs, const uint16_t *message, bool fresh)
{
    (void)fresh;
    return ql_plain_pid_step(state, inputs->setpoint[0], message[0]);
}

static void manual(void *state, uint16_t output)
{
    ql_plain_pid_manual(state, output);
}

static void automatic(void *state)
{
    ql_plain_pid_automatic(state);
}

static void effort(const void *state, ql_effort_t *result)
{
    const ql_plain_pid_t *pid = state;
    result->level = pid->pid.ramp.counts;
    result->integrals[0] = ql_plain_pid_integral(pid);
}

static void preset(void *state, const uint16_t *integrals)
{
    ql_plain_pid_preset(state, integrals[0]);
}

const ql_stage_kind_t ql_run_plain_pid = {
    .init = init,
    .act = act,
    .manual = manual,
    .automatic = automatic,
    .effort = effort,
    .preset = preset,
};
