#include "ql_multirate_pid.h"

#define FULL_SCALE INT32_C(0xFFFF)

enum { RAMP, OUTPUT = 3, FILTERED_REST, MODE, ERROR, LEAD, FILTERED, APPLIED, P, D, WAIT };

static bool valid(const ql_multirate_pid_config_t *config)
{
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        if (config->period[task] == 0U) {
            return false;
        }
    }
    return ql_gain_valid(&config->kp) && ql_gain_valid(&config->ki) && ql_gain_valid(&config->kd) &&
           ql_output_valid(&config->output);
}

static ql_snapshot_owner_t owner(const ql_multirate_pid_config_t *config)
{
    const int32_t words[14] = {(int32_t)config->period[0],
                               (int32_t)config->period[1],
                               (int32_t)config->period[2],
                               (int32_t)config->period[3],
                               (int32_t)config->period[4],
                               ql_gain_mantissa(&config->kp),
                               config->kp.shift,
                               ql_gain_mantissa(&config->ki),
                               config->ki.shift,
                               ql_gain_mantissa(&config->kd),
                               config->kd.shift,
                               (int32_t)config->output.min,
                               (int32_t)config->output.max,
                               (int32_t)config->smoothing};
    return ql_snapshot_owner(QL_KIND_MULTIRATE_PID, words, 14U);
}

QL_INLINE int32_t value_of(const ql_difference_t *difference)
{
    return difference->negative ? -(int32_t)difference->size : (int32_t)difference->size;
}

static ql_difference_t difference_of(int32_t value)
{
    const ql_difference_t difference = {(uint16_t)((value < 0) ? -value : value), value < 0};
    return difference;
}

QL_INLINE bool due(ql_multirate_pid_t *pid, ql_task_t task)
{
    if (pid->wait[task] != 0U) {
        pid->wait[task]--;
        return false;
    }
    pid->wait[task] = (uint16_t)(pid->config->period[task] - 1U);
    return true;
}

/* An error plus full scale, which is never negative. */
QL_INLINE uint32_t raised(const ql_difference_t *error)
{
    return error->negative ? (uint16_t)~error->size : (UINT32_C(0xFFFF) + error->size);
}

QL_INLINE uint16_t at_most_full_scale(uint32_t distance)
{
    return (distance > 0xFFFFU) ? 0xFFFFU : (uint16_t)distance;
}

QL_INLINE void differentiate(ql_multirate_pid_t *pid, const ql_multirate_pid_config_t *config)
{
    const uint32_t error = raised(&pid->error);
    if (error < pid->filtered) {
        pid->lead.size = at_most_full_scale(pid->filtered - error);
        pid->lead.negative = true;
    } else {
        pid->lead.size = at_most_full_scale(error - pid->filtered);
        pid->lead.negative = false;
    }
    if (config->smoothing == 0U) {
        pid->filtered = error;
    } else {
        uint32_t move = (uint32_t)pid->lead.size * config->smoothing;
        if (pid->lead.negative) { /* the complement of the fraction goes up as it goes down */
            move += (uint16_t)~pid->filtered_rest;
            pid->filtered_rest = (uint16_t)(~move & 0xFFFFU);
            pid->filtered -= move >> 16;
        } else {
            move += pid->filtered_rest;
            pid->filtered_rest = (uint16_t)(move & 0xFFFFU);
            pid->filtered += move >> 16;
        }
    }
    pid->derivative = ql_term(&config->kd, pid->lead.size, pid->lead.negative);
}

/* Makes P agree with the held error, without moving the ramp. */
static void track(ql_multirate_pid_t *pid)
{
    pid->proportional = ql_term(&pid->config->kp, pid->error.size, pid->error.negative);
    pid->applied = pid->proportional;
}

static void calm_derivative(ql_multirate_pid_t *pid)
{
    pid->filtered = raised(&pid->error);
    pid->filtered_rest = 0x8000U;
    pid->lead = difference_of(0);
    pid->derivative = 0;
}

