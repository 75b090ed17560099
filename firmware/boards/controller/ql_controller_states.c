#include "ql_controller_states.h"

#define NONE 0x8000U

/* In manual mode the guides start again on each tick, to take over from wherever the plant is. */
static void guide(const ql_controller_config_t *config, ql_inputs_t *inputs)
{
    const struct ql_guidance *guidance = config->guidance;
    const ql_stage_t *sensing = &config->stages.sensing;
    ql_controller_state_t *state = config->state;
    unsigned found = 0U;
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        if (!state->guided || state->manual) {
            (void)ql_guide_init(&guidance->guides[i], &guidance->configs[i]);
        }
        found |= ql_guide_step(&guidance->guides[i], &guidance->configs[i], inputs->measurement[i],
                               inputs, i);
    }
    state->guided = true;
    if ((found & QL_GUIDE_NEWS) != 0U) {
        sensing->kind->fire(sensing->state);
    }
}

uint16_t ql_controller_step_states(const ql_controller_config_t *config, const uint16_t *setpoint,
                                   const uint16_t *measurement, const uint16_t *disturbance)
{
    const uint8_t states = config->stages.values;
    ql_inputs_t inputs;
    uint16_t output;
    bool was_fresh;
    for (uint8_t i = 0U; i < QL_VALUES_MAX; i++) {
        inputs.measurement[i] = (i < states) ? measurement[i] : 0U;
        inputs.setpoint[i] = (i < states) ? setpoint[i] : 0U;
        inputs.motion[i] = NONE;
        inputs.disturbance[i] = ((i < states) && (disturbance != NULL)) ? disturbance[i] : NONE;
    }
    ql_controller_aim(config, setpoint);
    if (config->guidance != NULL) {
        guide(config, &inputs);
    }
    output = ql_controller_run(config, &inputs, &was_fresh);
    for (uint8_t i = 0U; was_fresh && (config->guidance != NULL) && (i < states); i++) {
        ql_guide_note(&config->guidance->guides[i], &inputs, i);
    }
    return output;
}
