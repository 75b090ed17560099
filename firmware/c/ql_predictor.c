#include "ql_predictor.h"

static bool is_wide_gain(const ql_wide_gain_t *wide)
{
    return ql_gain_valid(&wide->gain) && (wide->doublings <= QL_PREDICTOR_DOUBLINGS_MAX);
}

static bool is_sound(const ql_predictor_config_t *config)
{
    return (config->delta != 0U) && (config->measurement_bits >= 1U) &&
           (config->measurement_bits <= 16U) && (config->slots <= QL_PREDICTOR_SLOTS_MAX) &&
           (config->stride_bits <= QL_PREDICTOR_STRIDE_BITS_MAX) && ql_gain_valid(&config->hold) &&
           ql_gain_valid(&config->to_estimate) && is_wide_gain(&config->to_balance) &&
           is_wide_gain(&config->to_slope) && ql_gain_valid(&config->enter) &&
           ql_gain_valid(&config->fade) && ql_gain_valid(&config->of_error) &&
           ql_gain_valid(&config->of_input) && ql_gain_valid(&config->of_slope) &&
           ql_gain_valid(&config->lead);
}

/* As if the plant had had this input for ever. */
static void settle(ql_predictor_t *predictor, uint16_t input)
{
    predictor->mean = ql_fine_state(input);
    predictor->model.lagged = predictor->mean;
    for (uint8_t i = 0U; i < QL_PREDICTOR_SLOTS_MAX; i++) {
        predictor->line[i] = input;
    }
}

