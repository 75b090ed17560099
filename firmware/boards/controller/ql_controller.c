#include "ql_controller.h"

ql_status_t ql_controller_init(const ql_controller_config_t *config)
{
    const uint8_t values = config->stages.values;
    if ((values < 1U) || (values > QL_VALUES_MAX)) {
        return QL_ERR_CONFIG;
    }
    *config->state = (ql_controller_state_t){0};
    for (uint8_t i = 0U; i < values; i++) {
        config->state->setpoint[i] = config->setpoint[i];
    }
    return ql_stages_init(&config->stages);
}

void ql_controller_aim(const ql_controller_config_t *config, const uint16_t *setpoint)
{
    ql_controller_state_t *state = config->state;
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        state->fresh = state->fresh || (setpoint[i] != state->setpoint[i]);
        state->setpoint[i] = setpoint[i];
    }
}

uint16_t ql_controller_run(const ql_controller_config_t *config, const ql_inputs_t *inputs,
                           bool *was_fresh)
{
    ql_controller_state_t *state = config->state;
    const ql_stages_t *stages = &config->stages;
    uint16_t output;
    *was_fresh = ql_stage_sense(&stages->sensing, inputs, state->message) || state->fresh;
    state->fresh = false;
    if (*was_fresh) {
        ql_stage_sent(&stages->sensing, state->message);
    }
    output = ql_stage_act(&stages->acting, inputs, state->message, *was_fresh);
    return state->manual ? state->manual_output : ql_limit(output, &config->limits);
}

uint16_t ql_controller_step(const ql_controller_config_t *config, uint16_t setpoint,
                            uint16_t measurement)
{
    const ql_inputs_t inputs = {.measurement = {measurement}, .setpoint = {setpoint}};
    bool was_fresh;
    ql_controller_aim(config, inputs.setpoint);
    return ql_controller_run(config, &inputs, &was_fresh);
}

void ql_controller_manual(const ql_controller_config_t *config, uint16_t output)
{
    ql_controller_state_t *state = config->state;
    const uint16_t limited = ql_limit(output, &config->limits);
    if (!state->manual || (state->manual_output != limited)) {
        state->manual = true;
        state->manual_output = limited;
        state->fresh = true;
        ql_stage_manual(&config->stages.sensing, limited);
        ql_stage_manual(&config->stages.acting, limited);
    }
}

void ql_controller_automatic(const ql_controller_config_t *config)
{
    ql_controller_state_t *state = config->state;
    if (state->manual) {
        state->manual = false;
        state->fresh = true;
        ql_stage_automatic(&config->stages.sensing);
        ql_stage_automatic(&config->stages.acting);
    }
}
