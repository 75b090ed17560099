#include "ql_rig.h"

static int32_t prepare(ql_rig_t *rig, const int32_t *row)
{
    const bool in_slot = ql_word_within(row[1], 0, (int32_t)rig->family->saved_size - 1);
    if ((row[0] == QL_OP_SET) && ql_word_within(row[1], 0, QL_RIG_CONFIG_MAX - 1)) {
        rig->config[row[1]] = row[2];
        return QL_OK;
    }
    if ((row[0] == QL_OP_PEEK) && in_slot) {
        return rig->slot[row[1]];
    }
    if ((row[0] == QL_OP_POKE) && in_slot) {
        rig->slot[row[1]] = (uint8_t)((uint32_t)row[2] & 0xFFU);
        return QL_OK;
    }
    if (row[0] == QL_OP_INIT) {
        rig->ready = rig->family->configure(rig->node, rig->config, false, &rig->stages) &&
                     (ql_stages_init(&rig->stages) == QL_OK);
        return rig->ready ? QL_OK : QL_ERR_CONFIG;
    }
    return QL_RIG_REFUSED;
}

static void *state_of(const ql_rig_t *rig, const ql_rig_block_t *block)
{
    return (uint8_t *)rig->node + block->offset;
}

static void read_words(const ql_rig_t *rig, int32_t *words)
{
    const ql_rig_block_t *first = rig->family->blocks[0];
    const ql_rig_block_t *second = rig->family->blocks[1];
    first->read(state_of(rig, first), words);
    if (second != NULL) {
        second->read(state_of(rig, second), &words[first->words]);
    }
}

static void save(ql_rig_t *rig)
{
    const ql_rig_block_t *first = rig->family->blocks[0];
    const ql_rig_block_t *second = rig->family->blocks[1];
    first->save(state_of(rig, first), rig->slot);
    if (second != NULL) {
        second->save(state_of(rig, second), &rig->slot[first->saved_size]);
    }
}

/* Both blocks, or neither. Out of line, its buffer is not on the stack under every step. */
QL_OUTLINE ql_status_t restore(const ql_rig_t *rig)
{
    const ql_rig_block_t *first = rig->family->blocks[0];
    const ql_rig_block_t *second = rig->family->blocks[1];
    uint8_t before[QL_MULTIRATE_PID_SAVED_SIZE]; /* the largest block that has a second */
    ql_status_t status;
    if (second != NULL) {
        first->save(state_of(rig, first), before);
    }
    status = first->restore(state_of(rig, first), rig->slot);
    if ((status == QL_OK) && (second != NULL)) {
        status = second->restore(state_of(rig, second), &rig->slot[first->saved_size]);
        if (status != QL_OK) {
            (void)first->restore(state_of(rig, first), before);
        }
    }
    return status;
}

void ql_rig_inputs(const ql_family_t *family, const int32_t *arguments, ql_inputs_t *inputs)
{
    if (family->arguments == 2U) {
        inputs->setpoint[0] = ql_rig_counts(arguments[0]);
        inputs->measurement[0] = ql_rig_counts(arguments[1]);
        return;
    }
    for (size_t i = 0U; i < QL_VALUES_MAX; i++) {
        inputs->measurement[i] = ql_rig_counts(arguments[i]);
        inputs->setpoint[i] = ql_rig_counts(arguments[4U + i]);
        inputs->motion[i] = ql_rig_counts(arguments[8U + i]);
        inputs->disturbance[i] = ql_rig_counts(arguments[12U + i]);
    }
}

void ql_rig_step(const ql_rig_t *rig, const int32_t *arguments, int32_t *outputs)
{
    ql_inputs_t inputs;
    uint16_t message[QL_VALUES_MAX];
    bool event;
    ql_rig_inputs(rig->family, arguments, &inputs);
    event = ql_stage_sense(&rig->stages.sensing, &inputs, message);
    outputs[0] = (int32_t)ql_stage_act(&rig->stages.acting, &inputs, message, event);
    outputs[1] = event ? 1 : 0;
    if (rig->family->observe != NULL) {
        rig->family->observe(rig->node, true, outputs);
    }
}

