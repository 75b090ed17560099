/* Further sensing stages for the send-on-delta PI: sending the reading itself, and smoothing it.
 * The acting stages are those of ql_sod_pi_stages.h. */
#ifndef QL_SOD_OPTIONS_STAGES_H
#define QL_SOD_OPTIONS_STAGES_H

#include "ql_smoother.h"
#include "ql_sod_pi_stages.h"
#include "ql_sod_reading.h"

#ifdef __cplusplus
extern "C" {
#endif

/* In place of ql_send_levels. */
extern const ql_stage_kind_t ql_send_readings; /* ql_sod_config_t, ql_sod_reading_t */

/* In place of ql_send_control, and with its ql_send_control_config_t. */
typedef struct {
    ql_sod_pi_t pi; /* first, so that the PI's functions serve the whole */
    ql_sod_reading_t sampler;
} ql_send_control_readings_t;

extern const ql_stage_kind_t ql_send_control_readings;

/* Smooths the measurement, and hands it and the set-point to another sensing stage. */
typedef struct {
    ql_smoother_config_t smoother;
    ql_stage_t then;
} ql_smooth_config_t;

typedef struct {
    ql_smoother_t smoother;
    const ql_stage_t *then; /* in the configuration, which must outlive it */
} ql_smooth_t;

extern const ql_stage_kind_t ql_smooth; /* ql_smooth_config_t, ql_smooth_t */

/* The same, ahead of a stage whose state_values is QL_VALUES_MAX. */
extern const ql_stage_kind_t ql_smooth_state;

#ifdef __cplusplus
}
#endif

#endif
