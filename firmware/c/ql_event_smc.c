#include "ql_event_smc.h"

static bool valid(const ql_event_smc_config_t *config)
{
    const uint8_t n = config->states;
    return (n >= 1U) && (n <= QL_STATES_MAX) && ql_output_valid(&config->output) &&
           ql_word_within(config->bias, -QL_SUM_MAX, QL_SUM_MAX) &&
           ql_word_within(config->reach, -QL_TERM_MAX, QL_TERM_MAX) &&
           ql_gain_valid(&config->layer) && !config->layer.negative &&
           ql_gains_valid(config->surface, n) && ql_gains_valid(config->state, n) &&
           ql_gains_valid(config->motion, n) && ql_gains_valid(config->disturbance, n);
}

static ql_snapshot_owner_t owner(const ql_event_smc_config_t *config)
{
    const int32_t words[5] = {config->states, (int32_t)config->output.min,
                              (int32_t)config->output.max, config->bias, config->reach};
    ql_snapshot_owner_t result = ql_snapshot_owner(QL_KIND_EVENT_SMC, words, 5U);
    ql_snapshot_add_gains(&result, &config->layer, 1U);
    ql_snapshot_add_gains(&result, config->surface, config->states);
    ql_snapshot_add_gains(&result, config->state, config->states);
    ql_snapshot_add_gains(&result, config->motion, config->states);
    ql_snapshot_add_gains(&result, config->disturbance, config->states);
    return result;
}

QL_INLINE int32_t bounded(int32_t sum)
{
    if (sum > QL_SUM_MAX) {
        return QL_SUM_MAX;
    }
    return (sum < -QL_SUM_MAX) ? -QL_SUM_MAX : sum;
}

static int32_t reaching(const ql_event_smc_config_t *config, int32_t sigma)
{
    int32_t push = config->reach;
    if (sigma == 0) {
        return 0;
    }
    if ((config->layer.high | config->layer.low) != 0U) {
        const int32_t within = ql_scale(&config->layer, ql_size(sigma), 0U);
        push = (push > within) ? within : push;
        push = (push < -within) ? -within : push;
    }
    return (sigma < 0) ? -push : push;
}

ql_status_t ql_event_smc_init(ql_event_smc_t *smc, const ql_event_smc_config_t *config)
{
    if (!valid(config)) {
        return QL_ERR_CONFIG;
    }
    smc->config = config;
    smc->sigma = 0;
    smc->output = config->output.start;
    smc->manual = false;
    return QL_OK;
}

uint16_t ql_event_smc_update(ql_event_smc_t *smc, const ql_event_smc_inputs_t *inputs)
{
    const ql_event_smc_config_t *config = smc->config;
    int32_t sigma = 0;
    int32_t sum = config->bias;
    if (smc->manual) {
        return smc->output;
    }
    for (uint8_t i = 0U; i < config->states; i++) {
        sigma = bounded(sigma + ql_scale(&config->surface[i], inputs->x[i], inputs->reference[i]));
        sum = bounded(sum + ql_scale(&config->state[i], inputs->x[i], 0U));
        sum = bounded(sum + ql_scale(&config->motion[i], inputs->motion[i], QL_ZERO));
        sum = bounded(sum + ql_scale(&config->disturbance[i], inputs->disturbance[i], QL_ZERO));
    }
    smc->sigma = sigma;
    if (config->model != NULL) {
        sum = bounded(sum + bounded(config->model(config->context, inputs->x)));
    }
    smc->output = ql_limit(sum + reaching(config, sigma), &config->output);
    return smc->output;
}

void ql_event_smc_manual(ql_event_smc_t *smc, uint16_t output)
{
    smc->manual = true;
    smc->output = ql_limit((int32_t)output, &smc->config->output);
}

void ql_event_smc_automatic(ql_event_smc_t *smc)
{
    smc->manual = false;
}

ql_status_t ql_event_smc_retune(ql_event_smc_t *smc, const ql_event_smc_config_t *config)
{
    if (!valid(config)) {
        return QL_ERR_CONFIG;
    }
    smc->config = config;
    smc->output = ql_limit((int32_t)smc->output, &config->output);
    return QL_OK;
}

void ql_event_smc_words(const ql_event_smc_t *smc, int32_t words[QL_EVENT_SMC_WORDS])
{
    words[0] = (int32_t)smc->output;
    words[1] = smc->manual ? 1 : 0;
    words[2] = smc->sigma;
}

void ql_event_smc_save(const ql_event_smc_t *smc, uint8_t saved[QL_EVENT_SMC_SAVED_SIZE])
{
    int32_t words[QL_EVENT_SMC_WORDS];
    ql_event_smc_words(smc, words);
    ql_snapshot_write(saved, owner(smc->config), words, QL_EVENT_SMC_WORDS);
}

ql_status_t ql_event_smc_restore(ql_event_smc_t *smc, const uint8_t *saved, size_t size)
{
    const ql_output_t *output = &smc->config->output;
    int32_t words[QL_EVENT_SMC_WORDS];
    const ql_status_t status =
        ql_snapshot_read(saved, size, owner(smc->config), words, QL_EVENT_SMC_WORDS);
    if (status != QL_OK) {
        return status;
    }
    if (!ql_word_within(words[0], (int32_t)output->min, (int32_t)output->max) ||
        !ql_word_within(words[1], 0, 1) || !ql_word_within(words[2], -QL_SUM_MAX, QL_SUM_MAX)) {
        return QL_ERR_DAMAGED;
    }
    smc->output = (uint16_t)words[0];
    smc->manual = words[1] != 0;
    smc->sigma = words[2];
    return QL_OK;
}
