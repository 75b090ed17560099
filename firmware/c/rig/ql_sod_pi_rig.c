/* The sampler and the PI joined as one node, in either placement. */
#include "ql_rig.h"
#include "ql_sod.h"
#include "ql_sod_pi.h"

enum { ON_CONTROL, DELTA, LEVEL, GAINS }; /* configuration words */

typedef struct {
    ql_sod_t sod;
    ql_sod_pi_t pi;
    ql_sod_pi_config_t configs[2]; /* the one in use, and room for the next */
    bool on_control;
} node_t;
QL_RIG_FITS(node_t);

static ql_status_t init(void *memory, const int32_t *words)
{
    node_t *node = memory;
    const ql_sod_config_t levels = {ql_rig_counts(words[DELTA]), ql_rig_counts(words[LEVEL])};
    if (!ql_words_are_counts(&words[DELTA], 2U) || !ql_rig_pi(node->configs, &words[GAINS]) ||
        (ql_sod_init(&node->sod, &levels) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    node->on_control = words[ON_CONTROL] != 0;
    return ql_sod_pi_init(&node->pi, node->configs);
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_sod_pi_config_t *spare = &node->configs[(node->pi.config == node->configs) ? 1 : 0];
    return ql_rig_pi(spare, &words[GAINS]) ? ql_sod_pi_retune(&node->pi, spare) : QL_ERR_CONFIG;
}

static bool sense(void *memory, const int32_t *inputs, uint16_t *message, int32_t *outputs)
{
    node_t *node = memory;
    uint16_t value = ql_rig_counts(inputs[1]);
    if (node->on_control) {
        value = ql_sod_pi_step(&node->pi, ql_rig_counts(inputs[0]), value);
        outputs[3] = (int32_t)value;
    }
    outputs[1] = ql_sod_sample(&node->sod, value) ? 1 : 0;
    message[0] = node->sod.level;
    outputs[2] = (int32_t)message[0];
    return outputs[1] != 0;
}

static void act(void *memory, const int32_t *inputs, const uint16_t *message, bool fresh,
                int32_t *outputs)
{
    node_t *node = memory;
    (void)fresh;
    outputs[0] = (int32_t)message[0];
    if (!node->on_control) {
        outputs[0] = (int32_t)ql_sod_pi_step(&node->pi, ql_rig_counts(inputs[0]), message[0]);
        outputs[3] = outputs[0];
    }
}

static void step(void *memory, const int32_t *inputs, int32_t *outputs)
{
    uint16_t level;
    const bool event = sense(memory, inputs, &level, outputs);
    act(memory, inputs, &level, event, outputs);
}

static void manual(void *memory, uint16_t output)
{
    ql_sod_pi_manual(&((node_t *)memory)->pi, output);
}

static void automatic(void *memory)
{
    ql_sod_pi_automatic(&((node_t *)memory)->pi);
}

static void save(const void *memory, uint8_t *saved)
{
    const node_t *node = memory;
    ql_sod_save(&node->sod, saved);
    ql_sod_pi_save(&node->pi, &saved[QL_SOD_SAVED_SIZE]);
}

static ql_status_t restore(void *memory, const uint8_t *saved)
{
    node_t *node = memory;
    const ql_sod_t before = node->sod;
    ql_status_t status = ql_sod_restore(&node->sod, saved, QL_SOD_SAVED_SIZE);
    if (status == QL_OK) {
        status = ql_sod_pi_restore(&node->pi, &saved[QL_SOD_SAVED_SIZE], QL_SOD_PI_SAVED_SIZE);
    }
    if (status != QL_OK) {
        node->sod = before;
    }
    return status;
}

static void read_words(const void *memory, int32_t *words)
{
    const node_t *node = memory;
    words[0] = (int32_t)node->sod.level;
    ql_sod_pi_words(&node->pi, &words[1]);
}

const ql_family_t ql_sod_pi_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 4U,
    .words = 1U + QL_SOD_PI_WORDS,
    .saved_size = QL_SOD_SAVED_SIZE + QL_SOD_PI_SAVED_SIZE,
    .init = init,
    .retune = retune,
    .step = step,
    .sense = sense,
    .act = act,
    .manual = manual,
    .automatic = automatic,
    .save = save,
    .restore = restore,
    .read = read_words,
};
