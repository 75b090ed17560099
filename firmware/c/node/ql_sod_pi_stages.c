#include "ql_sod_pi_stages.h"

#include "ql_integrals.h"

static bool sample(ql_sod_t *sampler, uint16_t value, uint16_t *message)
{
    const bool event = ql_sod_sample(sampler, value);
    message[0] = sampler->level;
    return event;
}

static ql_status_t levels_init(void *state, const void *config)
{
    return ql_sod_init(state, config);
}

static bool levels_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    return sample(state, inputs->measurement[0], message);
}

const ql_stage_kind_t ql_send_levels = {.init = levels_init, .sense = levels_sense};

static ql_status_t pi_init(void *state, const void *config)
{
    return ql_sod_pi_init(state, config);
}

static uint16_t pi_act(void *state, const ql_inputs_t *inputs, const uint16_t *message, bool fresh)
{
    (void)fresh;
    return ql_sod_pi_step(state, inputs->setpoint[0], message[0]);
}

static uint32_t pi_idle(const void *state)
{
    return ql_sod_pi_idle_ticks(state);
}

static uint32_t pi_idle_within(const void *state, uint16_t low, uint16_t high)
{
    return ql_sod_pi_ticks_within(state, low, high);
}

static void pi_skip(void *state, uint32_t ticks)
{
    (void)ql_sod_pi_advance(state, ticks);
}

const ql_stage_kind_t ql_run_pi = {
    .init = pi_init,
    .act = pi_act,
    .manual = ql_pi_manual,
    .automatic = ql_pi_automatic,
    .effort = ql_pi_effort,
    .preset = ql_pi_preset,
    .idle = pi_idle,
    .skip = pi_skip,
    .idle_within = pi_idle_within,
};

static ql_status_t control_init(void *state, const void *config)
{
    ql_send_control_t *blocks = state;
    const ql_send_control_config_t *both = config;
    const ql_status_t status = ql_sod_init(&blocks->sampler, &both->sampler);
    return (status == QL_OK) ? ql_sod_pi_init(&blocks->pi, &both->pi) : status;
}

static bool control_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    ql_send_control_t *blocks = state;
    const uint16_t control =
        ql_sod_pi_step(&blocks->pi, inputs->setpoint[0], inputs->measurement[0]);
    return sample(&blocks->sampler, control, message);
}

const ql_stage_kind_t ql_send_control = {
    .init = control_init,
    .sense = control_sense,
    .manual = ql_pi_manual,
    .automatic = ql_pi_automatic,
    .effort = ql_pi_effort,
    .preset = ql_pi_preset,
};

static uint16_t level_act(void *state, const ql_inputs_t *inputs, const uint16_t *message,
                          bool fresh)
{
    (void)state;
    (void)inputs;
    (void)fresh;
    return message[0];
}

static uint32_t level_idle(const void *state)
{
    (void)state;
    return QL_IDLE_MAX;
}

const ql_stage_kind_t ql_apply_level = {.act = level_act, .idle = level_idle};
