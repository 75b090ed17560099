/* Arbitrary configurations of the predictor's blocks, valid or not. Include it after any.h. */
#include "ql_predictor.h"

static ql_factor_t any_factor(void)
{
    return (ql_factor_t){any16, any8, any8 != 0U};
}

static void any_forecast(ql_forecast_config_t *config)
{
    config->leak = any_factor();
    config->push = any_factor();
    config->lag = any_factor();
    config->on_error = any_factor();
    config->on_lagged = any_factor();
    config->output = any_output();
    config->output_bits = any8;
}

static void any_predictor(ql_predictor_config_t *config)
{
    any_forecast(&config->model);
    config->delta = any16;
    config->rest = any16;
    config->measurement_bits = any8;
    config->slots = any8;
    config->stride_bits = any8;
    config->hold = any_factor();
    config->to_estimate = any_factor();
    config->to_balance = any_factor();
    config->to_slope = any_factor();
    config->enter = any_factor();
    config->fade = any_factor();
    config->of_error = any_factor();
    config->of_input = any_factor();
    config->of_slope = any_factor();
    config->lead = any_factor();
}
