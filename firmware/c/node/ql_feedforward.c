#include "ql_feedforward.h"

#define FULL_SCALE INT32_C(0xFFFF)

static int32_t within(int32_t value, int32_t most)
{
    return (value > most) ? most : ((value < -most) ? -most : value);
}

static int32_t term_of(const ql_feedforward_config_t *config, uint16_t reading)
{
    return within(ql_scale(&config->gain, reading, config->rest), FULL_SCALE);
}

ql_status_t ql_feedforward_init(ql_feedforward_t *feed, const ql_feedforward_config_t *config)
{
    *feed = (ql_feedforward_t){.lagged = config->rest};
    if (!ql_gain_valid(&config->gain) || (config->lowest == QL_NO_READING) ||
        (config->shift == NULL)) {
        return QL_ERR_CONFIG;
    }
    return ql_smoother_init(&feed->lag, &config->lag);
}

void ql_feedforward_preset(ql_feedforward_t *feed, uint16_t lagged)
{
    feed->lagged = ql_smoother_step(&feed->lag, lagged);
}

static bool is_good(const ql_feedforward_t *feed, const ql_feedforward_config_t *config,
                    uint16_t reading)
{
    const bool may_jump =
        (config->max_step == 0U) || !feed->has_read || (feed->blind >= QL_BLIND_TICKS);
    return (reading >= config->lowest) && (reading <= config->highest) &&
           (may_jump || (ql_distance(reading, feed->reading) <= config->max_step));
}

static void take(ql_feedforward_t *feed, const ql_feedforward_config_t *config, uint16_t reading)
{
    if (feed->blind >= QL_BLIND_TICKS) { /* feedback has been making up for what was missed */
        (void)ql_smoother_init(&feed->lag, &config->lag);
        feed->lagged = reading;
    }
    feed->reading = reading;
    feed->has_read = true;
    feed->blind = 0U;
}

uint16_t ql_feedforward_step(ql_feedforward_t *feed, const ql_feedforward_config_t *config,
                             const ql_stage_t *controller, uint16_t reading, uint16_t output)
{
    if (is_good(feed, config, reading)) {
        take(feed, config, reading);
    } else if (feed->blind < QL_BLIND_TICKS) {
        feed->blind++;
    }
    if (feed->has_read) {
        const uint16_t lagged = ql_smoother_step(&feed->lag, feed->reading);
        if (lagged != feed->lagged) {
            const int32_t change = term_of(config, lagged) - term_of(config, feed->lagged);
            feed->owed = within(feed->owed + change, QL_OWED_MAX);
            feed->lagged = lagged;
        }
    }
    return (feed->owed != 0) ? config->shift(controller, &feed->owed) : output;
}
