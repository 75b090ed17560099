#include "ql_trigger.h"

enum { RAMP, WAIT = 3, STARTED, LAST };

static ql_snapshot_owner_t owner(const ql_trigger_config_t *config)
{
    const int32_t words[5] = {config->states, config->tracking ? 1 : 0,
                              (int32_t)config->threshold.min, (int32_t)config->threshold.max,
                              (int32_t)config->holdoff};
    ql_snapshot_owner_t result = ql_snapshot_owner(QL_KIND_TRIGGER, words, 5U);
    ql_snapshot_add_gains(&result, &config->decay, 1U);
    ql_snapshot_add_gains(&result, config->weight, config->states);
    ql_snapshot_add_gains(&result, config->slope, config->states);
    return result;
}

static bool has_moved(const ql_trigger_t *trigger, const uint16_t *x)
{
    const ql_trigger_config_t *config = trigger->config;
    const uint16_t threshold = trigger->threshold.counts;
    uint32_t squares = 0U;
    for (uint8_t i = 0U; i < config->states; i++) {
        const int32_t moved = ql_scale(&config->weight[i], x[i], (uint16_t)trigger->last[i]);
        const uint16_t size = ql_size(moved);
        if (size >= threshold) {
            return true;
        }
        squares += (uint32_t)size * size;
    }
    return squares >= ((uint32_t)threshold * threshold);
}

static bool is_off_track(ql_trigger_t *trigger, const uint16_t *x, const uint16_t *reference)
{
    const ql_trigger_config_t *config = trigger->config;
    bool off = false;
    for (uint8_t i = 0U; i < config->states; i++) {
        const int32_t error = (int32_t)x[i] - (int32_t)reference[i];
        const int32_t slope = ql_scale(&config->slope[i], ql_size(error - trigger->last[i]), 0U);
        const uint16_t size = (ql_size(slope) < 0x7FFFU) ? ql_size(slope) : 0x7FFFU;
        const int32_t measure = ql_scale(&config->weight[i], x[i], reference[i]) +
                                (int32_t)(((uint32_t)size * size) >> 8);
        off = off || (ql_size(measure) > trigger->threshold.counts);
        trigger->last[i] = error;
    }
    return off;
}

ql_status_t ql_trigger_init(ql_trigger_t *trigger, const ql_trigger_config_t *config)
{
    if ((config->states < 1U) || (config->states > QL_STATES_MAX) ||
        !ql_output_valid(&config->threshold) || (config->threshold.min < 1U) ||
        (config->threshold.max > QL_THRESHOLD_MAX) || !ql_gain_valid(&config->decay) ||
        config->decay.negative || !ql_gains_valid(config->weight, config->states) ||
        !ql_gains_valid(config->slope, config->states)) {
        return QL_ERR_CONFIG;
    }
    trigger->config = config;
    ql_ramp_set(&trigger->threshold, config->threshold.start);
    for (uint8_t i = 0U; i < QL_STATES_MAX; i++) {
        trigger->last[i] = 0;
    }
    trigger->wait = 0U;
    trigger->started = false;
    return QL_OK;
}

QL_OUTLINE void decay(ql_ramp_t *threshold, const ql_trigger_config_t *config)
{
    const uint16_t above = (uint16_t)(threshold->counts - config->threshold.min);
    ql_ramp_aim(threshold, &config->decay, above, true);
    (void)ql_ramp_move(threshold, &config->threshold);
}

bool ql_trigger_step(ql_trigger_t *trigger, const uint16_t *x, const uint16_t *reference)
{
    const ql_trigger_config_t *config = trigger->config;
    bool fire = config->tracking ? is_off_track(trigger, x, reference) : has_moved(trigger, x);
    if (trigger->wait != 0U) {
        trigger->wait--;
        fire = false;
    }
    if (fire || !trigger->started) {
        fire = true;
        trigger->started = true;
        trigger->wait = config->holdoff;
        for (uint8_t i = 0U; (i < config->states) && !config->tracking; i++) {
            trigger->last[i] = (int32_t)x[i];
        }
    }
    if (trigger->threshold.counts != config->threshold.min) {
        decay(&trigger->threshold, config);
    }
    return fire;
}

void ql_trigger_words(const ql_trigger_t *trigger, int32_t words[QL_TRIGGER_WORDS])
{
    ql_ramp_words(&trigger->threshold, &words[RAMP]);
    words[WAIT] = (int32_t)trigger->wait;
    words[STARTED] = trigger->started ? 1 : 0;
    for (size_t i = 0U; i < QL_STATES_MAX; i++) {
        words[(size_t)LAST + i] = trigger->last[i];
    }
}

void ql_trigger_save(const ql_trigger_t *trigger, uint8_t saved[QL_TRIGGER_SAVED_SIZE])
{
    int32_t words[QL_TRIGGER_WORDS];
    ql_trigger_words(trigger, words);
    ql_snapshot_write(saved, owner(trigger->config), words, QL_TRIGGER_WORDS);
}

ql_status_t ql_trigger_restore(ql_trigger_t *trigger, const uint8_t *saved, size_t size)
{
    const ql_trigger_config_t *config = trigger->config;
    int32_t words[QL_TRIGGER_WORDS];
    const ql_status_t status =
        ql_snapshot_read(saved, size, owner(config), words, QL_TRIGGER_WORDS);
    if (status != QL_OK) {
        return status;
    }
    if (!ql_words_are_counts(words, WAIT) ||
        !ql_word_within(words[RAMP], (int32_t)config->threshold.min,
                        (int32_t)config->threshold.max) ||
        !ql_word_within(words[WAIT], 0, (int32_t)config->holdoff) ||
        !ql_word_within(words[STARTED], 0, 1) ||
        !ql_words_within(&words[LAST], QL_STATES_MAX, config->tracking ? -INT32_C(0xFFFF) : 0,
                         INT32_C(0xFFFF))) {
        return QL_ERR_DAMAGED;
    }
    ql_ramp_load(&trigger->threshold, &words[RAMP]);
    trigger->wait = (uint16_t)words[WAIT];
    trigger->started = words[STARTED] != 0;
    for (size_t i = 0U; i < QL_STATES_MAX; i++) {
        trigger->last[i] = words[(size_t)LAST + i];
    }
    return QL_OK;
}
