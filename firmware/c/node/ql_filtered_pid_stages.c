#include "ql_filtered_pid_stages.h"

#include "ql_integrals.h"

#define CENTRE 0x8000U /* the count at which the PID gives the filter 0 */

static ql_status_t init(void *state, const void *config)
{
    ql_filtered_pid_t *blocks = state;
    const ql_filtered_pid_config_t *both = config;
    const ql_status_t status = ql_resonance_init(&blocks->filter, &both->filter);
    return (status == QL_OK) ? ql_multirate_pid_init(&blocks->pid, &both->pid) : status;
}

static uint16_t act(void *state, const ql_inputs_t *inputs, const uint16_t *message, bool fresh)
{
    ql_filtered_pid_t *blocks = state;
    const uint16_t between = ql_multirate_pid_step(&blocks->pid, inputs->setpoint[0], message[0]);
    (void)fresh;
    return ql_resonance_step(&blocks->filter, between);
}

static void manual(void *state, uint16_t output)
{
    ql_filtered_pid_t *blocks = state;
    const ql_gain_t *ki = &blocks->pid.config->ki;
    ql_resonance_manual(&blocks->filter, output);
    /* A PID that integrates would wind up. It waits at its centre, from where its range reaches
     * both limits, whatever output the filter is left with. */
    if ((ki->high | ki->low) != 0U) {
        ql_multirate_pid_manual(&blocks->pid, CENTRE);
    }
}

static void automatic(void *state)
{
    ql_filtered_pid_t *blocks = state;
    ql_resonance_automatic(&blocks->filter);
    ql_multirate_pid_automatic(&blocks->pid);
}

static void effort(const void *state, ql_effort_t *result)
{
    const ql_filtered_pid_t *blocks = state;
    ql_effort_t ahead;
    ql_pid_effort(&blocks->pid, &ahead);
    ql_pi_effort(&blocks->filter.base, result);
    result->integrals[1] = ahead.integrals[0];
}

static void preset(void *state, const uint16_t *integrals)
{
    ql_filtered_pid_t *blocks = state;
    ql_pi_preset(&blocks->filter.base, &integrals[0]);
    ql_pid_preset(&blocks->pid, &integrals[1]);
}

const ql_stage_kind_t ql_run_filtered_pid = {
    .init = init,
    .act = act,
    .manual = manual,
    .automatic = automatic,
    .effort = effort,
    .preset = preset,
};