QL_OUTLINE void manual_step(ql_multirate_pid_t *pid, bool measured)
{
    for (uint8_t task = QL_TASK_P; task < QL_TASKS; task++) {
        (void)due(pid, (ql_task_t)task);
    }
    if (measured) {
        track(pid);
        calm_derivative(pid);
        if (pid->mode == QL_RESUMING) {
            pid->mode = QL_AUTOMATIC;
        }
    }
}

ql_status_t ql_multirate_pid_init(ql_multirate_pid_t *pid, const ql_multirate_pid_config_t *config)
{
    if (!valid(config)) {
        return QL_ERR_CONFIG;
    }
    pid->config = config;
    pid->opposed = ql_gains_opposed(&config->kp, &config->ki);
    pid->error = difference_of(0);
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        pid->wait[task] = 0U;
    }
    ql_multirate_pid_manual(pid, config->output.start);
    pid->mode = QL_AUTOMATIC;
    return QL_OK;
}

bool ql_multirate_pid_needs_measurement(const ql_multirate_pid_t *pid)
{
    return pid->wait[QL_TASK_ERROR] == 0U;
}

uint16_t ql_multirate_pid_idle_ticks(const ql_multirate_pid_t *pid)
{
    uint16_t idle = pid->wait[0];
    for (size_t task = 1U; task < (size_t)QL_TASKS; task++) {
        idle = (pid->wait[task] < idle) ? pid->wait[task] : idle;
    }
    return idle;
}

uint16_t ql_multirate_pid_skip(ql_multirate_pid_t *pid, uint16_t ticks)
{
    const uint16_t idle = ql_multirate_pid_idle_ticks(pid);
    const uint16_t skipped = (ticks < idle) ? ticks : idle;
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        pid->wait[task] = (uint16_t)(pid->wait[task] - skipped);
    }
    return skipped;
}

uint16_t ql_multirate_pid_step(ql_multirate_pid_t *pid, uint16_t setpoint, uint16_t measurement)
{
    const ql_multirate_pid_config_t *config = pid->config;
    const bool measured = due(pid, QL_TASK_ERROR);
    if (measured) {
        pid->error.size = ql_distance(setpoint, measurement);
        pid->error.negative = setpoint < measurement;
    }
    if (pid->mode != QL_AUTOMATIC) {
        manual_step(pid, measured);
        return pid->output;
    }
    if (due(pid, QL_TASK_P)) {
        pid->proportional = ql_term(&config->kp, pid->error.size, pid->error.negative);
        ql_ramp_follow(&pid->ramp, &pid->applied, pid->proportional, pid->opposed, &config->output);
    }
    if (due(pid, QL_TASK_I)) {
        ql_ramp_aim(&pid->ramp, &config->ki, pid->error.size, pid->error.negative);
        (void)ql_ramp_move(&pid->ramp, &config->output);
    }
    if (due(pid, QL_TASK_D)) {
        differentiate(pid, config);
    }
    if (due(pid, QL_TASK_OUTPUT)) {
        const int32_t rest = (pid->proportional - pid->applied) + pid->derivative;
        pid->output = ql_limit((int32_t)pid->ramp.counts + rest, &config->output);
    }
    return pid->output;
}

bool ql_multirate_pid_limited(const ql_multirate_pid_t *pid)
{
    const ql_output_t *limits = &pid->config->output;
    return (pid->ramp.counts == limits->min) || (pid->ramp.counts == limits->max) ||
           (pid->output == limits->min) || (pid->output == limits->max) ||
           (pid->applied != pid->proportional);
}

void ql_multirate_pid_manual(ql_multirate_pid_t *pid, uint16_t output)
{
    pid->mode = QL_MANUAL;
    pid->output = ql_limit((int32_t)output, &pid->config->output);
    ql_ramp_set(&pid->ramp, pid->output);
    track(pid);
    calm_derivative(pid);
}

void ql_multirate_pid_automatic(ql_multirate_pid_t *pid)
{
    if (pid->mode == QL_MANUAL) {
        pid->mode = QL_RESUMING;
    }
}

