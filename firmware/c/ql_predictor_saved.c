/* The saved state of the predictor and of its model. docs/reference/firmware.md gives the layout.
 */
#include "ql_predictor.h"

enum { STEADY, ERROR, LAGGED, MODEL_SLOPE, OUTPUT, HOLDING };
enum {
    ESTIMATE = QL_FORECAST_WORDS,
    BALANCE,
    SLOPE,
    MEAN,
    SUM,
    PLACE, /* in the dead time, in ticks */
    TARGET,
    MANUAL_OUTPUT,
    MANUAL,
    PHASE,
    LINE /* two slots to a word */
};
#define SLOT_BITS 14U               /* an input within the output's range */
#define WORD_MAX INT32_C(0xFFFFFFF) /* of a state, a sum, or a pair of slots */

static int32_t word_of(ql_fine_t state)
{
    const uint32_t word = ((uint32_t)state.signal << 12) | ((uint32_t)state.fraction >> 4);
    return (int32_t)word;
}

static ql_fine_t state_of(int32_t word)
{
    const ql_fine_t state = {.fraction = (uint16_t)(((uint32_t)word << 4) & QL_FINE_FRACTION),
                             .signal = (uint16_t)((uint32_t)word >> 12)};
    return state;
}

/* Its three fields, side by side. */
static int32_t factor_word(const ql_factor_t *factor)
{
    const uint32_t word = factor->mantissa | ((uint32_t)factor->shift << 16) |
                          (factor->negative ? UINT32_C(0x1000000) : 0U);
    return (int32_t)word;
}

static ql_snapshot_owner_t model_owner(const ql_forecast_config_t *config)
{
    const int32_t words[] = {
        factor_word(&config->leak),      factor_word(&config->push),
        factor_word(&config->lag),       factor_word(&config->on_error),
        factor_word(&config->on_lagged), (int32_t)config->output.min,
        (int32_t)config->output.max,     (int32_t)config->output.start,
        (int32_t)config->output_bits,
    };
    return ql_snapshot_owner(QL_KIND_FORECAST, words, sizeof(words) / sizeof(words[0]));
}

static ql_snapshot_owner_t predictor_owner(const ql_predictor_config_t *config)
{
    const ql_snapshot_owner_t of_model = model_owner(&config->model);
    const int32_t words[] = {
        (int32_t)of_model.fingerprint,
        (int32_t)config->delta,
        (int32_t)config->rest,
        (int32_t)config->measurement_bits,
        (int32_t)config->slots,
        (int32_t)config->stride_bits,
        factor_word(&config->hold),
        factor_word(&config->to_estimate),
        factor_word(&config->to_balance),
        factor_word(&config->to_slope),
        factor_word(&config->enter),
        factor_word(&config->fade),
        factor_word(&config->of_error),
        factor_word(&config->of_input),
        factor_word(&config->of_slope),
        factor_word(&config->lead),
    };
    return ql_snapshot_owner(QL_KIND_PREDICTOR, words, sizeof(words) / sizeof(words[0]));
}

void ql_forecast_words(const ql_forecast_t *model, int32_t words[QL_FORECAST_WORDS])
{
    words[STEADY] = word_of(model->steady);
    words[ERROR] = word_of(model->error);
    words[LAGGED] = word_of(model->lagged);
    words[MODEL_SLOPE] = (int32_t)model->slope;
    words[OUTPUT] = (int32_t)model->output;
    words[HOLDING] = model->holding ? 1 : 0;
}

static bool is_model(const ql_forecast_t *model, const int32_t *words)
{
    const ql_output_t *limits = &model->config->output;
    return ql_words_within(words, 3U, 0, WORD_MAX) &&
           ql_words_are_counts(&words[MODEL_SLOPE], 1U) &&
           ql_word_within(words[OUTPUT], (int32_t)limits->min, (int32_t)limits->max) &&
           ql_word_within(words[HOLDING], 0, 1);
}

static void load_model(ql_forecast_t *model, const int32_t *words)
{
    model->steady = state_of(words[STEADY]);
    model->error = state_of(words[ERROR]);
    model->lagged = state_of(words[LAGGED]);
    model->slope = (uint16_t)words[MODEL_SLOPE];
    model->output = (uint16_t)words[OUTPUT];
    model->holding = false;
    model->resting = false;
    if (words[HOLDING] != 0) {
        ql_forecast_hold(model, model->output);
    }
}

void ql_forecast_save(const ql_forecast_t *model, uint8_t saved[QL_FORECAST_SAVED_SIZE])
{
    int32_t words[QL_FORECAST_WORDS];
    ql_forecast_words(model, words);
    ql_snapshot_write(saved, model_owner(model->config), words, QL_FORECAST_WORDS);
}

ql_status_t ql_forecast_restore(ql_forecast_t *model, const uint8_t *saved, size_t size)
{
    int32_t words[QL_FORECAST_WORDS];
    const ql_snapshot_owner_t owner = model_owner(model->config);
    const ql_status_t status = ql_snapshot_read(saved, size, owner, words, QL_FORECAST_WORDS);
    if (status != QL_OK) {
        return status;
    }
    if (!is_model(model, words)) {
        return QL_ERR_DAMAGED;
    }
    load_model(model, words);
    return QL_OK;
}

