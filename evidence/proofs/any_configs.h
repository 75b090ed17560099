/* Arbitrary configurations of the controllers' blocks, valid or not. */
#include "any.h"
#include "ql_plain_pid.h"
#include "ql_resonance.h"
#include "ql_sod_pi.h"
#include "ql_trigger.h"

static void any_pi(ql_sod_pi_config_t *config)
{
    any_gains(&config->kp, 1U);
    any_gains(&config->ki, 1U);
    config->output = any_output();
}

static void any_pid(ql_multirate_pid_config_t *config)
{
    *config = (ql_multirate_pid_config_t){.period = {any16, any16, any16, any16, any16}};
    any_gains(&config->kp, 1U);
    any_gains(&config->ki, 1U);
    any_gains(&config->kd, 1U);
    config->output = any_output();
    config->smoothing = any16;
}

static void any_plain_pid(ql_plain_pid_config_t *config)
{
    *config = (ql_plain_pid_config_t){.at_rest = any32};
    any_pid(&config->pid);
    any_gains(&config->withhold, 1U);
}

static void any_trigger(ql_trigger_config_t *config, uint8_t states)
{
    *config = (ql_trigger_config_t){states, any8 != 0U, any_output(), .holdoff = any16};
    any_gains(&config->decay, 1U);
    any_gains(config->weight, QL_STATES_MAX);
    any_gains(config->slope, QL_STATES_MAX);
}

static int32_t any_model(const void *context, const uint16_t *x)
{
    (void)context;
    (void)x;
    return any32;
}

static void any_smc(ql_event_smc_config_t *config, uint8_t states)
{
    *config = (ql_event_smc_config_t){states, any_output(), any32, any32,
                                      .model = any8 ? any_model : NULL};
    any_gains(&config->layer, 1U);
    any_gains(config->surface, QL_STATES_MAX);
    any_gains(config->state, QL_STATES_MAX);
    any_gains(config->motion, QL_STATES_MAX);
    any_gains(config->disturbance, QL_STATES_MAX);
}

static void any_resonance(ql_resonance_config_t *config, uint8_t modes)
{
    *config = (ql_resonance_config_t){.modes = modes};
    any_pi(&config->base);
    for (size_t i = 0U; i < QL_MODES_MAX; i++) {
        any_gains(config->peaks[i], 3U);
    }
}
