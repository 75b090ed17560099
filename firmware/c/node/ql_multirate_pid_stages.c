#include "ql_multirate_pid_stages.h"

#include "ql_integrals.h"

static ql_status_t periodic_init(void *state, const void *config)
{
    ql_periodic_t *timer = state;
    timer->period = ((const ql_periodic_config_t *)config)->period;
    timer->wait = 0U;
    return (timer->period != 0U) ? QL_OK : QL_ERR_CONFIG;
}

static bool periodic_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    ql_periodic_t *timer = state;
    const bool due = timer->wait == 0U;
    if (due) {
        timer->wait = timer->period;
        message[0] = inputs->measurement[0];
    }
    timer->wait--;
    return due;
}

const ql_stage_kind_t ql_send_periodically = {.init = periodic_init, .sense = periodic_sense};

static ql_status_t pid_init(void *state, const void *config)
{
    return ql_multirate_pid_init(state, config);
}

static uint16_t pid_act(void *state, const ql_inputs_t *inputs, const uint16_t *message, bool fresh)
{
    (void)fresh;
    return ql_multirate_pid_step(state, inputs->setpoint[0], message[0]);
}

static void pid_manual(void *state, uint16_t output)
{
    ql_multirate_pid_manual(state, output);
}

static void pid_automatic(void *state)
{
    ql_multirate_pid_automatic(state);
}

static uint32_t pid_idle(const void *state)
{
    return ql_multirate_pid_idle_ticks(state);
}

static void pid_skip(void *state, uint32_t ticks)
{
    (void)ql_multirate_pid_skip(state, (uint16_t)(ticks & 0xFFFFU));
}

const ql_stage_kind_t ql_run_pid = {
    .init = pid_init,
    .act = pid_act,
    .manual = pid_manual,
    .automatic = pid_automatic,
    .effort = ql_pid_effort,
    .preset = ql_pid_preset,
    .idle = pid_idle,
    .skip = pid_skip,
};
