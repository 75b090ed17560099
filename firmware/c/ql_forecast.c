#include "ql_forecast.h"

static bool is_share(const ql_gain_t *gain)
{
    return ql_gain_valid(gain) && !gain->negative;
}

static bool is_sound(const ql_forecast_config_t *config)
{
    const uint8_t bits = config->output_bits;
    return is_share(&config->leak) && is_share(&config->lag) && is_share(&config->on_lagged) &&
           ql_gain_valid(&config->push) && ql_gain_valid(&config->on_error) &&
           !ql_gains_opposed(&config->push, &config->on_error) &&
           ql_output_valid(&config->output) && (bits >= 1U) && (bits <= 16U) &&
           (config->output.max <= (0xFFFFU >> (16U - bits)));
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
    model->steady = ql_fine_state(ql_fine_output(model->output, model->config->output_bits));
    model->error = ql_fine_state(QL_FINE_ZERO);
    model->slope = QL_FINE_ZERO;
    model->holding = true;
    model->resting = false;
}

void ql_forecast_take(ql_forecast_t *model, const uint16_t message[QL_FORECAST_VALUES])
{
    model->lagged = ql_fine_state(message[QL_FORECAST_LAGGED]);
    if (message[QL_FORECAST_ERROR] == QL_FORECAST_HOLD) {
        ql_forecast_hold(model, message[QL_FORECAST_STEADY]);
        return;
    }
    model->steady = ql_fine_state(message[QL_FORECAST_STEADY]);
    model->error = ql_fine_state(message[QL_FORECAST_ERROR]);
    model->slope = message[QL_FORECAST_SLOPE];
    model->holding = false;
    model->resting = false;
}

uint16_t ql_forecast_counts(const ql_forecast_t *model, int32_t input)
{
    const ql_forecast_config_t *config = model->config;
    unsigned doubled; /* twice the counts, so that the last bit rounds */
    if (input <= (int32_t)model->low) {
        return config->output.min;
    }
    if (input >= (int32_t)model->high) {
        return config->output.max;
    }
    doubled = ((unsigned)input - QL_FINE_OUTPUT) & 0x3FFFU;
    if (config->output_bits >= 14U) {
        return (uint16_t)(doubled << (config->output_bits - 14U));
    }
    doubled >>= 13U - config->output_bits;
    return (uint16_t)((doubled + 1U) >> 1);
}

static bool has_second_lag(const ql_forecast_config_t *config)
{
    return (config->lag.high | config->lag.low) != 0U;
}

/* Sets the output, and returns it in fine units, before it is rounded to counts. */
static uint16_t control(ql_forecast_t *model, uint16_t steady, uint16_t error)
{
    const ql_forecast_config_t *config = model->config;
    int32_t wanted = (int32_t)steady + ql_scale(&config->on_error, QL_FINE_ZERO, error);
    if (has_second_lag(config)) {
        wanted += ql_scale(&config->on_lagged, steady, ql_fine_signal(model->lagged));
    }
    model->output = ql_forecast_counts(model, wanted);
    if (wanted < (int32_t)model->low) {
        return model->low;
    }
    return (wanted > (int32_t)model->high) ? model->high : (uint16_t)wanted;
}

/* One tick, in which the plant gets the model's own output. Returns whether anything moved. */
QL_OUTLINE bool advance(ql_forecast_t *model)
{
    const ql_forecast_config_t *config = model->config;
    const uint16_t steady = ql_fine_signal(model->steady);
    const uint16_t error = ql_fine_signal(model->error);
    const uint16_t input = model->holding ? steady : control(model, steady, error);
    uint16_t lagged = input;
    int32_t move = 0;
    bool moved;
    if (has_second_lag(config)) {
        move = ql_scale(&config->lag, input, ql_fine_signal(model->lagged));
        model->lagged = ql_fine_limit(model->lagged + move);
        lagged = ql_fine_signal(model->lagged);
    } else {
        model->lagged = ql_fine_state(input);
    }
    moved = move != 0;
    if (!model->holding) {
        move = ql_scale(&config->leak, QL_FINE_ZERO, error);
        move += ql_scale(&config->push, lagged, steady);
        model->error = ql_fine_limit(model->error + move);
        moved = moved || (move != 0);
    }
    if (model->slope != QL_FINE_ZERO) {
        model->steady = ql_fine_limit(model->steady + ql_fine_climb(model->slope));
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
    const uint16_t steady = ql_fine_signal(model->steady);
    const uint16_t lagged = ql_fine_signal(model->lagged);
    const uint16_t error = ql_fine_signal(model->error);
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
