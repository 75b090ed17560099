/* The multirate PID on the rig. ql_rig_pid names its configuration words. */
#include "ql_multirate_pid_stages.h"
#include "ql_rig.h"

typedef struct {
    ql_framed_pid_t acting; /* on one node, only its PID is used */
    ql_periodic_t timer;
    ql_periodic_config_t readings;
    ql_multirate_pid_config_t config;
    ql_multirate_pid_config_t spare; /* room for a retune */
} node_t;
QL_RIG_FITS(node_t);

static bool configure(void *memory, const int32_t *words, bool linked, ql_stages_t *stages)
{
    node_t *node = memory;
    const ql_stages_t both = {
        .sensing = {&ql_send_periodically, &node->readings, &node->timer},
        .acting = {linked ? &ql_run_pid_on_frames : &ql_run_pid, &node->config, &node->acting},
        .values = 1U,
    };
    *stages = both;
    node->readings.period = linked ? ql_rig_counts(words[QL_TASK_ERROR]) : 1U;
    return ql_rig_pid(&node->config, words);
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    return ql_rig_retune_pid(&node->acting.pid, &node->config, &node->spare, words);
}

/* The event is the PID's own taking of a measurement, which restarts that task's wait. */
static void observe(const void *memory, bool acted, int32_t *outputs)
{
    const ql_multirate_pid_t *pid = &((const node_t *)memory)->acting.pid;
    outputs[1] = pid->wait[QL_TASK_ERROR] == (pid->config->period[QL_TASK_ERROR] - 1U);
    outputs[2] = acted && ql_multirate_pid_limited(pid);
    outputs[3] = (int32_t)ql_multirate_pid_idle_ticks(pid);
}

static uint16_t skip(void *memory, uint16_t ticks)
{
    return ql_multirate_pid_skip(&((node_t *)memory)->acting.pid, ticks);
}

QL_RIG_BLOCK(pid_block, ql_multirate_pid, QL_MULTIRATE_PID, offsetof(node_t, acting.pid));

const ql_family_t ql_multirate_pid_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 4U,
    .words = QL_MULTIRATE_PID_WORDS,
    .saved_size = QL_MULTIRATE_PID_SAVED_SIZE,
    .configure = configure,
    .retune = retune,
    .observe = observe,
    .sleep = skip,
    .blocks = {&pid_block, NULL},
};
