/* The predictor on the rig. */
#include "ql_predictor_stages.h"
#include "ql_rig.h"

#define FACTOR_WORDS 3U

enum { /* configuration words */
       MODEL_FACTORS,
       OUTPUT = MODEL_FACTORS + 15,
       OUTPUT_BITS = OUTPUT + 3,
       DELTA,
       REST,
       MEASUREMENT_BITS,
       SLOTS,
       STRIDE_BITS,
       SENSOR_FACTORS
};

typedef struct {
    ql_predictor_config_t config;
    ql_predictor_t predictor;
    ql_forecast_t model;
} node_t;
QL_RIG_FITS(node_t);

static bool read_factors(ql_factor_t *const *factors, const int32_t *words, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        const int32_t *own = &words[FACTOR_WORDS * i];
        if (!ql_words_are_counts(own, 1U) || !ql_word_within(own[2], 0, 1)) {
            return false;
        }
        *factors[i] = (ql_factor_t){ql_rig_counts(own[0]), ql_rig_byte(own[1]), own[2] != 0};
    }
    return true;
}

static bool configure(void *memory, const int32_t *words, bool linked, ql_stages_t *stages)
{
    node_t *node = memory;
    ql_predictor_config_t *config = &node->config;
    ql_forecast_config_t *model = &config->model;
    ql_factor_t *const of_model[] = {&model->leak, &model->push, &model->lag, &model->on_error,
                                     &model->on_lagged};
    ql_factor_t *const of_sensor[] = {
        &config->hold, &config->to_estimate, &config->to_balance, &config->to_slope, &config->enter,
        &config->fade, &config->of_error,    &config->of_input,   &config->of_slope, &config->lead};
    (void)linked;
    *stages = (ql_stages_t){
        .sensing = {&ql_send_misses, config, &node->predictor},
        .acting = {&ql_run_forecast, model, &node->model},
        .values = 1U,
    };
    model->output_bits = ql_rig_byte(words[OUTPUT_BITS]);
    config->delta = ql_rig_counts(words[DELTA]);
    config->rest = ql_rig_counts(words[REST]);
    config->measurement_bits = ql_rig_byte(words[MEASUREMENT_BITS]);
    config->slots = ql_rig_byte(words[SLOTS]);
    config->stride_bits = ql_rig_byte(words[STRIDE_BITS]);
    return read_factors(of_model, &words[MODEL_FACTORS], sizeof of_model / sizeof of_model[0]) &&
           read_factors(of_sensor, &words[SENSOR_FACTORS],
                        sizeof of_sensor / sizeof of_sensor[0]) &&
           ql_words_are_counts(&words[DELTA], 2U) && ql_rig_output(&model->output, &words[OUTPUT]);
}

/* Two nodes cannot change their model on the same tick, so there is no retune. */
static ql_status_t retune(void *memory, const int32_t *words)
{
    (void)memory;
    (void)words;
    return QL_ERR_CONFIG;
}

/* The sensor's own: the error that its model expects, and the balancing input. */
static void observe(const void *memory, bool acted, int32_t *outputs)
{
    const ql_predictor_t *predictor = &((const node_t *)memory)->predictor;
    (void)acted;
    outputs[2] = (int32_t)predictor->model.error.signal;
    outputs[3] = (int32_t)predictor->balance.signal;
}

QL_RIG_BLOCK(model_block, ql_forecast, QL_FORECAST, offsetof(node_t, model));
QL_RIG_BLOCK(predictor_block, ql_predictor, QL_PREDICTOR, offsetof(node_t, predictor));

const ql_family_t ql_predictor_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 4U,
    .words = QL_FORECAST_WORDS + QL_PREDICTOR_WORDS,
    .saved_size = QL_FORECAST_SAVED_SIZE + QL_PREDICTOR_SAVED_SIZE,
    .configure = configure,
    .retune = retune,
    .observe = observe,
    .blocks = {&model_block, &predictor_block},
};
