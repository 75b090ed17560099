/* The trigger and the sliding-mode controller joined as one node. */
#include "ql_event_smc.h"
#include "ql_reactor.h"
#include "ql_rig.h"

enum { /* configuration words: the trigger's, the reactor's, then those that a retune may change */
       STATES,
       TRACKING,
       HOLDOFF,
       THRESHOLD,
       DECAY = THRESHOLD + 3,
       WEIGHT = DECAY + 2,
       SLOPE = WEIGHT + 8,
       REACTOR = SLOPE + 8,
       WIDENING,
       ALONE,
       MIXED = ALONE + 2,
       TABLE = MIXED + 2,
       OUTPUT = TABLE + 65,
       BIAS = OUTPUT + 3,
       REACH,
       LAYER,
       SURFACE = LAYER + 2,
       STATE = SURFACE + 8,
       MOTION = STATE + 8,
       DISTURBANCE = MOTION + 8
};

typedef struct {
    ql_event_smc_t smc;
    ql_trigger_t trigger;
    ql_trigger_config_t when;
    ql_event_smc_config_t config;
    ql_reactor_t reactor;
} node_t;
QL_RIG_FITS(node_t);

static bool read_law(ql_event_smc_config_t *config, const int32_t *words)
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

static bool read_trigger(ql_trigger_config_t *when, const int32_t *words)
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

static bool read_reactor(ql_reactor_t *reactor, const int32_t *words)
{
    reactor->widening = (uint8_t)((uint32_t)words[WIDENING] & 15U);
    for (size_t i = 0U; i < QL_REACTOR_POINTS; i++) {
        reactor->table[i] = ql_rig_counts(words[(size_t)TABLE + i]);
    }
    ql_rig_gains(&reactor->alone, &words[ALONE], 1U);
    ql_rig_gains(&reactor->mixed, &words[MIXED], 1U);
    return ql_gain_valid(&reactor->alone) && ql_gain_valid(&reactor->mixed); /* it has no init */
}

static ql_status_t init(void *memory, const int32_t *words)
{
    node_t *node = memory;
    if (!read_trigger(&node->when, words) || !read_reactor(&node->reactor, words) ||
        !read_law(&node->config, words) ||
        (ql_trigger_init(&node->trigger, &node->when) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    node->config.states = node->when.states;
    node->config.model = (words[REACTOR] != 0) ? ql_reactor_model : NULL;
    node->config.context = &node->reactor;
    return ql_event_smc_init(&node->smc, &node->config);
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_event_smc_config_t config = node->config;
    ql_event_smc_t trial;
    if (!read_law(&config, words) || (ql_event_smc_init(&trial, &config) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    node->config = config;
    return ql_event_smc_retune(&node->smc, &node->config);
}

static void read_counts(uint16_t *counts, const int32_t *words)
{
    for (size_t i = 0U; i < QL_STATES_MAX; i++) {
        counts[i] = ql_rig_counts(words[i]);
    }
}

static bool sense(void *memory, const int32_t *words, uint16_t *message, int32_t *outputs)
{
    uint16_t x[QL_STATES_MAX];
    uint16_t reference[QL_STATES_MAX];
    read_counts(x, words);
    read_counts(reference, &words[4]);
    outputs[1] = ql_trigger_step(&((node_t *)memory)->trigger, x, reference) ? 1 : 0;
    if (outputs[1] != 0) {
        read_counts(message, words);
    }
    return outputs[1] != 0;
}

static void act(void *smc, const int32_t *words, const uint16_t *message, bool fresh,
                int32_t *outputs)
{
    if (fresh) {
        ql_event_smc_inputs_t inputs;
        for (size_t i = 0U; i < QL_STATES_MAX; i++) {
            inputs.x[i] = message[i];
        }
        read_counts(inputs.reference, &words[4]);
        read_counts(inputs.motion, &words[8]);
        read_counts(inputs.disturbance, &words[12]);
        (void)ql_event_smc_update(smc, &inputs);
    }
    outputs[0] = (int32_t)((const ql_event_smc_t *)smc)->output;
}

static void step(void *memory, const int32_t *words, int32_t *outputs)
{
    uint16_t x[QL_STATES_MAX];
    const bool event = sense(memory, words, x, outputs);
    act(memory, words, x, event, outputs);
}

static uint8_t values(const void *memory)
{
    return ((const node_t *)memory)->when.states;
}

static void manual(void *smc, uint16_t output)
{
    ql_event_smc_manual(smc, output);
}

static void automatic(void *smc)
{
    ql_event_smc_automatic(smc);
}

static void save(const void *memory, uint8_t *saved)
{
    const node_t *node = memory;
    ql_trigger_save(&node->trigger, saved);
    ql_event_smc_save(&node->smc, &saved[QL_TRIGGER_SAVED_SIZE]);
}

static ql_status_t restore(void *memory, const uint8_t *saved)
{
    node_t *node = memory;
    const ql_trigger_t before = node->trigger;
    ql_status_t status = ql_trigger_restore(&node->trigger, saved, QL_TRIGGER_SAVED_SIZE);
    if (status == QL_OK) {
        status = ql_event_smc_restore(&node->smc, &saved[QL_TRIGGER_SAVED_SIZE],
                                      QL_EVENT_SMC_SAVED_SIZE);
    }
    if (status != QL_OK) {
        node->trigger = before;
    }
    return status;
}

static void read_words(const void *memory, int32_t *words)
{
    const node_t *node = memory;
    ql_trigger_words(&node->trigger, words);
    ql_event_smc_words(&node->smc, &words[QL_TRIGGER_WORDS]);
}

const ql_family_t ql_event_smc_family = {
    .size = sizeof(node_t),
    .arguments = 16U,
    .outputs = 2U,
    .words = QL_TRIGGER_WORDS + QL_EVENT_SMC_WORDS,
    .saved_size = QL_TRIGGER_SAVED_SIZE + QL_EVENT_SMC_SAVED_SIZE,
    .init = init,
    .retune = retune,
    .step = step,
    .sense = sense,
    .act = act,
    .values = values,
    .manual = manual,
    .automatic = automatic,
    .save = save,
    .restore = restore,
    .read = read_words,
};
