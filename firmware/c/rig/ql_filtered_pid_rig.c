/* A PID and then the resonance filter, as one node. It measures on every tick. */
#include "ql_resonance.h"
#include "ql_rig.h"

enum { BASE, MODES = 7, PEAKS, PID = PEAKS + 24 };

typedef struct {
    ql_resonance_t filter;
    ql_multirate_pid_t pid;
    ql_resonance_config_t shape;
    ql_multirate_pid_config_t configs[2]; /* the one in use, and room for the next */
} node_t;
QL_RIG_FITS(node_t);

static ql_status_t init(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_resonance_config_t *shape = &node->shape;
    const bool fits =
        ql_rig_pi(&shape->base, &words[BASE]) && ql_rig_pid(node->configs, &words[PID]);
    for (size_t i = 0U; i < QL_MODES_MAX; i++) {
        ql_rig_gains(shape->peaks[i], &words[(size_t)PEAKS + (6U * i)], 3U);
    }
    shape->modes = ql_rig_byte(words[MODES]);
    return (fits && (ql_resonance_init(&node->filter, shape) == QL_OK))
               ? ql_multirate_pid_init(&node->pid, node->configs)
               : QL_ERR_CONFIG;
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_multirate_pid_config_t *spare = &node->configs[(node->pid.config == node->configs) ? 1 : 0];
    return ql_rig_pid(spare, &words[PID]) ? ql_multirate_pid_retune(&node->pid, spare)
                                          : QL_ERR_CONFIG;
}

static bool sense(void *memory, const int32_t *inputs, uint16_t *message, int32_t *outputs)
{
    (void)memory;
    message[0] = ql_rig_counts(inputs[1]);
    outputs[1] = 1;
    return true;
}

static void act(void *memory, const int32_t *inputs, const uint16_t *message, bool fresh,
                int32_t *outputs)
{
    node_t *node = memory;
    const ql_output_t *limits = &node->shape.base.output;
    const uint16_t between =
        ql_multirate_pid_step(&node->pid, ql_rig_counts(inputs[0]), message[0]);
    const uint16_t output = ql_resonance_step(&node->filter, between);
    const uint16_t base = node->filter.base.ramp.counts;
    (void)fresh;
    outputs[0] = (int32_t)output;
    outputs[2] = ql_multirate_pid_limited(&node->pid) || (output == limits->min) ||
                 (output == limits->max) || (base == limits->min) || (base == limits->max);
}

static void step(void *memory, const int32_t *inputs, int32_t *outputs)
{
    uint16_t measurement;
    act(memory, inputs, &measurement, sense(memory, inputs, &measurement, outputs), outputs);
}

static void manual(void *memory, uint16_t output)
{
    node_t *node = memory;
    ql_resonance_manual(&node->filter, output);
    if ((node->pid.config->ki.high | node->pid.config->ki.low) != 0U) { /* or it would wind up */
        ql_multirate_pid_manual(&node->pid, node->pid.output);
    }
}

static void automatic(void *memory)
{
    ql_resonance_automatic(&((node_t *)memory)->filter);
    ql_multirate_pid_automatic(&((node_t *)memory)->pid);
}

static void save(const void *memory, uint8_t *saved)
{
    const node_t *node = memory;
    ql_multirate_pid_save(&node->pid, saved);
    ql_resonance_save(&node->filter, &saved[QL_MULTIRATE_PID_SAVED_SIZE]);
}

static ql_status_t restore(void *memory, const uint8_t *saved)
{
    node_t *node = memory;
    const ql_multirate_pid_t before = node->pid;
    ql_status_t status = ql_multirate_pid_restore(&node->pid, saved, QL_MULTIRATE_PID_SAVED_SIZE);
    if (status == QL_OK) {
        status = ql_resonance_restore(&node->filter, &saved[QL_MULTIRATE_PID_SAVED_SIZE],
                                      QL_RESONANCE_SAVED_SIZE);
    }
    if (status != QL_OK) {
        node->pid = before;
    }
    return status;
}

static void read_words(const void *memory, int32_t *words)
{
    const node_t *node = memory;
    ql_multirate_pid_words(&node->pid, words);
    ql_resonance_words(&node->filter, &words[QL_MULTIRATE_PID_WORDS]);
}

const ql_family_t ql_filtered_pid_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 3U,
    .words = QL_MULTIRATE_PID_WORDS + QL_RESONANCE_WORDS,
    .saved_size = QL_MULTIRATE_PID_SAVED_SIZE + QL_RESONANCE_SAVED_SIZE,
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
