#include "ql_sod_options_stages.h"

#include "ql_integrals.h"

static bool sample(ql_sod_reading_t *sampler, uint16_t value, uint16_t *message)
{
    const bool event = ql_sod_reading_sample(sampler, value);
    message[0] = sampler->level;
    return event;
}

static ql_status_t readings_init(void *state, const void *config)
{
    return ql_sod_reading_init(state, config);
}

static bool readings_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    return sample(state, inputs->measurement[0], message);
}

const ql_stage_kind_t ql_send_readings = {.init = readings_init, .sense = readings_sense};

static ql_status_t control_init(void *state, const void *config)
{
    ql_send_control_readings_t *blocks = state;
    const ql_send_control_config_t *both = config;
    const ql_status_t status = ql_sod_reading_init(&blocks->sampler, &both->sampler);
    return (status == QL_OK) ? ql_sod_pi_init(&blocks->pi, &both->pi) : status;
}

static bool control_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    ql_send_control_readings_t *blocks = state;
    const uint16_t control =
        ql_sod_pi_step(&blocks->pi, inputs->setpoint[0], inputs->measurement[0]);
    return sample(&blocks->sampler, control, message);
}

const ql_stage_kind_t ql_send_control_readings = {
    .init = control_init,
    .sense = control_sense,
    .manual = ql_pi_manual,
    .automatic = ql_pi_automatic,
    .effort = ql_pi_effort,
    .preset = ql_pi_preset,
};

static ql_status_t smooth_init(void *state, const void *config)
{
    ql_smooth_t *smooth = state;
    const ql_smooth_config_t *both = config;
    smooth->then = &both->then;
    return ql_stage_starts(smooth->then) ? ql_smoother_init(&smooth->smoother, &both->smoother)
                                         : QL_ERR_CONFIG;
}

static bool smooth_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    ql_smooth_t *smooth = state;
    ql_inputs_t smoothed;
    smoothed.setpoint[0] = inputs->setpoint[0];
    smoothed.measurement[0] = ql_smoother_step(&smooth->smoother, inputs->measurement[0]);
    return ql_stage_sense(smooth->then, &smoothed, message);
}

static void smooth_manual(void *state, uint16_t output)
{
    const ql_smooth_t *smooth = state;
    ql_stage_manual(smooth->then, output);
}

static void smooth_automatic(void *state)
{
    const ql_smooth_t *smooth = state;
    ql_stage_automatic(smooth->then);
}

static void smooth_effort(const void *state, ql_effort_t *effort)
{
    const ql_smooth_t *smooth = state;
    ql_stage_effort(smooth->then, effort);
}

static void smooth_preset(void *state, const uint16_t *integrals)
{
    const ql_smooth_t *smooth = state;
    ql_stage_preset(smooth->then, integrals);
}

const ql_stage_kind_t ql_smooth = {
    .init = smooth_init,
    .sense = smooth_sense,
    .manual = smooth_manual,
    .automatic = smooth_automatic,
    .effort = smooth_effort,
    .preset = smooth_preset,
};

const ql_stage_kind_t ql_smooth_state = {
    .init = smooth_init,
    .sense = smooth_sense,
    .manual = smooth_manual,
    .automatic = smooth_automatic,
    .effort = smooth_effort,
    .preset = smooth_preset,
    .state_values = QL_VALUES_MAX,
};
