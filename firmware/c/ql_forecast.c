#include "ql_forecast.h"

static bool is_share(const ql_factor_t *factor)
{
    return ql_factor_valid(factor) && (factor->shift >= 16U) && !factor->negative;
}

/* Feedback must pull toward the set-point, or ql_forecast_is_idle could be wrong. */
static bool gains_fit(const ql_forecast_config_t *config)
{
    const ql_factor_t *on_error = &config->on_error;
    return is_share(&config->leak) && is_share(&config->lag) && ql_factor_valid(&config->push) &&
           ql_factor_valid(on_error) && ql_factor_valid(&config->on_lagged) &&
           ((on_error->negative == config->push.negative) || (on_error->mantissa == 0U)) &&
           !config->on_lagged.negative;
}

static bool is_sound(const ql_forecast_config_t *config)
{
    return (config->output_bits >= 1U) && (config->output_bits <= 16U) &&
           (((uint32_t)config->output.max >> config->output_bits) == 0U) &&
           ql_output_valid(&config->output) && gains_fit(config);
}

ql_status_t ql_forecast_init(ql_forecast_t *model, const ql_forecast_config_t *config)
{
    if (!is_sound(config)) {
        return QL_ERR_CONFIG;
    }
    model->config = config;
    model->low = ql_fine_output(config->output.min, config->output_bits);
    model->high = ql_fine_output(config->output.max, config->output_bits);
    ql_forecast_hold(model, config->output.start);
    model->lagged = model->steady;
    return QL_OK;
}

void ql_forecast_hold(ql_forecast_t *model, uint16_t output)
{
    model->output = ql_limit((int32_t)output, &model->config->output);
    ql_fine_set(&model->steady, ql_fine_output(model->output, model->config->output_bits));
    ql_fine_set(&model->error, QL_FINE_ZERO);
    model->slope = QL_FINE_ZERO;
    model->holding = true;
    model->resting = false;
}

void ql_forecast_take(ql_forecast_t *model, const uint16_t message[QL_FORECAST_VALUES])
{
    ql_fine_set(&model->lagged, message[QL_FORECAST_LAGGED]);
    if (message[QL_FORECAST_ERROR] == QL_FORECAST_HOLD) {
        ql_forecast_hold(model, message[QL_FORECAST_STEADY]);
        return;
    }
    ql_fine_set(&model->steady, message[QL_FORECAST_STEADY]);
    ql_fine_set(&model->error, message[QL_FORECAST_ERROR]);
    model->slope = message[QL_FORECAST_SLOPE];
    model->holding = false;
    model->resting = false;
}

uint16_t ql_forecast_counts(const ql_forecast_t *model, uint16_t input)
{
    const ql_forecast_config_t *config = model->config;
    unsigned size;
    if (input <= model->low) {
        return config->output.min;
    }
    if (input >= model->high) {
        return config->output.max;
    }
    size = ((unsigned)input - QL_FINE_OUTPUT) & QL_FINE_OUTPUT_MASK;
    if (config->output_bits >= 14U) {
        return (uint16_t)(size << (config->output_bits - 14U));
    }
    size >>= 13U - config->output_bits; /* twice the counts, so that the last bit rounds */
    return (uint16_t)((size + 1U) >> 1);
}

/* Sets the output, and returns it in fine units, before it is rounded to counts. */
QL_INLINE uint16_t control(ql_forecast_t *model)
{
    const ql_forecast_config_t *config = model->config;
    const uint16_t steady = model->steady.signal;
    int32_t wanted = ql_fine_term(&config->on_error, QL_FINE_ZERO, model->error.signal);
    uint16_t input;
    if (config->lag.mantissa != 0U) {
        wanted += ql_fine_term(&config->on_lagged, steady, model->lagged.signal);
    }
    input = ql_fine_within(wanted + (int32_t)steady, model->low, model->high);
    model->output = ql_forecast_counts(model, input);
    return input;
}

QL_INLINE bool differs(const ql_fine_t *state, ql_fine_t before)
{
    return (state->fraction != before.fraction) || (state->signal != before.signal);
}

/* One tick, in which the plant gets the model's own output. Returns whether anything moved. */
static bool advance(ql_forecast_t *model)
{
    const ql_forecast_config_t *config = model->config;
    const uint16_t input = model->holding ? model->steady.signal : control(model);
    bool moved = false;
    if (config->lag.mantissa != 0U) {
        const ql_fine_t before = model->lagged;
        ql_fine_move(&model->lagged, &config->lag, input, before.signal);
        moved = differs(&model->lagged, before);
    } else {
        ql_fine_set(&model->lagged, input);
    }
    if (!model->holding) {
        const ql_fine_t before = model->error;
        ql_fine_move(&model->error, &config->leak, QL_FINE_ZERO, before.signal);
        ql_fine_move(&model->error, &config->push, model->lagged.signal, model->steady.signal);
        moved = moved || differs(&model->error, before);
    }
    if (model->slope != QL_FINE_ZERO) {
        ql_fine_climb(&model->steady, model->slope);
        moved = true;
    }
    return moved;
}

uint16_t ql_forecast_step(ql_forecast_t *model)
{
    if (!model->resting) {
        model->resting = !advance(model);
    }
    return model->output;
}

/* A set-point that is out of reach keeps the error moving, but never the output off its limit. */
bool ql_forecast_is_idle(const ql_forecast_t *model)
{
    const ql_forecast_config_t *config = model->config;
    const uint16_t steady = model->steady.signal;
    const uint16_t lagged = model->lagged.signal;
    const uint16_t error = model->error.signal;
    const bool above = error > QL_FINE_ZERO;
    const bool wants_more = (error == QL_FINE_ZERO) || (above == config->push.negative);
    const bool wants_less = (error == QL_FINE_ZERO) || !wants_more;
    const bool stays_up = (model->output == config->output.max) && (steady >= model->high) &&
                          (lagged <= steady) && wants_more;
    const bool stays_down = (model->output == config->output.min) && (steady <= model->low) &&
                            (lagged >= steady) && wants_less;
    return model->holding || model->resting ||
           ((model->slope == QL_FINE_ZERO) && (stays_up || stays_down));
}
