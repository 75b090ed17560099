#include "ql_predictor.h"

#define SUM_MASK UINT32_C(0x1FFFFFFF) /* changes nothing, and shows the prover that */

static bool is_sound(const ql_predictor_config_t *config)
{
    return (config->delta != 0U) && (config->measurement_bits >= 1U) &&
           (config->measurement_bits <= 16U) && (config->slots <= QL_PREDICTOR_SLOTS_MAX) &&
           (config->stride_bits <= QL_PREDICTOR_STRIDE_BITS_MAX) &&
           ql_factor_valid(&config->hold) && ql_factor_valid(&config->to_estimate) &&
           ql_factor_valid(&config->to_balance) && ql_factor_valid(&config->to_slope) &&
           ql_factor_valid(&config->enter) && ql_factor_valid(&config->fade) &&
           ql_factor_valid(&config->of_error) && ql_factor_valid(&config->of_input) &&
           ql_factor_valid(&config->of_slope) && ql_factor_valid(&config->lead);
}

/* A measurement in fine units. Counts beyond the converter's range stop at its end. */
QL_INLINE uint16_t fine(const ql_predictor_t *predictor, uint16_t counts)
{
    const unsigned within = (counts < predictor->top) ? counts : predictor->top;
    return (uint16_t)(QL_FINE_READING + (((within * predictor->widen) & 0xFFFFU) >> 1));
}

/* As if the plant had had this input for ever. */
static void settle(ql_predictor_t *predictor, uint16_t input)
{
    ql_fine_set(&predictor->mean, input);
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
    predictor->stride = (uint16_t)(1U << config->stride_bits);
    predictor->top = (uint16_t)(0xFFFFU >> (16U - config->measurement_bits));
    predictor->widen = (uint16_t)(1U << (16U - config->measurement_bits));
    predictor->target = fine(predictor, config->rest);
    ql_fine_set(&predictor->estimate, predictor->target);
    predictor->balance = predictor->model.steady;
    ql_fine_set(&predictor->slope, QL_FINE_ZERO);
    predictor->sum = 0U;
    predictor->summed = 0U;
    predictor->oldest = 0U;
    predictor->manual_output = config->model.output.start;
    predictor->manual = false;
    predictor->phase = (uint8_t)QL_PREDICTOR_NEW;
    settle(predictor, predictor->balance.signal);
    return QL_OK;
}

QL_INLINE bool has_slope(const ql_predictor_config_t *config)
{
    return config->to_slope.mantissa != 0U;
}

/* The input that would hold the plant at another output, by the model. */
static int32_t balance_at(const ql_predictor_t *predictor, uint16_t output)
{
    return (int32_t)predictor->balance.signal +
           ql_fine_term(&predictor->config->hold, output, predictor->target);
}

QL_OUTLINE void aim(ql_predictor_t *predictor, uint16_t target)
{
    if (predictor->phase != (uint8_t)QL_PREDICTOR_PRESET) {
        ql_fine_set(&predictor->balance,
                    ql_fine_within(balance_at(predictor, target), 0U, 0xFFFFU));
    }
    predictor->target = target;
}

QL_OUTLINE void start(ql_predictor_t *predictor, uint16_t reading)
{
    const ql_forecast_t *model = &predictor->model;
    settle(predictor, ql_fine_within(balance_at(predictor, reading), model->low, model->high));
    ql_fine_set(&predictor->estimate, reading);
    predictor->phase = (uint8_t)QL_PREDICTOR_RUNNING;
}

/* Puts an input into the dead time, and returns the one that comes out. A slot's remainder goes
 * into the next, so that all that goes in comes out. */
QL_INLINE uint16_t delay(ql_predictor_t *predictor, uint16_t input)
{
    const ql_predictor_config_t *config = predictor->config;
    uint16_t *slot = &predictor->line[predictor->oldest];
    const uint16_t felt = *slot;
    uint32_t sum = predictor->sum + (((unsigned)input - QL_FINE_OUTPUT) & QL_FINE_OUTPUT_MASK);
    predictor->summed++;
    if (predictor->summed >= predictor->stride) {
        *slot = (uint16_t)(QL_FINE_OUTPUT + ((sum >> config->stride_bits) & QL_FINE_OUTPUT_MASK));
        sum &= predictor->stride - 1U;
        predictor->summed = 0U;
        predictor->oldest++;
        if (predictor->oldest >= config->slots) {
            predictor->oldest = 0U;
        }
    }
    predictor->sum = sum & SUM_MASK;
    ql_fine_move(&predictor->mean, &config->fade, felt, predictor->mean.signal);
    ql_fine_move(&predictor->mean, &config->enter, input, felt);
    return felt;
}

