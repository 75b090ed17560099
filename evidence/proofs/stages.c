/* For Eva: each kind of stage, around its real blocks, under whatever calls a core may make.
 * See harness.c. */
#include "any_configs.h"
#include "any_predictor.h"
#include "ql_event_smc_stages.h"
#include "ql_filtered_pid_stages.h"
#include "ql_plain_pid_stages.h"
#include "ql_predictor_stages.h"
#include "ql_sod_follow_stages.h"

static void rest(const ql_stage_kind_t *kind, void *state)
{
    const uint32_t ticks = (any8 && (kind->idle_within != NULL))
                               ? kind->idle_within(state, any16, any16)
                               : kind->idle(state);
    if (kind->skip != NULL) {
        kind->skip(state, ticks);
    }
}

static void run(const ql_stage_kind_t *kind, const void *config, void *state)
{
    const ql_stage_t stage = {kind, config, state};
    uint16_t message[QL_VALUES_MAX];
    ql_inputs_t inputs;
    ql_effort_t effort;
    any_counts(message);
    any_inputs(&inputs);
    if (!ql_stage_starts(&stage)) {
        return;
    }
    if (any8) {
        ql_stage_preset(&stage, message);
    }
    /*@ slevel 0; */
    while (any8) {
        if (any8) {
            ql_stage_manual(&stage, any16);
        } else if (any8) {
            ql_stage_automatic(&stage);
        } else if (any8) {
            ql_stage_effort(&stage, &effort);
        } else if (any8 && (kind->fire != NULL)) {
            kind->fire(state);
        } else if (any8 && (kind->idle != NULL)) {
            rest(kind, state);
        } else if (any8 && (kind->beat != NULL)) {
            (void)kind->beat(state);
        } else if (any8 && (kind->is_manual != NULL)) {
            (void)kind->is_manual(state);
        } else if (any8 && (kind->sense != NULL)) {
            ql_stage_sent(&stage, message);
            ql_stage_coast(&stage, any16);
        } else if (kind->sense != NULL) {
            (void)ql_stage_sense(&stage, &inputs, message);
        } else {
            (void)ql_stage_act(&stage, &inputs, message, any8 != 0U);
        }
    }
}

void prove_sod_pi_stages(void)
{
    ql_send_control_config_t config = {.sampler = {any16, any16}};
    ql_send_control_t state;
    any_pi(&config.pi);
    if (any8) {
        run(&ql_send_levels, &config.sampler, &state.sampler);
    } else if (any8) {
        run(&ql_run_pi, &config.pi, &state.pi);
    } else if (any8) {
        run(&ql_send_control, &config, &state);
    } else {
        run(&ql_apply_level, NULL, NULL);
    }
}

void prove_sod_options_stages(void)
{
    ql_send_control_config_t config = {.sampler = {any16, any16}};
    ql_send_control_readings_t state;
    const ql_smooth_config_t smoothing = {{(uint32_t)any32},
                                          {&ql_send_control_readings, &config, &state}};
    ql_smooth_t smooth;
    any_pi(&config.pi);
    if (any8) {
        run(&ql_send_readings, &config.sampler, &state.sampler);
    } else {
        run(&ql_smooth, &smoothing, &smooth);
    }
}

void prove_sod_follow_stages(void)
{
    ql_send_control_config_t config = {.sampler = {any16, any16}};
    ql_send_ramps_t state;
    any_pi(&config.pi);
    if (any8) {
        run(&ql_send_ramps, &config, &state);
    } else {
        run(&ql_run_ramps, &config.pi, &state.pi);
    }
}

void prove_multirate_pid_stages(void)
{
    const ql_periodic_config_t period = {any16};
    ql_periodic_t timer;
    ql_multirate_pid_config_t config;
    ql_multirate_pid_t pid;
    ql_framed_pid_t framed;
    any_pid(&config);
    if (any8) {
        run(&ql_send_periodically, &period, &timer);
    } else if (any8) {
        run(&ql_run_pid, &config, &pid);
    } else {
        run(&ql_run_pid_on_frames, &config, &framed);
    }
}

void prove_plain_pid_stages(void)
{
    const ql_periodic_config_t period = {any16};
    ql_periodic_t timer;
    ql_plain_pid_config_t config;
    ql_plain_pid_t pid;
    any_plain_pid(&config);
    if (any8) {
        run(&ql_send_periodically, &period, &timer);
    } else {
        run(&ql_run_plain_pid, &config, &pid);
    }
}

static void filtered_pid_with(uint8_t modes)
{
    ql_filtered_pid_config_t config;
    ql_filtered_pid_t state;
    any_pid(&config.pid);
    any_resonance(&config.filter, modes);
    run(&ql_run_filtered_pid, &config, &state);
}

void prove_filtered_pid_stages(void)
{
    each_size(filtered_pid_with);
}

static void event_smc_with(uint8_t states)
{
    ql_trigger_config_t when;
    ql_trigger_t trigger;
    ql_event_smc_config_t law;
    ql_event_smc_t smc;
    any_trigger(&when, states);
    any_smc(&law, states);
    if (any8) {
        run(&ql_send_state, &when, &trigger);
    } else {
        run(&ql_run_sliding_mode, &law, &smc);
    }
}

void prove_event_smc_stages(void)
{
    each_size(event_smc_with);
}

void prove_predictor_stages(void)
{
    ql_predictor_config_t config;
    ql_predictor_t predictor;
    ql_forecast_t model;
    /*@ widen_hints global:predictor.oldest, 47; */
    any_predictor(&config);
    if (any8) {
        run(&ql_send_misses, &config, &predictor);
    } else {
        run(&ql_run_forecast, &config.model, &model);
    }
}