static uint32_t packed(uint16_t slot)
{
    return ((uint32_t)slot - QL_FINE_OUTPUT) & QL_FINE_OUTPUT_MASK;
}

void ql_predictor_words(const ql_predictor_t *predictor, int32_t words[QL_PREDICTOR_WORDS])
{
    const uint32_t sum = predictor->sum & UINT32_C(0x1FFFFFFF); /* the mask changes nothing */
    const uint32_t place =
        ((uint32_t)predictor->oldest << predictor->config->stride_bits) + predictor->summed;
    ql_forecast_words(&predictor->model, words);
    words[ESTIMATE] = word_of(predictor->estimate);
    words[BALANCE] = word_of(predictor->balance);
    words[SLOPE] = word_of(predictor->slope);
    words[MEAN] = word_of(predictor->mean);
    words[SUM] = (int32_t)sum;
    words[PLACE] = (int32_t)place;
    words[TARGET] = (int32_t)predictor->target;
    words[MANUAL_OUTPUT] = (int32_t)predictor->manual_output;
    words[MANUAL] = predictor->manual ? 1 : 0;
    words[PHASE] = (int32_t)predictor->phase;
    for (size_t i = 0U; i < (QL_PREDICTOR_SLOTS_MAX / 2U); i++) {
        const uint32_t pair =
            packed(predictor->line[2U * i]) | (packed(predictor->line[(2U * i) + 1U]) << SLOT_BITS);
        words[(size_t)LINE + i] = (int32_t)pair;
    }
}

void ql_predictor_save(const ql_predictor_t *predictor, uint8_t saved[QL_PREDICTOR_SAVED_SIZE])
{
    int32_t words[QL_PREDICTOR_WORDS];
    ql_predictor_words(predictor, words);
    ql_snapshot_write(saved, predictor_owner(predictor->config), words, QL_PREDICTOR_WORDS);
}

static bool is_predictor(const ql_predictor_t *predictor, const int32_t *words)
{
    const ql_predictor_config_t *config = predictor->config;
    const ql_output_t *limits = &config->model.output;
    const uint32_t ticks = (uint32_t)config->slots << config->stride_bits;
    return is_model(&predictor->model, words) &&
           ql_words_within(&words[ESTIMATE], 4U, 0, WORD_MAX) &&
           ql_word_within(words[SUM], 0, WORD_MAX) &&
           ql_word_within(words[PLACE], 0, (ticks == 0U) ? 0 : ((int32_t)ticks - 1)) &&
           ql_words_are_counts(&words[TARGET], 1U) &&
           ql_word_within(words[MANUAL_OUTPUT], (int32_t)limits->min, (int32_t)limits->max) &&
           ql_word_within(words[MANUAL], 0, 1) &&
           ql_word_within(words[PHASE], 0, (int32_t)QL_PREDICTOR_RUNNING) &&
           ql_words_within(&words[LINE], QL_PREDICTOR_SLOTS_MAX / 2U, 0, WORD_MAX);
}

ql_status_t ql_predictor_restore(ql_predictor_t *predictor, const uint8_t *saved, size_t size)
{
    const uint8_t stride_bits = predictor->config->stride_bits;
    uint32_t slot;
    int32_t words[QL_PREDICTOR_WORDS];
    const ql_snapshot_owner_t owner = predictor_owner(predictor->config);
    const ql_status_t status = ql_snapshot_read(saved, size, owner, words, QL_PREDICTOR_WORDS);
    if (status != QL_OK) {
        return status;
    }
    if (!is_predictor(predictor, words)) {
        return QL_ERR_DAMAGED;
    }
    load_model(&predictor->model, words);
    predictor->estimate = state_of(words[ESTIMATE]);
    predictor->balance = state_of(words[BALANCE]);
    predictor->slope = state_of(words[SLOPE]);
    predictor->mean = state_of(words[MEAN]);
    predictor->sum = (uint32_t)words[SUM];
    slot = (uint32_t)words[PLACE] >> stride_bits;
    predictor->oldest = (slot < QL_PREDICTOR_SLOTS_MAX) ? (uint8_t)slot : 0U; /* for the prover */
    predictor->summed = (uint16_t)((uint32_t)words[PLACE] & ((UINT32_C(1) << stride_bits) - 1U));
    predictor->target = (uint16_t)words[TARGET];
    predictor->manual_output = (uint16_t)words[MANUAL_OUTPUT];
    predictor->manual = words[MANUAL] != 0;
    predictor->phase = (uint8_t)words[PHASE];
    for (size_t i = 0U; i < QL_PREDICTOR_SLOTS_MAX; i++) {
        const uint32_t pair = (uint32_t)words[(size_t)LINE + (i / 2U)];
        const uint32_t input =
            (((i % 2U) == 0U) ? pair : (pair >> SLOT_BITS)) & QL_FINE_OUTPUT_MASK;
        predictor->line[i] = (uint16_t)(QL_FINE_OUTPUT + input);
    }
    return QL_OK;
}