ql_status_t ql_predictor_init(ql_predictor_t *predictor, const ql_predictor_config_t *config)
{
    if (!is_sound(config) || (ql_forecast_init(&predictor->model, &config->model) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    predictor->config = config;
    predictor->target = ql_fine_reading(config->rest, config->measurement_bits);
    predictor->estimate = ql_fine_state(predictor->target);
    predictor->balance = predictor->model.steady;
    predictor->slope = ql_fine_state(QL_FINE_ZERO);
    predictor->sum = 0U;
    predictor->summed = 0U;
    predictor->oldest = 0U;
    predictor->manual_output = config->model.output.start;
    predictor->manual = false;
    predictor->phase = (uint8_t)QL_PREDICTOR_NEW;
    settle(predictor, ql_fine_signal(predictor->balance));
    return QL_OK;
}

static uint16_t within(int32_t value, uint16_t low, uint16_t high)
{
    return (value < (int32_t)low) ? low : ((value > (int32_t)high) ? high : (uint16_t)value);
}

static bool has_slope(const ql_predictor_config_t *config)
{
    return (config->to_slope.gain.high | config->to_slope.gain.low) != 0U;
}

/* The input that would hold the plant at another output, by the model. */
static int32_t balance_at(const ql_predictor_t *predictor, uint16_t output)
{
    return (int32_t)ql_fine_signal(predictor->balance) +
           ql_scale(&predictor->config->hold, output, predictor->target);
}

static void aim(ql_predictor_t *predictor, uint16_t target)
{
    if (predictor->phase != (uint8_t)QL_PREDICTOR_PRESET) {
        predictor->balance = ql_fine_state(within(balance_at(predictor, target), 0U, 0xFFFFU));
    }
    predictor->target = target;
}

static void start(ql_predictor_t *predictor, uint16_t reading)
{
    const ql_forecast_t *model = &predictor->model;
    settle(predictor, within(balance_at(predictor, reading), model->low, model->high));
    predictor->estimate = ql_fine_state(reading);
    predictor->phase = (uint8_t)QL_PREDICTOR_RUNNING;
}

/* Puts an input into the dead time, and returns the one that comes out. A slot's remainder goes
 * into the next, so that all that goes in comes out. */
static uint16_t delay(ql_predictor_t *predictor, uint16_t input)
{
    const ql_predictor_config_t *config = predictor->config;
    const uint16_t stride = (uint16_t)(1U << config->stride_bits);
    const uint16_t felt = predictor->line[predictor->oldest];
    predictor->sum = (predictor->sum + input) & UINT32_C(0x3FFFFFFF);
    predictor->summed++;
    if (predictor->summed >= stride) {
        predictor->line[predictor->oldest] =
            (uint16_t)((predictor->sum >> config->stride_bits) & 0xFFFFU);
        predictor->sum &= (uint32_t)stride - 1U;
        predictor->summed = 0U;
        predictor->oldest++;
        if (predictor->oldest >= config->slots) {
            predictor->oldest = 0U;
        }
    }
    if ((felt != input) || (felt != ql_fine_signal(predictor->mean))) {
        int32_t move = ql_scale(&config->enter, input, felt);
        move += ql_scale(&config->fade, felt, ql_fine_signal(predictor->mean));
        predictor->mean = ql_fine_limit(predictor->mean + move);
    }
    return felt;
}

/* The last tick, now that it is known whether its message was sent. */
static void advance(ql_predictor_t *predictor)
{
    const ql_predictor_config_t *config = predictor->config;
    uint16_t felt;
    int32_t move;
    (void)ql_forecast_step(&predictor->model);
    felt = ql_fine_signal(predictor->model.lagged);
    if (config->slots != 0U) {
        felt = delay(predictor, felt);
    }
    move = ql_scale(&config->model.leak, predictor->target, ql_fine_signal(predictor->estimate));
    move += ql_scale(&config->model.push, felt, ql_fine_signal(predictor->balance));
    predictor->estimate = ql_fine_limit(predictor->estimate + move);
    if (has_slope(config)) {
        move = ql_fine_climb(ql_fine_signal(predictor->slope));
        predictor->balance = ql_fine_limit(predictor->balance + move);
    }
}

/* state + gain * (a - b), which stops at the ends of a state's range. */
static int32_t moved(int32_t state, const ql_wide_gain_t *wide, uint16_t a, uint16_t b)
{
    int32_t move = ql_scale(&wide->gain, a, b);
    for (uint8_t i = 0U; i < wide->doublings; i++) {
        if ((move >= -QL_FINE_STATE_MAX) && (move <= QL_FINE_STATE_MAX)) {
            move *= 2;
        }
    }
    return ql_fine_limit(state + move);
}

static void correct(ql_predictor_t *predictor, uint16_t reading)
{
    const ql_predictor_config_t *config = predictor->config;
    const uint16_t expected = ql_fine_signal(predictor->estimate);
    predictor->estimate =
        ql_fine_limit(predictor->estimate + ql_scale(&config->to_estimate, reading, expected));
    predictor->balance = moved(predictor->balance, &config->to_balance, expected, reading);
    if (has_slope(config)) { /* it must not wind up while the balancing input can go no further */
        const bool stuck = (predictor->balance == 0) || (predictor->balance == QL_FINE_STATE_MAX);
        predictor->slope = stuck ? ql_fine_state(QL_FINE_ZERO)
                                 : moved(predictor->slope, &config->to_slope, expected, reading);
    }
}

/* The model's state as the observer has it: one dead time from now. */
static void predict(const ql_predictor_t *predictor, uint16_t *message)
{
    const ql_predictor_config_t *config = predictor->config;
    const uint16_t balance = ql_fine_signal(predictor->balance);
    const uint16_t slope = ql_fine_signal(predictor->slope);
    int32_t error = (int32_t)QL_FINE_ZERO;
    error += ql_scale(&config->of_error, ql_fine_signal(predictor->estimate), predictor->target);
    error += ql_scale(&config->of_input, ql_fine_signal(predictor->mean), balance);
    message[QL_FORECAST_STEADY] = balance;
    if (has_slope(config)) {
        error -= ql_scale(&config->of_slope, slope, QL_FINE_ZERO);
        message[QL_FORECAST_STEADY] =
            within((int32_t)balance + ql_scale(&config->lead, slope, QL_FINE_ZERO), 0U, 0xFFFFU);
    }
    message[QL_FORECAST_ERROR] = within(error, QL_FORECAST_HOLD + 1U, 0xFFFFU);
    message[QL_FORECAST_SLOPE] = slope;
}

bool ql_predictor_sense(ql_predictor_t *predictor, uint16_t setpoint, uint16_t measurement,
                        uint16_t message[QL_FORECAST_VALUES])
{
    const ql_predictor_config_t *config = predictor->config;
    const ql_forecast_t *model = &predictor->model;
    const uint16_t target = ql_fine_reading(setpoint, config->measurement_bits);
    const uint16_t reading = ql_fine_reading(measurement, config->measurement_bits);
    const bool running = predictor->phase == (uint8_t)QL_PREDICTOR_RUNNING;
    bool event = !running || (model->holding != predictor->manual);
    if (running) {
        advance(predictor);
        correct(predictor, reading);
    }
    if (target != predictor->target) {
        aim(predictor, target);
    }
    if (!running) {
        start(predictor, reading);
    }
    message[QL_FORECAST_LAGGED] = ql_fine_signal(model->lagged);
    if (predictor->manual) {
        message[QL_FORECAST_STEADY] = predictor->manual_output;
        message[QL_FORECAST_ERROR] = QL_FORECAST_HOLD;
        message[QL_FORECAST_SLOPE] = QL_FINE_ZERO;
        event = event || (model->output != predictor->manual_output);
    } else {
        predict(predictor, message);
        event = event || (ql_distance(message[QL_FORECAST_ERROR], ql_fine_signal(model->error)) >=
                          config->delta);
    }
    if (event) {
        ql_predictor_sent(predictor, message);
    }
    return event;
}

void ql_predictor_coast(ql_predictor_t *predictor, uint16_t output)
{
    if (predictor->phase == (uint8_t)QL_PREDICTOR_RUNNING) {
        advance(predictor);
        ql_forecast_hold(&predictor->model, output);
    }
}

void ql_predictor_manual(ql_predictor_t *predictor, uint16_t output)
{
    predictor->manual_output = ql_limit((int32_t)output, &predictor->config->model.output);
    predictor->manual = true;
}

void ql_predictor_automatic(ql_predictor_t *predictor)
{
    predictor->manual = false;
}

uint16_t ql_predictor_balance(const ql_predictor_t *predictor)
{
    return ql_forecast_counts(&predictor->model, (int32_t)ql_fine_signal(predictor->balance));
}

void ql_predictor_preset(ql_predictor_t *predictor, uint16_t balance)
{
    if (predictor->phase != (uint8_t)QL_PREDICTOR_RUNNING) {
        ql_forecast_hold(&predictor->model, balance);
        predictor->balance = predictor->model.steady;
        predictor->phase = (uint8_t)QL_PREDICTOR_PRESET;
    }
}
