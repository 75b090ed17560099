/* The multirate PID as a node. Its event is a measurement taken. */
#include "ql_multirate_pid.h"
#include "ql_rig.h"

typedef struct {
    ql_multirate_pid_t pid;
    ql_multirate_pid_config_t configs[2]; /* the one in use, and room for the next */
    uint16_t wait;                        /* on a sensor node, ticks until the next measurement */
} node_t;
QL_RIG_FITS(node_t);

static ql_status_t init(void *memory, const int32_t *words)
{
    node_t *node = memory;
    node->wait = 0U;
    return ql_rig_pid(node->configs, words) ? ql_multirate_pid_init(&node->pid, node->configs)
                                            : QL_ERR_CONFIG;
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_multirate_pid_config_t *spare = &node->configs[(node->pid.config == node->configs) ? 1 : 0];
    return ql_rig_pid(spare, words) ? ql_multirate_pid_retune(&node->pid, spare) : QL_ERR_CONFIG;
}

static bool sense(void *memory, const int32_t *inputs, uint16_t *message, int32_t *outputs)
{
    node_t *node = memory;
    outputs[1] = (node->wait == 0U) ? 1 : 0;
    if (node->wait == 0U) {
        node->wait = node->pid.config->period[QL_TASK_ERROR];
        message[0] = ql_rig_counts(inputs[1]);
    }
    node->wait--;
    return outputs[1] != 0;
}

static void act(void *pid, const int32_t *inputs, const uint16_t *message, bool fresh,
                int32_t *outputs)
{
    (void)fresh;
    outputs[0] = (int32_t)ql_multirate_pid_step(pid, ql_rig_counts(inputs[0]), message[0]);
    outputs[2] = ql_multirate_pid_limited(pid) ? 1 : 0;
    outputs[3] = (int32_t)ql_multirate_pid_idle_ticks(pid);
}

static void step(void *pid, const int32_t *inputs, int32_t *outputs)
{
    const uint16_t measurement = ql_rig_counts(inputs[1]);
    outputs[1] = ql_multirate_pid_needs_measurement(pid) ? 1 : 0;
    act(pid, inputs, &measurement, true, outputs);
}

static void manual(void *pid, uint16_t output)
{
    ql_multirate_pid_manual(pid, output);
}

static void automatic(void *pid)
{
    ql_multirate_pid_automatic(pid);
}

static uint16_t skip(void *pid, uint16_t ticks)
{
    return ql_multirate_pid_skip(pid, ticks);
}

static void save(const void *pid, uint8_t *saved)
{
    ql_multirate_pid_save(pid, saved);
}

static ql_status_t restore(void *pid, const uint8_t *saved)
{
    return ql_multirate_pid_restore(pid, saved, QL_MULTIRATE_PID_SAVED_SIZE);
}

static void read_words(const void *pid, int32_t *words)
{
    ql_multirate_pid_words(pid, words);
}

const ql_family_t ql_multirate_pid_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 4U,
    .words = QL_MULTIRATE_PID_WORDS,
    .saved_size = QL_MULTIRATE_PID_SAVED_SIZE,
    .init = init,
    .retune = retune,
    .step = step,
    .sense = sense,
    .act = act,
    .manual = manual,
    .automatic = automatic,
    .sleep = skip,
    .save = save,
    .restore = restore,
    .read = read_words,
};
