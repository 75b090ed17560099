/* For Frama-C's Eva: every controller's blocks, with any configuration that init accepts, under any
 * sequence of calls with any arguments. Each prove_ function is an entry point.
 * The annotations only steer how Eva keeps states apart. None of them assumes anything. */
#include "any_configs.h"
#include "ql_curve.h"
#include "ql_formula.h"
#include "ql_reactor.h"
#include "ql_smoother.h"
#include "ql_sod.h"
#include "ql_sod_follow.h"
#include "ql_sod_reading.h"

static uint8_t saved[QL_RESONANCE_SAVED_SIZE];

static const uint8_t *any_saved(void)
{
    any_bytes(saved, sizeof saved);
    return saved;
}

void prove_sod(void)
{
    const ql_sod_config_t config = {any16, any16};
    ql_sod_t sod;
    if (ql_sod_init(&sod, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_sod_sample(&sod, any16);
        } else if (any8) {
            ql_sod_save(&sod, saved);
        } else {
            (void)ql_sod_restore(&sod, any_saved(), QL_SOD_SAVED_SIZE);
        }
    }
}

void prove_sod_reading(void)
{
    const ql_sod_config_t config = {any16, any16};
    ql_sod_reading_t sod;
    if (ql_sod_reading_init(&sod, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_sod_reading_sample(&sod, any16);
        } else if (any8) {
            ql_sod_reading_save(&sod, saved);
        } else {
            (void)ql_sod_reading_restore(&sod, any_saved(), QL_SOD_READING_SAVED_SIZE);
        }
    }
}

void prove_sod_follow(void)
{
    const ql_sod_config_t config = {any16, any16};
    ql_sod_follow_t sod;
    if (ql_sod_follow_init(&sod, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_sod_follow_sample(&sod, any16, any16);
        } else if (any8) {
            ql_sod_follow_save(&sod, saved);
        } else {
            (void)ql_sod_follow_restore(&sod, any_saved(), QL_SOD_FOLLOW_SAVED_SIZE);
        }
    }
}

void prove_curve(void)
{
    ql_curve_point_t points[64];
    const ql_curve_t curve = {points, (uint8_t)(any8 % 65U)};
    uint16_t reading;
    /*@ loop unroll 64; */
    for (size_t i = 0U; i < 64U; i++) {
        points[i] = (ql_curve_point_t){any16, any16};
    }
    (void)ql_curve_read(&curve, any16, &reading);
}

void prove_smoother(void)
{
    const ql_smoother_config_t config = {(uint32_t)any32};
    ql_smoother_t smoother;
    if (ql_smoother_init(&smoother, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_smoother_step(&smoother, any16);
        } else if (any8) {
            ql_smoother_save(&smoother, saved);
        } else {
            (void)ql_smoother_restore(&smoother, any_saved(), QL_SMOOTHER_SAVED_SIZE);
        }
    }
}

void prove_sod_pi(void)
{
    ql_sod_pi_config_t configs[2];
    ql_sod_pi_t pi;
    ql_sod_pi_t other;
    any_pi(&configs[0]);
    any_pi(&configs[1]);
    if ((ql_sod_pi_init(&pi, &configs[0]) != QL_OK) ||
        (ql_sod_pi_init(&other, &configs[1]) != QL_OK)) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_sod_pi_step(&pi, any16, any16);
        } else if (any8) {
            (void)ql_sod_pi_advance(&pi, (uint32_t)any32);
            (void)ql_sod_pi_idle_ticks(&pi);
            (void)ql_sod_pi_ticks_within(&pi, any16, any16);
        } else if (any8) {
            ql_sod_pi_manual(&pi, any16);
        } else if (any8) {
            ql_sod_pi_automatic(&pi);
        } else if (any8) {
            (void)ql_sod_pi_retune(&pi, &configs[1]);
        } else if (any8) {
            ql_sod_pi_save(&pi, saved);
        } else {
            (void)ql_sod_pi_restore(&pi, any_saved(), QL_SOD_PI_SAVED_SIZE);
        }
    }
}

void prove_multirate_pid(void)
{
    ql_multirate_pid_config_t configs[2];
    ql_multirate_pid_t pid;
    ql_multirate_pid_t other;
    any_pid(&configs[0]);
    any_pid(&configs[1]);
    if ((ql_multirate_pid_init(&pid, &configs[0]) != QL_OK) ||
        (ql_multirate_pid_init(&other, &configs[1]) != QL_OK)) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_multirate_pid_step(&pid, any16, any16);
        } else if (any8) {
            (void)ql_multirate_pid_skip(&pid, any16);
            (void)ql_multirate_pid_needs_measurement(&pid);
            (void)ql_multirate_pid_limited(&pid);
        } else if (any8) {
            ql_multirate_pid_manual(&pid, any16);
        } else if (any8) {
            ql_multirate_pid_automatic(&pid);
        } else if (any8) {
            (void)ql_multirate_pid_retune(&pid, &configs[1]);
        } else if (any8) {
            ql_multirate_pid_save(&pid, saved);
        } else {
            (void)ql_multirate_pid_restore(&pid, any_saved(), QL_MULTIRATE_PID_SAVED_SIZE);
        }
    }
}

