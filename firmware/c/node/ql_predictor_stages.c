#include "ql_predictor_stages.h"

static ql_status_t misses_init(void *state, const void *config)
{
    return ql_predictor_init(state, config);
}

static bool misses_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    return ql_predictor_sense(state, inputs->setpoint[0], inputs->measurement[0], message);
}

static void misses_sent(void *state, const uint16_t *message)
{
    ql_predictor_sent(state, message);
}

static void misses_coast(void *state, uint16_t output)
{
    ql_predictor_coast(state, output);
}

static void misses_manual(void *state, uint16_t output)
{
    ql_predictor_manual(state, output);
}

static void misses_automatic(void *state)
{
    ql_predictor_automatic(state);
}

static void misses_effort(const void *state, ql_effort_t *effort)
{
    const ql_predictor_t *predictor = state;
    effort->level = predictor->model.output;
    effort->integrals[0] = ql_predictor_balance(predictor);
}

static void misses_preset(void *state, const uint16_t *integrals)
{
    ql_predictor_preset(state, integrals[0]);
}

const ql_stage_kind_t ql_send_misses = {
    .init = misses_init,
    .sense = misses_sense,
    .manual = misses_manual,
    .automatic = misses_automatic,
    .effort = misses_effort,
    .preset = misses_preset,
    .sent = misses_sent,
    .coast = misses_coast,
    .state_values = QL_FORECAST_VALUES,
};

static ql_status_t model_init(void *state, const void *config)
{
    return ql_forecast_init(state, config);
}

static uint16_t model_act(void *state, const ql_inputs_t *inputs, const uint16_t *message,
                          bool fresh)
{
    (void)inputs;
    if (fresh) {
        ql_forecast_take(state, message);
    }
    return ql_forecast_step(state);
}

static uint32_t model_idle(const void *state)
{
    return ql_forecast_is_idle(state) ? QL_IDLE_MAX : 0U;
}

static bool model_is_manual(const void *state)
{
    const ql_forecast_t *forecast = state;
    return forecast->holding;
}

const ql_stage_kind_t ql_run_forecast = {
    .init = model_init,
    .act = model_act,
    .idle = model_idle,
    .is_manual = model_is_manual,
    .state_values = QL_FORECAST_VALUES,
};