static int32_t operate(ql_rig_t *rig, const int32_t *row, int32_t *outputs)
{
    const ql_family_t *family = rig->family;
    switch (row[0]) {
    case QL_OP_STEP:
        ql_rig_step(rig, &row[1], outputs);
        return QL_OK;
    case QL_OP_RETUNE:
        return family->retune(rig->node, rig->config);
    case QL_OP_MANUAL:
        ql_stage_manual(&rig->stages.sensing, ql_rig_counts(row[1]));
        ql_stage_manual(&rig->stages.acting, ql_rig_counts(row[1]));
        return QL_OK;
    case QL_OP_AUTOMATIC:
        ql_stage_automatic(&rig->stages.sensing);
        ql_stage_automatic(&rig->stages.acting);
        return QL_OK;
    case QL_OP_SLEEP:
        return (family->sleep != NULL) ? (int32_t)family->sleep(rig->node, ql_rig_counts(row[1]))
                                       : 0;
    case QL_OP_SAVE:
        save(rig);
        return (int32_t)ql_crc16(QL_CRC_START, rig->slot, family->saved_size);
    case QL_OP_RESTORE:
        return restore(rig);
    default:
        return prepare(rig, row);
    }
}

void ql_rig_open(ql_rig_t *rig, const ql_family_t *family, void *node)
{
    rig->family = family;
    rig->node = node;
    rig->ready = false;
    for (size_t i = 0U; i < (size_t)QL_RIG_CONFIG_MAX; i++) {
        rig->config[i] = 0;
    }
    for (size_t i = 0U; i < (size_t)QL_RIG_SAVED_MAX; i++) {
        rig->slot[i] = 0U;
    }
}

void ql_rig_apply(ql_rig_t *rig, const int32_t *rows, int32_t *records, size_t count)
{
    const ql_family_t *family = rig->family;
    const size_t width = 1U + (size_t)family->outputs + family->words;
    for (size_t k = 0U; k < count; k++) {
        const int32_t *row = &rows[k * (1U + (size_t)family->arguments)];
        int32_t *record = &records[k * width];
        for (size_t i = 0U; i < width; i++) {
            record[i] = 0;
        }
        record[0] = rig->ready ? operate(rig, row, &record[1]) : prepare(rig, row);
        if (rig->ready) {
            read_words(rig, &record[1U + family->outputs]);
        }
    }
}

void ql_rig_gains(ql_gain_t *gains, const int32_t *words, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        const int32_t mantissa = (words[2U * i] == INT32_MIN) ? INT32_MAX : words[2U * i];
        const ql_gain_t gain = QL_GAIN(mantissa, ql_rig_byte(words[(2U * i) + 1U]));
        gains[i] = gain;
    }
}

bool ql_rig_output(ql_output_t *output, const int32_t *words)
{
    output->min = ql_rig_counts(words[0]);
    output->max = ql_rig_counts(words[1]);
    output->start = ql_rig_counts(words[2]);
    return ql_words_are_counts(words, 3U);
}

bool ql_rig_pid(ql_multirate_pid_config_t *config, const int32_t *words)
{
    enum {
        PERIODS,
        KP = QL_TASKS,
        KI = KP + 2,
        KD = KI + 2,
        OUTPUT = KD + 2,
        SMOOTHING = OUTPUT + 3
    };
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        config->period[task] = ql_rig_counts(words[task]);
    }
    config->smoothing = ql_rig_counts(words[SMOOTHING]);
    ql_rig_gains(&config->kp, &words[KP], 1U);
    ql_rig_gains(&config->ki, &words[KI], 1U);
    ql_rig_gains(&config->kd, &words[KD], 1U);
    return ql_words_are_counts(&words[PERIODS], QL_TASKS) &&
           ql_words_are_counts(&words[SMOOTHING], 1U) &&
           ql_rig_output(&config->output, &words[OUTPUT]);
}

ql_status_t ql_rig_retune_pid(ql_multirate_pid_t *pid, ql_multirate_pid_config_t *first,
                              ql_multirate_pid_config_t *second, const int32_t *words)
{
    ql_multirate_pid_config_t *unused = (pid->config == first) ? second : first;
    return ql_rig_pid(unused, words) ? ql_multirate_pid_retune(pid, unused) : QL_ERR_CONFIG;
}

bool ql_rig_pi(ql_sod_pi_config_t *config, const int32_t *words)
{
    ql_rig_gains(&config->kp, &words[0], 1U);
    ql_rig_gains(&config->ki, &words[2], 1U);
    return ql_rig_output(&config->output, &words[4]);
}