void prove_plain_pid(void)
{
    ql_plain_pid_config_t configs[2];
    ql_plain_pid_t pid;
    ql_plain_pid_t other;
    any_plain_pid(&configs[0]);
    any_plain_pid(&configs[1]);
    if ((ql_plain_pid_init(&pid, &configs[0]) != QL_OK) ||
        (ql_plain_pid_init(&other, &configs[1]) != QL_OK)) {
        return;
    }
    if (any8) {
        ql_plain_pid_preset(&pid, any16);
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_plain_pid_step(&pid, any16, any16);
        } else if (any8) {
            (void)ql_plain_pid_integral(&pid);
        } else if (any8) {
            ql_plain_pid_manual(&pid, any16);
        } else if (any8) {
            ql_plain_pid_automatic(&pid);
        } else if (any8) {
            (void)ql_plain_pid_retune(&pid, &configs[1]);
        } else if (any8) {
            ql_plain_pid_save(&pid, saved);
        } else {
            (void)ql_plain_pid_restore(&pid, any_saved(), any8 ? QL_PLAIN_PID_SAVED_SIZE : 0U);
        }
    }
}

static void trigger_with(uint8_t states)
{
    ql_trigger_config_t config;
    ql_trigger_t trigger;
    any_trigger(&config, states);
    if (ql_trigger_init(&trigger, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        uint16_t x[QL_STATES_MAX];
        uint16_t reference[QL_STATES_MAX];
        any_counts(x);
        any_counts(reference);
        if (any8) {
            (void)ql_trigger_step(&trigger, x, reference);
        } else if (any8) {
            ql_trigger_save(&trigger, saved);
        } else {
            (void)ql_trigger_restore(&trigger, any_saved(), QL_TRIGGER_SAVED_SIZE);
        }
    }
}

static void smc_with(uint8_t states)
{
    ql_event_smc_config_t config;
    ql_event_smc_t smc;
    any_smc(&config, states);
    if (ql_event_smc_init(&smc, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        ql_event_smc_inputs_t inputs;
        any_counts(inputs.x);
        any_counts(inputs.reference);
        any_counts(inputs.motion);
        any_counts(inputs.disturbance);
        if (any8) {
            (void)ql_event_smc_update(&smc, &inputs);
        } else if (any8) {
            ql_event_smc_manual(&smc, any16);
        } else if (any8) {
            ql_event_smc_automatic(&smc);
        } else if (any8) {
            ql_event_smc_save(&smc, saved);
        } else if (any8) {
            (void)ql_event_smc_retune(&smc, &config);
        } else {
            (void)ql_event_smc_restore(&smc, any_saved(), QL_EVENT_SMC_SAVED_SIZE);
        }
    }
}

static void resonance_with(uint8_t modes)
{
    ql_resonance_config_t config;
    ql_resonance_t filter;
    any_resonance(&config, modes);
    if (ql_resonance_init(&filter, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_resonance_step(&filter, any16);
        } else if (any8) {
            ql_resonance_manual(&filter, any16);
        } else if (any8) {
            ql_resonance_automatic(&filter);
        } else if (any8) {
            ql_resonance_save(&filter, saved);
        } else {
            (void)ql_resonance_restore(&filter, any_saved(), QL_RESONANCE_SAVED_SIZE);
        }
    }
}

void prove_trigger(void)
{
    each_size(trigger_with);
}

void prove_event_smc(void)
{
    each_size(smc_with);
}

void prove_resonance(void)
{
    each_size(resonance_with);
}

void prove_reactor(void)
{
    ql_reactor_t reactor = {.widening = any8};
    uint16_t x[QL_STATES_MAX];
    any_gains(&reactor.alone, 1U);
    any_gains(&reactor.mixed, 1U);
    for (size_t i = 0U; i < QL_REACTOR_POINTS; i++) {
        reactor.table[i] = any16;
    }
    any_counts(x);
    if (ql_gain_valid(&reactor.alone) && ql_gain_valid(&reactor.mixed)) {
        (void)ql_reactor_model(&reactor, x);
    }
}

static void formula_with(uint8_t count)
{
    ql_formula_step_t steps[QL_FORMULA_STEPS_MAX];
    uint16_t table[QL_FORMULA_POINTS];
    const ql_formula_t formula = {steps, count, any8};
    uint16_t x[QL_STATES_MAX];
    /*@ loop unroll 33; */
    for (size_t i = 0U; i < QL_FORMULA_POINTS; i++) {
        table[i] = any16;
    }
    for (size_t i = 0U; i < QL_FORMULA_STEPS_MAX; i++) {
        const uint16_t *const either[2] = {NULL, table};
        steps[i] = (ql_formula_step_t){any8, any8, {any16, any16, any16, any16}, either[any8 & 1U]};
        any_gains(&steps[i].weight, 1U);
    }
    any_counts(x);
    if (ql_formula_valid(&formula)) {
        (void)ql_formula_model(&formula, x);
    }
}

void prove_formula(void)
{
    /*@ loop unroll 8; */
    for (uint8_t count = 0U; count <= (QL_FORMULA_STEPS_MAX + 1U); count++) {
        formula_with(count);
    }
}
