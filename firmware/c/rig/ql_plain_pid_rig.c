/* The ordinary PID on the rig. */
#include "ql_plain_pid_stages.h"
#include "ql_rig.h"

enum { WITHHOLD = 15, AT_REST = WITHHOLD + 2 }; /* configuration words, after ql_rig_pid's */

typedef struct {
    ql_plain_pid_t pid;
    ql_periodic_t timer;
    ql_plain_pid_config_t config;
    ql_plain_pid_config_t spare; /* room for a retune */
} node_t;
QL_RIG_FITS(node_t);

static bool read_config(ql_plain_pid_config_t *config, const int32_t *words)
{
    ql_rig_gains(&config->withhold, &words[WITHHOLD], 1U);
    config->at_rest = words[AT_REST];
    return ql_rig_pid(&config->pid, words);
}

static bool configure(void *memory, const int32_t *words, bool linked, ql_stages_t *stages)
{
    static const ql_periodic_config_t every_tick = {1U};
    node_t *node = memory;
    const ql_stages_t both = {
        .sensing = {&ql_send_periodically, &every_tick, &node->timer},
        .acting = {&ql_run_plain_pid, &node->config, &node->pid},
        .values = 1U,
    };
    (void)linked;
    *stages = both;
    return read_config(&node->config, words);
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_plain_pid_config_t *unused =
        (node->pid.config == &node->config) ? &node->spare : &node->config;
    return read_config(unused, words) ? ql_plain_pid_retune(&node->pid, unused) : QL_ERR_CONFIG;
}

static void observe(const void *memory, bool acted, int32_t *outputs)
{
    outputs[2] = acted && ql_multirate_pid_limited(&((const node_t *)memory)->pid.pid);
}

QL_RIG_BLOCK(pid_block, ql_plain_pid, QL_PLAIN_PID, offsetof(node_t, pid));

const ql_family_t ql_plain_pid_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 3U,
    .words = QL_PLAIN_PID_WORDS,
    .saved_size = QL_PLAIN_PID_SAVED_SIZE,
    .configure = configure,
    .retune = retune,
    .observe = observe,
    .blocks = {&pid_block, NULL},
};
