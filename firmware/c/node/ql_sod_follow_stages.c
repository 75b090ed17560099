#include "ql_sod_follow_stages.h"

#include "ql_integrals.h"

enum { OUTPUT, FRACTION, FINE, ERROR, VALUES }; /* a message's values */
enum { ABOVE = 1, MANUAL = 2, FLAGS = 3 };      /* in place of the fraction's two lowest bits */

/* One step on a measurement that is `size` above the set-point, or below it. */
static uint16_t step_on(ql_sod_pi_t *pi, uint16_t size, bool above)
{
    return ql_sod_pi_step(pi, above ? 0U : size, above ? size : 0U);
}

static ql_status_t ramps_init(void *state, const void *config)
{
    ql_send_ramps_t *blocks = state;
    const ql_send_control_config_t *both = config;
    const ql_status_t status = ql_sod_follow_init(&blocks->sampler, &both->sampler);
    blocks->steered = false;
    return (status == QL_OK) ? ql_sod_pi_init(&blocks->pi, &both->pi) : status;
}

static bool ramps_sense(void *state, const ql_inputs_t *inputs, uint16_t *message)
{
    ql_send_ramps_t *blocks = state;
    const ql_ramp_t *ramp = &blocks->pi.ramp;
    const bool moved =
        ql_sod_follow_sample(&blocks->sampler, inputs->setpoint[0], inputs->measurement[0]);
    const bool above = blocks->sampler.level > 0;
    const bool manual = blocks->pi.mode == (uint8_t)QL_MANUAL;
    const bool event = blocks->steered || (moved && !manual);
    const unsigned flags = (above ? (unsigned)ABOVE : 0U) | (manual ? (unsigned)MANUAL : 0U);
    message[ERROR] = ql_size(blocks->sampler.level);
    message[OUTPUT] = step_on(&blocks->pi, message[ERROR], above);
    message[FRACTION] = (uint16_t)(ramp->rest >> 16);
    message[FINE] = (uint16_t)((ramp->rest & (0xFFFFU - (unsigned)FLAGS)) | flags);
    blocks->steered = false;
    return event;
}

static void ramps_manual(void *state, uint16_t output)
{
    ql_send_ramps_t *blocks = state;
    blocks->steered = true;
    ql_sod_pi_manual(&blocks->pi, output);
}

static void ramps_automatic(void *state)
{
    ql_send_ramps_t *blocks = state;
    blocks->steered = blocks->steered || (blocks->pi.mode == (uint8_t)QL_MANUAL);
    ql_sod_pi_automatic(&blocks->pi);
}

const ql_stage_kind_t ql_send_ramps = {
    .init = ramps_init,
    .sense = ramps_sense,
    .manual = ramps_manual,
    .automatic = ramps_automatic,
    .effort = ql_pi_effort,
    .preset = ql_pi_preset,
    .state_values = VALUES,
};

static ql_status_t copy_init(void *state, const void *config)
{
    return ql_sod_pi_init(state, config);
}

/* A PI that leaves manual mode takes its error without moving, which is just what a frame asks. */
static uint16_t copy_act(void *state, const ql_inputs_t *inputs, const uint16_t *message,
                         bool fresh)
{
    ql_sod_pi_t *pi = state;
    const unsigned flags = message[FINE] & (unsigned)FLAGS;
    (void)inputs;
    if (fresh) {
        ql_sod_pi_manual(pi, message[OUTPUT]);
        pi->ramp.rest = ((uint32_t)message[FRACTION] << 16) | (message[FINE] ^ flags);
        if ((flags & (unsigned)MANUAL) == 0U) {
            ql_sod_pi_automatic(pi);
        }
    }
    return step_on(pi, message[ERROR], (flags & (unsigned)ABOVE) != 0U);
}

static uint32_t copy_idle(const void *state)
{
    return ql_sod_pi_idle_ticks(state);
}

static uint32_t copy_idle_within(const void *state, uint16_t low, uint16_t high)
{
    return ql_sod_pi_ticks_within(state, low, high);
}

static bool copy_is_manual(const void *state)
{
    const ql_sod_pi_t *pi = state;
    return pi->mode == (uint8_t)QL_MANUAL;
}

static void copy_skip(void *state, uint32_t ticks)
{
    (void)ql_sod_pi_advance(state, ticks);
}

const ql_stage_kind_t ql_run_ramps = {
    .init = copy_init,
    .act = copy_act,
    .idle = copy_idle,
    .skip = copy_skip,
    .state_values = VALUES,
    .is_manual = copy_is_manual,
    .idle_within = copy_idle_within,
};