ql_status_t ql_multirate_pid_retune(ql_multirate_pid_t *pid,
                                    const ql_multirate_pid_config_t *config)
{
    int32_t sum = (int32_t)pid->ramp.counts + pid->derivative;
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        if (config->period[task] != pid->config->period[task]) {
            return QL_ERR_CONFIG;
        }
    }
    if (!valid(config)) {
        return QL_ERR_CONFIG;
    }
    pid->config = config;
    pid->opposed = ql_gains_opposed(&config->kp, &config->ki);
    pid->derivative = ql_term(&config->kd, pid->lead.size, pid->lead.negative);
    sum -= pid->derivative;
    pid->ramp.counts = ql_limit(sum, &config->output);
    pid->output = ql_limit((int32_t)pid->output, &config->output);
    track(pid);
    return QL_OK;
}

void ql_multirate_pid_words(const ql_multirate_pid_t *pid, int32_t words[QL_MULTIRATE_PID_WORDS])
{
    ql_ramp_words(&pid->ramp, &words[RAMP]);
    words[OUTPUT] = (int32_t)pid->output;
    words[FILTERED_REST] = (int32_t)pid->filtered_rest;
    words[MODE] = pid->mode;
    words[ERROR] = value_of(&pid->error);
    words[LEAD] = value_of(&pid->lead);
    words[FILTERED] = (int32_t)(pid->filtered & UINT32_C(0x1FFFF)) - FULL_SCALE;
    words[APPLIED] = pid->applied;
    words[P] = pid->proportional;
    words[D] = pid->derivative;
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        words[(size_t)WAIT + task] = (int32_t)pid->wait[task];
    }
}

void ql_multirate_pid_save(const ql_multirate_pid_t *pid,
                           uint8_t saved[QL_MULTIRATE_PID_SAVED_SIZE])
{
    int32_t words[QL_MULTIRATE_PID_WORDS];
    ql_multirate_pid_words(pid, words);
    ql_snapshot_write(saved, owner(pid->config), words, QL_MULTIRATE_PID_WORDS);
}

static bool possible(const ql_multirate_pid_config_t *config, const int32_t *words)
{
    const int32_t low = (int32_t)config->output.min;
    const int32_t high = (int32_t)config->output.max;
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        if (!ql_word_within(words[(size_t)WAIT + task], 0, (int32_t)config->period[task] - 1)) {
            return false;
        }
    }
    return ql_words_are_counts(words, MODE) && ql_word_within(words[RAMP], low, high) &&
           ql_word_within(words[OUTPUT], low, high) &&
           ql_word_within(words[MODE], QL_AUTOMATIC, QL_RESUMING) &&
           ql_words_within(&words[ERROR], 3U, -FULL_SCALE, FULL_SCALE) &&
           ql_words_within(&words[APPLIED], 3U, -QL_TERM_MAX, QL_TERM_MAX);
}

ql_status_t ql_multirate_pid_restore(ql_multirate_pid_t *pid, const uint8_t *saved, size_t size)
{
    int32_t words[QL_MULTIRATE_PID_WORDS];
    const ql_status_t status =
        ql_snapshot_read(saved, size, owner(pid->config), words, QL_MULTIRATE_PID_WORDS);
    if (status != QL_OK) {
        return status;
    }
    if (!possible(pid->config, words)) {
        return QL_ERR_DAMAGED;
    }
    ql_ramp_load(&pid->ramp, &words[RAMP]);
    pid->output = (uint16_t)words[OUTPUT];
    pid->filtered_rest = (uint16_t)words[FILTERED_REST];
    pid->mode = (uint8_t)words[MODE];
    pid->error = difference_of(words[ERROR]);
    pid->lead = difference_of(words[LEAD]);
    pid->filtered = (uint32_t)words[FILTERED] + UINT32_C(0xFFFF);
    pid->applied = words[APPLIED];
    pid->proportional = words[P];
    pid->derivative = words[D];
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        pid->wait[task] = (uint16_t)words[(size_t)WAIT + task];
    }
    return QL_OK;
}
