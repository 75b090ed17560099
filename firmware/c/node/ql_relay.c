#include "ql_relay.h"

/* What is owed stays within about two windows. This bound only shows that to an analyser. */
#define OWED_MAX INT32_C(0x100000)

bool ql_relay_valid(const ql_relay_config_t *config)
{
    return (config->full != 0U) && (config->min_on <= config->window) &&
           (config->min_off <= config->window);
}

/* Whether this many ticks of on-time will be owed by the window's end, if the output stays. */
static bool will_owe(const ql_relay_t *relay, const ql_relay_config_t *config, uint16_t output,
                     uint16_t ticks)
{
    const uint16_t left = (uint16_t)(config->window - relay->phase);
    const int32_t lacking = (int32_t)ticks - relay->owed;
    if (lacking <= 0) {
        return true;
    }
    return (lacking <= (int32_t)left) &&
           ((((uint32_t)output * left) + relay->rest) >= ((uint32_t)lacking * config->full));
}

static void turn(ql_relay_t *relay, bool on)
{
    if (relay->on != on) {
        relay->on = on;
        relay->held = 0U;
        relay->spent = relay->spent || !on;
    }
}

bool ql_relay_step(ql_relay_t *relay, const ql_relay_config_t *config, uint16_t output)
{
    const uint16_t share = (output < config->full) ? output : config->full;
    const uint16_t shortest = (config->min_on != 0U) ? config->min_on : 1U;
    const uint16_t room = (uint16_t)(config->full - relay->rest);
    if (relay->on) {
        if ((relay->held >= config->min_on) && !will_owe(relay, config, share, 1U)) {
            turn(relay, false);
        }
    } else if (!relay->spent && (relay->held >= config->min_off) &&
               will_owe(relay, config, share, shortest)) {
        turn(relay, true);
    }
    if (share >= room) {
        relay->rest = (uint16_t)(share - room);
        if (relay->owed < OWED_MAX) {
            relay->owed++;
        }
    } else {
        relay->rest = (uint16_t)(relay->rest + share);
    }
    if (relay->on && (relay->owed > -OWED_MAX)) {
        relay->owed--;
    }
    if (relay->held < config->window) {
        relay->held++;
    }
    if (++relay->phase == config->window) {
        relay->phase = 0U;
        relay->spent = false;
    }
    return relay->on;
}

void ql_relay_align(ql_relay_t *relay, const ql_relay_config_t *config, uint16_t period)
{
    uint16_t left = period;
    while (left > config->window) { /* not every target can divide */
        left = (uint16_t)(left - config->window);
    }
    if (left == config->window) {
        relay->spent = relay->spent && (relay->phase < (config->window - relay->phase));
        relay->phase = 0U;
    }
}

void ql_relay_override(ql_relay_t *relay, const ql_relay_config_t *config, uint16_t safe_output)
{
    const bool between = (safe_output != 0U) && (safe_output < config->full);
    /* If on-time given ahead were forgotten too, fault after fault would hold the relay closed. */
    if (!between || (relay->owed >= 0)) {
        relay->owed = 0;
        relay->rest = 0U;
    }
    if (!between && ((safe_output == 0U) || !relay->spent)) {
        turn(relay, safe_output != 0U);
    }
}
