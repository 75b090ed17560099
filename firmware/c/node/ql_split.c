#include "ql_split.h"

/* Told of an output between off and full, a relay forgets what it owes, and stays as it is. */
#define BETWEEN 1U

static bool side_valid(const ql_side_config_t *side)
{
    const ql_relay_config_t *relay = &side->relay;
    return (side->least != 0U) && (side->span != 0U) &&
           ((relay->window == 0U) || (ql_relay_valid(relay) && (relay->full > BETWEEN)));
}

bool ql_split_valid(const ql_split_config_t *config)
{
    return (config->changeover != 0U) && side_valid(&config->heater) && side_valid(&config->cooler);
}

/* By how much `upper` is above `lower`, or 0 within the dead zone. */
static uint16_t share_of(const ql_side_config_t *side, uint16_t upper, uint16_t lower)
{
    const uint16_t share = (upper > lower) ? (uint16_t)((upper - lower) & 0xFFFFU) : 0U;
    if (share < side->least) {
        return 0U;
    }
    return (share < side->span) ? share : side->span;
}

/* With no share it owes nothing, so it cannot start. It can only see out its min_on. */
static void step_side(ql_side_t *side, const ql_side_config_t *own, const ql_split_config_t *config,
                      uint16_t share)
{
    if (own->relay.window == 0U) {
        side->drive = (uint16_t)(((share * own->gain) + 0x8000U) >> 16);
    } else {
        if (share == 0U) {
            ql_relay_override(&side->relay, &own->relay, BETWEEN);
        }
        side->drive = ql_relay_step(&side->relay, &own->relay, share) ? config->top : 0U;
    }
    if (side->drive != 0U) {
        side->rested = 0U;
    } else if (side->rested < config->changeover) {
        side->rested = (uint16_t)((side->rested + 1U) & 0xFFFFU);
    }
}

/* At most one side has a share, and only once the other has rested. */
void ql_split_step(ql_split_t *split, const ql_split_config_t *config, uint16_t output)
{
    const bool may_heat = split->cooler.rested >= config->changeover;
    const bool may_cool = split->heater.rested >= config->changeover;
    step_side(&split->heater, &config->heater, config,
              may_heat ? share_of(&config->heater, output, config->zero) : 0U);
    step_side(&split->cooler, &config->cooler, config,
              may_cool ? share_of(&config->cooler, config->zero, output) : 0U);
}

static void override_side(ql_side_t *side, const ql_side_config_t *own, uint16_t share)
{
    if (own->relay.window != 0U) {
        ql_relay_override(&side->relay, &own->relay, (share != 0U) ? BETWEEN : 0U);
    }
}

void ql_split_override(ql_split_t *split, const ql_split_config_t *config, uint16_t safe_output)
{
    override_side(&split->heater, &config->heater,
                  share_of(&config->heater, safe_output, config->zero));
    override_side(&split->cooler, &config->cooler,
                  share_of(&config->cooler, config->zero, safe_output));
}
