#include "ql_plain_pid.h"

#define FULL_SCALE INT32_C(0xFFFF)

enum { FRESH, PRESET, RUNNING };     /* phases */
enum { SETPOINT, PHASE, OWN_WORDS }; /* state words, after those of the multirate PID */

static bool valid(const ql_plain_pid_config_t *config)
{
    for (size_t task = 0U; task < (size_t)QL_TASKS; task++) {
        if (config->pid.period[task] != 1U) {
            return false;
        }
    }
    return ql_gain_valid(&config->withhold) &&
           ql_word_within(config->at_rest, -QL_TERM_MAX, QL_TERM_MAX);
}

static ql_snapshot_owner_t owner(const ql_plain_pid_config_t *config)
{
    const int32_t words[3] = {ql_gain_mantissa(&config->withhold), config->withhold.shift,
                              config->at_rest};
    return ql_snapshot_owner(QL_KIND_PLAIN_PID, words, 3U);
}

static bool integrates(const ql_plain_pid_t *pid)
{
    const ql_gain_t *ki = &pid->config->pid.ki;
    return (ki->high | ki->low) != 0U;
}

static int32_t within(int32_t value, int32_t most)
{
    if (value < -most) {
        return -most;
    }
    return (value > most) ? most : value;
}

/* Makes what is withheld agree with the set-point. Before the first step nothing is. */
static void weigh(ql_plain_pid_t *pid)
{
    const ql_plain_pid_config_t *config = pid->config;
    pid->withheld = 0;
    if (pid->phase == (uint8_t)RUNNING) {
        pid->withheld = ql_scale(&config->withhold, pid->setpoint, 0U) - config->at_rest;
        pid->withheld = within(pid->withheld, QL_TERM_MAX);
    }
}

static void take_setpoint(ql_plain_pid_t *pid, uint16_t setpoint, uint16_t measurement)
{
    ql_multirate_pid_t *block = &pid->pid;
    const int32_t before = pid->withheld;
    const bool was_preset = pid->phase == (uint8_t)PRESET;
    int32_t filtered = (int32_t)setpoint - (int32_t)measurement;
    if (pid->phase == (uint8_t)RUNNING) {
        filtered = (int32_t)(block->filtered & UINT32_C(0x1FFFF)) - FULL_SCALE;
        filtered = within(filtered + ((int32_t)setpoint - (int32_t)pid->setpoint), FULL_SCALE);
    }
    filtered += FULL_SCALE;
    block->filtered = (uint32_t)filtered;
    pid->setpoint = setpoint;
    pid->phase = (uint8_t)RUNNING;
    weigh(pid);
    if (!was_preset) { /* an integral that was kept has had its share taken out */
        block->applied = within(block->applied + (pid->withheld - before), QL_TERM_MAX);
    }
}

/* The multirate PID stops its integral once P + I is at a limit. But D opposes a measurement that
 * keeps moving, as on a ramp, and may hold the output well short of that limit. This makes the
 * integral's move again from `bias` and `rest`, until it or the output is at the limit. */
static void use_the_room(ql_multirate_pid_t *block, int32_t bias, uint32_t rest)
{
    static const ql_output_t whole = {0U, 0xFFFFU, 0U};
    ql_ramp_t *ramp = &block->ramp;
    const uint16_t limit = ramp->falling ? block->config->output.min : block->config->output.max;
    const uint16_t room = ql_distance(block->output, limit);
    if ((ramp->counts == limit) && (room != 0U)) {
        const uint16_t from = ramp->falling ? whole.max : whole.min;
        const int32_t way = ramp->falling ? -1 : 1;
        int32_t move;
        int32_t beyond;
        ramp->counts = from;
        ramp->rest = rest;
        move = (int32_t)ql_ramp_move(ramp, &whole) - (int32_t)from;
        ramp->counts = limit;
        beyond = way * ((bias + move) - (int32_t)limit); /* where the integral would be */
        move = (way * block->applied) + ((beyond < 0) ? beyond : 0); /* what it has yet to go */
        if (move > 0) {
            move = way * within(move, (int32_t)room);
            block->applied = within(block->applied - move, QL_TERM_MAX);
        }
    }
}

