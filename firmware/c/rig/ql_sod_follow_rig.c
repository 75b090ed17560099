/* The send-on-delta PI on the rig, when its levels follow the set-point. */
#include "ql_rig.h"
#include "ql_sod_follow_stages.h"

enum { DELTA, LEVEL, GAINS, SHARE = GAINS + 7 }; /* configuration words; a share of 0: none */

typedef struct {
    ql_send_ramps_t blocks;
    ql_smooth_t smooth;
    ql_sod_pi_t copy; /* an actuator's */
    ql_send_control_config_t config;
    ql_smooth_config_t smooth_config;
    ql_sod_pi_config_t spare; /* room for a retune */
} node_t;
QL_RIG_FITS(node_t);

static bool configure(void *memory, const int32_t *words, bool linked, ql_stages_t *stages)
{
    node_t *node = memory;
    const ql_stage_t send = {&ql_send_ramps, &node->config, &node->blocks};
    const ql_stage_t smooth = {&ql_smooth_state, &node->smooth_config, &node->smooth};
    const ql_stage_t run = {&ql_run_ramps, &node->config.pi, &node->copy};
    const ql_stage_t apply = {&ql_apply_level, NULL, NULL};
    const bool smooths = words[SHARE] != 0;
    node->config.sampler.delta = ql_rig_counts(words[DELTA]);
    node->config.sampler.start = ql_rig_counts(words[LEVEL]);
    node->smooth_config.smoother.share = smooths ? (uint32_t)words[SHARE] : QL_SMOOTHER_SHARE_ALL;
    node->smooth_config.then = send;
    stages->sensing = smooths ? smooth : send;
    stages->acting = linked ? run : apply;
    stages->values = 1U;
    /* The smoother is saved even if no stage runs it, so it is started here too. */
    return (ql_smoother_init(&node->smooth.smoother, &node->smooth_config.smoother) == QL_OK) &&
           ql_words_are_counts(&words[DELTA], 2U) && ql_rig_pi(&node->config.pi, &words[GAINS]);
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_sod_pi_t *pi = &node->blocks.pi;
    ql_sod_pi_config_t *unused = (pi->config == &node->spare) ? &node->config.pi : &node->spare;
    return ql_rig_pi(unused, &words[GAINS]) ? ql_sod_pi_retune(pi, unused) : QL_ERR_CONFIG;
}

/* The sensor's own. The level is measured from the set-point. */
static void observe(const void *memory, bool acted, int32_t *outputs)
{
    const node_t *node = memory;
    (void)acted;
    outputs[2] = node->blocks.sampler.level;
    outputs[3] = (int32_t)node->blocks.pi.ramp.counts;
}

static void ql_sod_follow_words(const ql_sod_follow_t *sampler, int32_t *words)
{
    words[0] = sampler->level;
}

/* The rig's second block is the rest: the PI, and then the smoother. */
#define REST_WORDS (QL_SOD_PI_WORDS + QL_SMOOTHER_WORDS)
#define REST_SAVED_SIZE (QL_SOD_PI_SAVED_SIZE + QL_SMOOTHER_SAVED_SIZE)
typedef node_t rest_t;

static void rest_words(const rest_t *node, int32_t *words)
{
    ql_sod_pi_words(&node->blocks.pi, words);
    ql_smoother_words(&node->smooth.smoother, &words[QL_SOD_PI_WORDS]);
}

static void rest_save(const rest_t *node, uint8_t *saved)
{
    ql_sod_pi_save(&node->blocks.pi, saved);
    ql_smoother_save(&node->smooth.smoother, &saved[QL_SOD_PI_SAVED_SIZE]);
}

/* Both, or neither. */
static ql_status_t rest_restore(rest_t *node, const uint8_t *saved, size_t size)
{
    ql_sod_pi_t pi = node->blocks.pi;
    ql_status_t status = ql_sod_pi_restore(&pi, saved, QL_SOD_PI_SAVED_SIZE);
    if (status == QL_OK) {
        status = ql_smoother_restore(&node->smooth.smoother, &saved[QL_SOD_PI_SAVED_SIZE],
                                     size - QL_SOD_PI_SAVED_SIZE);
    }
    if (status == QL_OK) {
        node->blocks.pi = pi;
    }
    return status;
}

QL_RIG_BLOCK(sampler_block, ql_sod_follow, QL_SOD_FOLLOW, offsetof(node_t, blocks.sampler));
QL_RIG_BLOCK(rest_block, rest, REST, 0U);

const ql_family_t ql_sod_follow_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 4U,
    .words = QL_SOD_FOLLOW_WORDS + REST_WORDS,
    .saved_size = QL_SOD_FOLLOW_SAVED_SIZE + REST_SAVED_SIZE,
    .configure = configure,
    .retune = retune,
    .observe = observe,
    .blocks = {&sampler_block, &rest_block},
};
