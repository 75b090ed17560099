/* What the rigs of sliding mode share. Their configuration words are the trigger's, a model's, and
 * then the law's, which a retune may change. Each one's memory starts with a ql_smc_node_t. */
#ifndef QL_SMC_WORDS_H
#define QL_SMC_WORDS_H

#include "ql_event_smc_stages.h"
#include "ql_rig.h"

enum { STATES, TRACKING, HOLDOFF, THRESHOLD, DECAY = 6, WEIGHT = 8, SLOPE = 16, MODEL = 24 };
/* From the law's first word. */
enum { OUTPUT, BIAS = 3, REACH, LAYER, SURFACE = 7, STATE = 15, MOTION = 23, DISTURBANCE = 31 };

typedef struct {
    ql_event_smc_t smc;
    ql_trigger_t trigger;
    ql_trigger_config_t when;
    ql_event_smc_config_t config;
} ql_smc_node_t;

static inline bool read_law(ql_event_smc_config_t *config, const int32_t *words)
{
    config->bias = words[BIAS];
    config->reach = words[REACH];
    ql_rig_gains(&config->layer, &words[LAYER], 1U);
    ql_rig_gains(config->surface, &words[SURFACE], QL_STATES_MAX);
    ql_rig_gains(config->state, &words[STATE], QL_STATES_MAX);
    ql_rig_gains(config->motion, &words[MOTION], QL_STATES_MAX);
    ql_rig_gains(config->disturbance, &words[DISTURBANCE], QL_STATES_MAX);
    return ql_rig_output(&config->output, &words[OUTPUT]);
}

static inline bool read_trigger(ql_trigger_config_t *when, const int32_t *words)
{
    when->states = ql_rig_byte(words[STATES]);
    when->tracking = words[TRACKING] != 0;
    when->holdoff = ql_rig_counts(words[HOLDOFF]);
    ql_rig_gains(&when->decay, &words[DECAY], 1U);
    ql_rig_gains(when->weight, &words[WEIGHT], QL_STATES_MAX);
    ql_rig_gains(when->slope, &words[SLOPE], QL_STATES_MAX);
    return ql_words_are_counts(&words[HOLDOFF], 1U) &&
           ql_rig_output(&when->threshold, &words[THRESHOLD]);
}

/* All but the model. */
static inline bool configure_smc(ql_smc_node_t *node, const int32_t *words, const int32_t *law,
                                 ql_stages_t *stages)
{
    const ql_stage_t sensing = {&ql_send_state, &node->when, &node->trigger};
    const ql_stage_t acting = {&ql_run_sliding_mode, &node->config, &node->smc};
    stages->sensing = sensing;
    stages->acting = acting;
    stages->values = ql_rig_byte(words[STATES]);
    node->config.states = stages->values;
    return read_trigger(&node->when, words) && read_law(&node->config, law);
}

static inline ql_status_t retune_smc(ql_smc_node_t *node, const int32_t *law)
{
    ql_event_smc_config_t config = node->config;
    ql_event_smc_t trial;
    if (!read_law(&config, law) || (ql_event_smc_init(&trial, &config) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    node->config = config;
    return ql_event_smc_retune(&node->smc, &node->config);
}

QL_RIG_BLOCK(trigger_block, ql_trigger, QL_TRIGGER, offsetof(ql_smc_node_t, trigger));
QL_RIG_BLOCK(smc_block, ql_event_smc, QL_EVENT_SMC, offsetof(ql_smc_node_t, smc));

#endif
