/* A loop's controller alone, for a program that has its own timer, converter and output.
 *
 * It gives the outputs of a combined node that has no protections. It reads no clock and no pin,
 * and stores nothing. Pass each function the ql_config that `quietloop build` wrote. All signals
 * are in counts, which ql_units.h converts. No call may interrupt another on the same loop. */
#ifndef QL_CONTROLLER_H
#define QL_CONTROLLER_H

#include "ql_stage.h"
#include "ql_units.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The fields are private. */
typedef struct {
    uint16_t message[QL_VALUES_MAX];
    uint16_t setpoint[QL_VALUES_MAX]; /* of the last step */
    uint16_t manual_output;
    bool manual;
    bool fresh;  /* a law that runs only at events must run on the next step */
    bool guided; /* the guides have been started */
} ql_controller_state_t;

typedef struct {
    uint32_t tick_us;                 /* the time from one step to the next */
    uint16_t setpoint[QL_VALUES_MAX]; /* the loop file's last */
    uint16_t safe_output;             /* for your program to apply when it has no reading */
    ql_scale_t measurement_scales[QL_VALUES_MAX]; /* a set-point has its measurement's */
    ql_scale_t output_scale;
    ql_output_t limits;
    ql_stages_t stages;
    const struct ql_guidance *guidance; /* NULL, or see ql_controller_states.h */
    ql_controller_state_t *state;
} ql_controller_config_t;

/* Starts afresh, in automatic mode. Call nothing else unless it returns QL_OK. */
ql_status_t ql_controller_init(const ql_controller_config_t *config);

/* One tick of a loop with one measurement. Returns the output, which is within the limits. */
uint16_t ql_controller_step(const ql_controller_config_t *config, uint16_t setpoint,
                            uint16_t measurement);

/* Steps return this output until ql_controller_automatic. Keep stepping meanwhile, so that a
 * controller that integrates takes over without a bump. */
void ql_controller_manual(const ql_controller_config_t *config, uint16_t output);
void ql_controller_automatic(const ql_controller_config_t *config);

/* The two halves of a step, for ql_controller_states.c. */
void ql_controller_aim(const ql_controller_config_t *config, const uint16_t *setpoint);
uint16_t ql_controller_run(const ql_controller_config_t *config, const ql_inputs_t *inputs,
                           bool *was_fresh);

#ifdef __cplusplus
}
#endif

#endif
