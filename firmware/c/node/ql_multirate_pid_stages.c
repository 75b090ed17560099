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

static ql_status_t framed_init(void *state, const void *config)
{
    ql_framed_pid_t *framed = state;
    framed->waited = 0U;
    framed->slips = false;
    framed->missed = false;
    return ql_multirate_pid_init(&framed->pid, config);
}

static uint16_t half_period(const ql_multirate_pid_t *pid)
{
    return (uint16_t)(pid->config->period[QL_TASK_ERROR] >> 1);
}

/* For how many more ticks the schedule stands still, if no frame comes. */
static uint16_t patience(const ql_framed_pid_t *framed)
{
    const ql_multirate_pid_t *pid = &framed->pid;
    if (!framed->slips || framed->missed || !ql_multirate_pid_needs_measurement(pid)) {
        return 0U;
    }
    return ql_distance(half_period(pid), framed->waited);
}

/* Runs what is due before the next reading. None of it reads a step's arguments. */
static void catch_up(ql_multirate_pid_t *pid)
{
    (void)ql_multirate_pid_skip(pid, UINT16_MAX);
    while (!ql_multirate_pid_needs_measurement(pid)) {
        (void)ql_multirate_pid_step(pid, 0U, 0U);
        (void)ql_multirate_pid_skip(pid, UINT16_MAX);
    }
}

static uint16_t framed_act(void *state, const ql_inputs_t *inputs, const uint16_t *message,
                           bool fresh)
{
    ql_framed_pid_t *framed = state;
    ql_multirate_pid_t *pid = &framed->pid;
    if (fresh && !ql_multirate_pid_needs_measurement(pid)) {
        framed->slips = true;
        if (framed->missed || (pid->wait[QL_TASK_ERROR] <= half_period(pid))) {
            catch_up(pid);
        }
    }
    if (!fresh && (patience(framed) != 0U)) {
        framed->waited = (uint16_t)((framed->waited + 1U) & 0xFFFFU);
        return pid->output;
    }
    if (ql_multirate_pid_needs_measurement(pid)) {
        framed->waited = 0U;
        framed->missed = !fresh;
    }
    return ql_multirate_pid_step(pid, inputs->setpoint[0], message[0]);
}

static uint32_t framed_idle(const void *state)
{
    const uint16_t still = patience(state);
    return (still != 0U) ? still : pid_idle(state);
}

static void framed_skip(void *state, uint32_t ticks)
{
    ql_framed_pid_t *framed = state;
    if (patience(framed) != 0U) {
        framed->waited = (uint16_t)((framed->waited + (ticks & 0xFFFFU)) & 0xFFFFU);
    } else {
        pid_skip(state, ticks);
    }
}

static uint16_t framed_beat(const void *state)
{
    const ql_framed_pid_t *framed = state;
    const uint16_t period = framed->pid.config->period[QL_TASK_ERROR];
    const bool has_just_read = framed->pid.wait[QL_TASK_ERROR] == (period - 1U);
    return (has_just_read && !framed->missed) ? period : 0U;
}

const ql_stage_kind_t ql_run_pid_on_frames = {
    .init = framed_init,
    .act = framed_act,
    .manual = pid_manual,
    .automatic = pid_automatic,
    .effort = ql_pid_effort,
    .preset = ql_pid_preset,
    .idle = framed_idle,
    .skip = framed_skip,
    .beat = framed_beat,
};