/* The last tick, now that it is known whether its message was sent. */
QL_OUTLINE void advance(ql_predictor_t *predictor)
{
    const ql_predictor_config_t *config = predictor->config;
    ql_fine_t *estimate = &predictor->estimate;
    uint16_t felt;
    (void)ql_forecast_step(&predictor->model);
    felt = predictor->model.lagged.signal;
    if (config->slots != 0U) {
        felt = delay(predictor, felt);
    }
    ql_fine_move(estimate, &config->model.leak, predictor->target, estimate->signal);
    ql_fine_move(estimate, &config->model.push, felt, predictor->balance.signal);
    if (has_slope(config)) {
        ql_fine_climb(&predictor->balance, predictor->slope.signal);
    }
}

static void correct(ql_predictor_t *predictor, uint16_t reading)
{
    const ql_predictor_config_t *config = predictor->config;
    const uint16_t expected = predictor->estimate.signal;
    ql_fine_move(&predictor->estimate, &config->to_estimate, reading, expected);
    ql_fine_move(&predictor->balance, &config->to_balance, expected, reading);
    if (!has_slope(config)) {
        return;
    }
    if ((predictor->balance.signal == 0U) || (predictor->balance.signal == 0xFFFFU)) {
        ql_fine_set(&predictor->slope, QL_FINE_ZERO); /* or it would wind up */
    } else {
        ql_fine_move(&predictor->slope, &config->to_slope, expected, reading);
    }
}

/* The model's state as the observer has it: one dead time from now. */
static void predict(const ql_predictor_t *predictor, uint16_t *message)
{
    const ql_predictor_config_t *config = predictor->config;
    const uint16_t balance = predictor->balance.signal;
    const uint16_t slope = predictor->slope.signal;
    int32_t error = (int32_t)QL_FINE_ZERO;
    message[QL_FORECAST_STEADY] = balance;
    message[QL_FORECAST_SLOPE] = slope;
    if (has_slope(config)) {
        const int32_t steady = (int32_t)balance + ql_fine_term(&config->lead, slope, QL_FINE_ZERO);
        message[QL_FORECAST_STEADY] = ql_fine_within(steady, 0U, 0xFFFFU);
        error += ql_fine_term(&config->of_slope, QL_FINE_ZERO, slope);
    }
    error += ql_fine_term(&config->of_error, predictor->estimate.signal, predictor->target);
    error += ql_fine_term(&config->of_input, predictor->mean.signal, balance);
    message[QL_FORECAST_ERROR] = ql_fine_within(error, QL_FORECAST_HOLD + 1U, 0xFFFFU);
}

bool ql_predictor_sense(ql_predictor_t *predictor, uint16_t setpoint, uint16_t measurement,
                        uint16_t message[QL_FORECAST_VALUES])
{
    const ql_predictor_config_t *config = predictor->config;
    const ql_forecast_t *model = &predictor->model;
    const uint16_t target = fine(predictor, setpoint);
    const uint16_t reading = fine(predictor, measurement);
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
    message[QL_FORECAST_LAGGED] = model->lagged.signal;
    if (predictor->manual) {
        message[QL_FORECAST_STEADY] = predictor->manual_output;
        message[QL_FORECAST_ERROR] = QL_FORECAST_HOLD;
        message[QL_FORECAST_SLOPE] = QL_FINE_ZERO;
        event = event || (model->output != predictor->manual_output);
    } else {
        predict(predictor, message);
        event = event ||
                (ql_distance(message[QL_FORECAST_ERROR], model->error.signal) >= config->delta);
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
    return ql_forecast_counts(&predictor->model, predictor->balance.signal);
}

void ql_predictor_preset(ql_predictor_t *predictor, uint16_t balance)
{
    if (predictor->phase != (uint8_t)QL_PREDICTOR_RUNNING) {
        ql_forecast_hold(&predictor->model, balance);
        predictor->balance = predictor->model.steady;
        predictor->phase = (uint8_t)QL_PREDICTOR_PRESET;
    }
}
