/* The predictor on the rig. */
#include "ql_predictor_stages.h"
#include "ql_rig.h"

enum { /* configuration words */
       MODEL_GAINS,
       OUTPUT = MODEL_GAINS + 10,
       OUTPUT_BITS = OUTPUT + 3,
       DELTA,
       REST,
       MEASUREMENT_BITS,
       SLOTS,
       STRIDE_BITS,
       HOLD,
       TO_ESTIMATE = HOLD + 2,
       TO_BALANCE = TO_ESTIMATE + 2,
       TO_SLOPE = TO_BALANCE + 3,
       AHEAD = TO_SLOPE + 3
};

typedef struct {
    ql_predictor_config_t config;
    ql_predictor_t predictor;
    ql_forecast_t model;
} node_t;
QL_RIG_FITS(node_t);

static void read_gains(ql_gain_t *const *gains, const int32_t *words, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        ql_rig_gains(gains[i], &words[2U * i], 1U);
    }
}

static void read_wide_gain(ql_wide_gain_t *wide, const int32_t *words)
{
    ql_rig_gains(&wide->gain, words, 1U);
    wide->doublings = ql_rig_byte(words[2]);
}

static bool configure(void *memory, const int32_t *words, bool linked, ql_stages_t *stages)
{
    node_t *node = memory;
    ql_predictor_config_t *config = &node->config;
    ql_forecast_config_t *model = &config->model;
    ql_gain_t *const of_model[] = {&model->leak, &model->push, &model->lag, &model->on_error,
                                   &model->on_lagged};
    ql_gain_t *const ahead[] = {&config->enter,    &config->fade,     &config->of_error,
                                &config->of_input, &config->of_slope, &config->lead};
    (void)linked;
    *stages = (ql_stages_t){
        .sensing = {&ql_send_misses, config, &node->predictor},
        .acting = {&ql_run_forecast, model, &node->model},
        .values = 1U,
    };
    read_gains(of_model, &words[MODEL_GAINS], sizeof of_model / sizeof of_model[0]);
    model->output_bits = ql_rig_byte(words[OUTPUT_BITS]);
    config->delta = ql_rig_counts(words[DELTA]);
    config->rest = ql_rig_counts(words[REST]);
    config->measurement_bits = ql_rig_byte(words[MEASUREMENT_BITS]);
    config->slots = ql_rig_byte(words[SLOTS]);
    config->stride_bits = ql_rig_byte(words[STRIDE_BITS]);
    ql_rig_gains(&config->hold, &words[HOLD], 1U);
    ql_rig_gains(&config->to_estimate, &words[TO_ESTIMATE], 1U);
    read_wide_gain(&config->to_balance, &words[TO_BALANCE]);
    read_wide_gain(&config->to_slope, &words[TO_SLOPE]);
    read_gains(ahead, &words[AHEAD], sizeof ahead / sizeof ahead[0]);
    return ql_words_are_counts(&words[DELTA], 2U) && ql_rig_output(&model->output, &words[OUTPUT]);
}

/* Two nodes cannot change their model on the same tick, so every word is fixed. */
static ql_status_t retune(void *memory, const int32_t *words)
{
    (void)memory;
    (void)words;
    return QL_OK;
}

/* The sensor's own: the error that its model expects, and the balancing input. */
static void observe(const void *memory, bool acted, int32_t *outputs)
{
    const ql_predictor_t *predictor = &((const node_t *)memory)->predictor;
    (void)acted;
    outputs[2] = (int32_t)ql_fine_signal(predictor->model.error);
    outputs[3] = (int32_t)ql_fine_signal(predictor->balance);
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