ql_status_t ql_plain_pid_init(ql_plain_pid_t *pid, const ql_plain_pid_config_t *config)
{
    if (!valid(config) || (ql_multirate_pid_init(&pid->pid, &config->pid) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    pid->config = config;
    ql_ramp_aim(&pid->pid.ramp, &config->pid.ki, 0U, false);
    pid->withheld = 0;
    pid->setpoint = 0U;
    pid->phase = (uint8_t)FRESH;
    return QL_OK;
}

uint16_t ql_plain_pid_step(ql_plain_pid_t *pid, uint16_t setpoint, uint16_t measurement)
{
    ql_multirate_pid_t *block = &pid->pid;
    const bool is_automatic = block->mode == (uint8_t)QL_AUTOMATIC;
    const uint32_t rest = block->ramp.rest;
    int32_t bias;
    if ((pid->phase != (uint8_t)RUNNING) || (setpoint != pid->setpoint)) {
        take_setpoint(pid, setpoint, measurement);
    }
    bias = (int32_t)block->ramp.counts - block->applied;
    (void)ql_multirate_pid_step(block, setpoint, measurement);
    if (is_automatic) {
        if (integrates(pid)) {
            use_the_room(block, bias, rest);
            bias = (int32_t)block->ramp.counts - block->applied;
        } else { /* nothing would give back what a limit had cut from the bias */
            block->applied = within((int32_t)block->ramp.counts - bias, QL_TERM_MAX);
        }
        block->output =
            ql_limit(bias + block->proportional + block->derivative, &block->config->output);
    }
    return block->output;
}

void ql_plain_pid_manual(ql_plain_pid_t *pid, uint16_t output)
{
    ql_multirate_pid_manual(&pid->pid, output);
}

void ql_plain_pid_automatic(ql_plain_pid_t *pid)
{
    ql_multirate_pid_automatic(&pid->pid);
}

uint16_t ql_plain_pid_integral(const ql_plain_pid_t *pid)
{
    const int32_t here = (int32_t)pid->pid.ramp.counts - pid->pid.applied;
    return ql_limit(integrates(pid) ? here : (here + pid->withheld), &pid->config->pid.output);
}

void ql_plain_pid_preset(ql_plain_pid_t *pid, uint16_t integral)
{
    ql_multirate_pid_manual(&pid->pid, integral);
    pid->pid.mode = (uint8_t)QL_AUTOMATIC;
    pid->phase = integrates(pid) ? (uint8_t)PRESET : (uint8_t)FRESH;
}

ql_status_t ql_plain_pid_retune(ql_plain_pid_t *pid, const ql_plain_pid_config_t *config)
{
    if (!valid(config) || (ql_multirate_pid_retune(&pid->pid, &config->pid) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    pid->config = config;
    weigh(pid);
    return QL_OK;
}

static void own_words(const ql_plain_pid_t *pid, int32_t *words)
{
    words[SETPOINT] = (int32_t)pid->setpoint;
    words[PHASE] = (int32_t)pid->phase;
}

void ql_plain_pid_words(const ql_plain_pid_t *pid, int32_t words[QL_PLAIN_PID_WORDS])
{
    ql_multirate_pid_words(&pid->pid, words);
    own_words(pid, &words[QL_MULTIRATE_PID_WORDS]);
}

void ql_plain_pid_save(const ql_plain_pid_t *pid, uint8_t saved[QL_PLAIN_PID_SAVED_SIZE])
{
    int32_t words[OWN_WORDS];
    own_words(pid, words);
    ql_multirate_pid_save(&pid->pid, saved);
    ql_snapshot_write(&saved[QL_MULTIRATE_PID_SAVED_SIZE], owner(pid->config), words,
                      (size_t)OWN_WORDS);
}

ql_status_t ql_plain_pid_restore(ql_plain_pid_t *pid, const uint8_t *saved, size_t size)
{
    int32_t words[OWN_WORDS];
    ql_status_t status;
    if (size < QL_MULTIRATE_PID_SAVED_SIZE) {
        return QL_ERR_DAMAGED;
    }
    status =
        ql_snapshot_read(&saved[QL_MULTIRATE_PID_SAVED_SIZE], size - QL_MULTIRATE_PID_SAVED_SIZE,
                         owner(pid->config), words, (size_t)OWN_WORDS);
    if (status != QL_OK) {
        return status;
    }
    if (!ql_word_within(words[SETPOINT], 0, FULL_SCALE) ||
        !ql_word_within(words[PHASE], FRESH, RUNNING)) {
        return QL_ERR_DAMAGED;
    }
    status = ql_multirate_pid_restore(&pid->pid, saved, QL_MULTIRATE_PID_SAVED_SIZE);
    if (status == QL_OK) {
        pid->setpoint = (uint16_t)words[SETPOINT];
        pid->phase = (uint8_t)words[PHASE];
        weigh(pid);
    }
    return status;
}
