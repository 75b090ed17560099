/* A PI between events. Its output is then a ramp, so any number of steps can be taken at once. */
#include "ql_sod_pi.h"

#define BEYOND UINT32_C(0xFFFF) /* a move of this many counts reaches any limit */

static uint16_t limit_ahead(const ql_sod_pi_t *pi)
{
    return pi->ramp.falling ? pi->config->output.min : pi->config->output.max;
}

/* Multiplies the rate by ticks, a byte at a time, and makes that one move. A ramp that reaches its
 * limit stays there, so it does not matter on which of the ticks it did. */
static void move_many(ql_sod_pi_t *pi, uint32_t ticks)
{
    ql_ramp_t once = pi->ramp;
    uint32_t digits = ticks;
    uint32_t whole = 0U;
    uint32_t upper = 0U;
    uint32_t lower = 0U;
    for (uint8_t i = 0U; i < 4U; i++) {
        const uint32_t digit = digits >> 24;
        digits <<= 8;
        lower = ((lower & 0xFFFFU) << 8) + ((once.rate_rest & 0xFFFFU) * digit);
        upper = ((upper & 0xFFFFU) << 8) + ((once.rate_rest >> 16) * digit) + (lower >> 16);
        whole = (whole << 8) + (once.rate * digit) + (upper >> 16);
        whole = (whole < BEYOND) ? whole : BEYOND;
    }
    if (whole == BEYOND) {
        ql_ramp_set(&pi->ramp, limit_ahead(pi));
    } else {
        once.rate = (uint16_t)whole;
        once.rate_rest = (upper << 16) | (lower & 0xFFFFU);
        pi->ramp.counts = ql_ramp_move(&once, &pi->config->output);
        pi->ramp.rest = once.rest;
    }
}

uint16_t ql_sod_pi_advance(ql_sod_pi_t *pi, uint32_t ticks)
{
    uint32_t left = ticks;
    if ((left != 0U) && (pi->mode != (uint8_t)QL_AUTOMATIC)) {
        (void)ql_sod_pi_step(pi, pi->setpoint, pi->measurement);
        left--;
    }
    if ((left != 0U) && (pi->mode == (uint8_t)QL_AUTOMATIC)) {
        move_many(pi, left);
    }
    return pi->ramp.counts;
}

uint32_t ql_sod_pi_idle_ticks(const ql_sod_pi_t *pi)
{
    const ql_ramp_t *ramp = &pi->ramp;
    const uint8_t resuming = (pi->mode == (uint8_t)QL_RESUMING) ? 1U : 0U;
    uint32_t idle = QL_IDLE_MAX;
    if ((pi->mode == (uint8_t)QL_MANUAL) || (ramp->counts == limit_ahead(pi))) {
        return QL_IDLE_MAX;
    }
    if (ramp->rate != 0U) {
        return resuming;
    }
    if (ramp->rate_rest != 0U) { /* how often the fraction fits before it borrows or carries */
        const uint32_t room = ramp->falling ? ramp->rest : (UINT32_C(0xFFFFFFFF) - ramp->rest);
        idle = room / ramp->rate_rest;
    }
    if (idle >= QL_IDLE_MAX) {
        return QL_IDLE_MAX;
    }
    return idle + resuming;
}

/* In 1/8192 counts, which MicroPython can hold too. The room is rounded down, and the speed up. */
uint32_t ql_sod_pi_ticks_within(const ql_sod_pi_t *pi, uint16_t low, uint16_t high)
{
    const ql_ramp_t *ramp = &pi->ramp;
    const uint32_t speed = ((uint32_t)ramp->rate << 13) + (ramp->rate_rest >> 19) + 1U;
    const uint32_t whole = ql_distance(ramp->counts, ramp->falling ? low : high);
    const uint32_t rest = ramp->falling ? ramp->rest : (UINT32_C(0xFFFFFFFF) - ramp->rest);
    if ((ramp->counts < low) || (ramp->counts > high) || (pi->mode == (uint8_t)QL_RESUMING)) {
        return 0U;
    }
    if ((pi->mode == (uint8_t)QL_MANUAL) || (ramp->counts == limit_ahead(pi)) ||
        ((ramp->rate == 0U) && (ramp->rate_rest == 0U))) {
        return QL_IDLE_MAX;
    }
    return ((whole << 13) + (rest >> 19)) / speed;
}
