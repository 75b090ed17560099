/* For Eva: a feedforward with any configuration and any readings, and its way into each controller.
 * See harness.c. */
#include "any_configs.h"
#include "ql_feedforward.h"
#include "ql_shifts.h"
#include "ql_sod_options_stages.h"

static ql_feedforward_t feed;
static ql_sod_pi_config_t pi_config;
static ql_sod_pi_t pi;
static ql_multirate_pid_config_t pid_config;
static ql_multirate_pid_t pid;

/* What a shift leaves owed is at most the two proportional terms more than it was. */
static uint16_t any_shift(const ql_stage_t *controller, int32_t *owed)
{
    const int32_t left = any32;
    (void)controller;
    *owed = ql_word_within(left, -4 * QL_TERM_MAX, 4 * QL_TERM_MAX) ? left : 0;
    return any16;
}

void prove_feedforward(void)
{
    ql_feedforward_config_t config = {.rest = any16,
                                      .lowest = any16,
                                      .highest = any16,
                                      .max_step = any16,
                                      .lag = {(uint32_t)any32},
                                      .shift = any8 ? any_shift : NULL};
    any_gains(&config.gain, 1U);
    if (ql_feedforward_init(&feed, &config) != QL_OK) {
        return;
    }
    if (any8) {
        ql_feedforward_preset(&feed, any16);
    }
    /*@ slevel 0; */
    while (any8) {
        (void)ql_feedforward_step(&feed, &config, NULL, any16, any16);
    }
}

static int32_t any_owed(void)
{
    const int32_t owed = any32;
    return (owed > QL_OWED_MAX) ? QL_OWED_MAX : ((owed < -QL_OWED_MAX) ? -QL_OWED_MAX : owed);
}

void prove_shifts(void)
{
    const ql_stage_t of_pi = {.state = &pi};
    const ql_stage_t of_pid = {.state = &pid};
    ql_smooth_t smooth = {.then = &of_pi};
    const ql_stage_t smoothed = {.state = &smooth};
    any_pi(&pi_config);
    any_pid(&pid_config);
    if ((ql_sod_pi_init(&pi, &pi_config) != QL_OK) ||
        (ql_multirate_pid_init(&pid, &pid_config) != QL_OK)) {
        return;
    }
    /*@ slevel 0; */
    while (any8) {
        int32_t owed = any_owed();
        (void)ql_sod_pi_step(&pi, any16, any16);
        (void)ql_shift_smoothed_pi(&smoothed, &owed);
        owed = any_owed();
        (void)ql_multirate_pid_step(&pid, any16, any16);
        (void)ql_shift_multirate_pid(&of_pid, &owed);
        if (any8) {
            ql_sod_pi_manual(&pi, any16);
            ql_multirate_pid_manual(&pid, any16);
        }
    }
}
