/* The send-on-delta PI on the rig, when it smooths or sends readings. Its configuration words,
 * state words and saved bytes are those of ql_sod_pi_rig.c, and then those of the options. */
#include "ql_rig.h"
#include "ql_sod_options_stages.h"

enum { ON_CONTROL, DELTA, LEVEL, GAINS, SENDS_READING = GAINS + 7, SHARE }; /* a share of 0: none */

typedef struct {
    ql_send_control_t levels; /* only one of these two is in use */
    ql_send_control_readings_t readings;
    ql_sod_pi_t *pi; /* of the one in use */
    const uint16_t *level;
    ql_smooth_t smooth;
    ql_send_control_config_t config;
    ql_smooth_config_t smooth_config;
    ql_sod_pi_config_t spare; /* room for a retune */
    bool on_control;
    bool sends_reading;
} node_t;
QL_RIG_FITS(node_t);

static ql_stage_t sampling_stage(node_t *node)
{
    const ql_stage_t levels = {&ql_send_levels, &node->config.sampler, &node->levels.sampler};
    const ql_stage_t readings = {&ql_send_readings, &node->config.sampler, &node->readings.sampler};
    const ql_stage_t control = {&ql_send_control, &node->config, &node->levels};
    const ql_stage_t control_readings = {&ql_send_control_readings, &node->config, &node->readings};
    if (node->on_control) {
        return node->sends_reading ? control_readings : control;
    }
    return node->sends_reading ? readings : levels;
}

static bool configure(void *memory, const int32_t *words, bool linked, ql_stages_t *stages)
{
    node_t *node = memory;
    const ql_stage_t smooth = {&ql_smooth, &node->smooth_config, &node->smooth};
    const ql_stage_t apply = {&ql_apply_level, NULL, NULL};
    ql_stage_t run_pi = {&ql_run_pi, &node->config.pi, NULL};
    const bool smooths = words[SHARE] != 0;
    (void)linked;
    node->on_control = words[ON_CONTROL] != 0;
    node->sends_reading = words[SENDS_READING] != 0;
    node->pi = node->sends_reading ? &node->readings.pi : &node->levels.pi;
    node->level = node->sends_reading ? &node->readings.sampler.level : &node->levels.sampler.level;
    node->config.sampler.delta = ql_rig_counts(words[DELTA]);
    node->config.sampler.start = ql_rig_counts(words[LEVEL]);
    node->smooth_config.smoother.share = smooths ? (uint32_t)words[SHARE] : QL_SMOOTHER_SHARE_ALL;
    node->smooth_config.then = sampling_stage(node);
    run_pi.state = node->pi;
    stages->sensing = smooths ? smooth : node->smooth_config.then;
    stages->acting = node->on_control ? apply : run_pi;
    stages->values = 1U;
    /* The smoother is saved even if no stage runs it, so it is started here too. */
    return (ql_smoother_init(&node->smooth.smoother, &node->smooth_config.smoother) == QL_OK) &&
           ql_words_are_counts(&words[DELTA], 2U) && ql_rig_pi(&node->config.pi, &words[GAINS]);
}

static ql_status_t retune(void *memory, const int32_t *words)
{
    node_t *node = memory;
    ql_sod_pi_t *pi = node->pi;
    ql_sod_pi_config_t *unused = (pi->config == &node->spare) ? &node->config.pi : &node->spare;
    return ql_rig_pi(unused, &words[GAINS]) ? ql_sod_pi_retune(pi, unused) : QL_ERR_CONFIG;
}

static void observe(const void *memory, bool acted, int32_t *outputs)
{
    const node_t *node = memory;
    outputs[2] = (int32_t)*node->level;
    outputs[3] = (acted || node->on_control) ? (int32_t)node->pi->ramp.counts : 0;
}

/* The rig's first block is whichever sampler is in use. */
#define SAMPLER_WORDS 1U
#define SAMPLER_SAVED_SIZE QL_SNAPSHOT_SIZE(SAMPLER_WORDS)

static void sampler_words(const node_t *node, int32_t *words)
{
    words[0] = (int32_t)*node->level;
}

static void sampler_save(const node_t *node, uint8_t *saved)
{
    if (node->sends_reading) {
        ql_sod_reading_save(&node->readings.sampler, saved);
    } else {
        ql_sod_save(&node->levels.sampler, saved);
    }
}

static ql_status_t sampler_restore(node_t *node, const uint8_t *saved, size_t size)
{
    return node->sends_reading ? ql_sod_reading_restore(&node->readings.sampler, saved, size)
                               : ql_sod_restore(&node->levels.sampler, saved, size);
}

/* Its second is the rest: the PI, and then the smoother. */
#define REST_WORDS (QL_SOD_PI_WORDS + QL_SMOOTHER_WORDS)
#define REST_SAVED_SIZE (QL_SOD_PI_SAVED_SIZE + QL_SMOOTHER_SAVED_SIZE)

static void rest_words(const node_t *node, int32_t *words)
{
    ql_sod_pi_words(node->pi, words);
    ql_smoother_words(&node->smooth.smoother, &words[QL_SOD_PI_WORDS]);
}

static void rest_save(const node_t *node, uint8_t *saved)
{
    ql_sod_pi_save(node->pi, saved);
    ql_smoother_save(&node->smooth.smoother, &saved[QL_SOD_PI_SAVED_SIZE]);
}

/* Both, or neither. */
static ql_status_t rest_restore(node_t *node, const uint8_t *saved, size_t size)
{
    ql_sod_pi_t pi = *node->pi;
    ql_status_t status = ql_sod_pi_restore(&pi, saved, QL_SOD_PI_SAVED_SIZE);
    if (status == QL_OK) {
        status = ql_smoother_restore(&node->smooth.smoother, &saved[QL_SOD_PI_SAVED_SIZE],
                                     size - QL_SOD_PI_SAVED_SIZE);
    }
    if (status == QL_OK) {
        *node->pi = pi;
    }
    return status;
}

typedef node_t sampler_t, rest_t;
QL_RIG_BLOCK(sampler_block, sampler, SAMPLER, 0U);
QL_RIG_BLOCK(rest_block, rest, REST, 0U);

const ql_family_t ql_sod_options_family = {
    .size = sizeof(node_t),
    .arguments = 2U,
    .outputs = 4U,
    .words = SAMPLER_WORDS + REST_WORDS,
    .saved_size = SAMPLER_SAVED_SIZE + REST_SAVED_SIZE,
    .configure = configure,
    .retune = retune,
    .observe = observe,
    .blocks = {&sampler_block, &rest_block},
};
