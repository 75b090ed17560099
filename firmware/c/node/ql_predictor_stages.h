/* The stages of the predictor. The set-point and the mode are on the sensor. */
#ifndef QL_PREDICTOR_STAGES_H
#define QL_PREDICTOR_STAGES_H

#include "ql_predictor.h"
#include "ql_stage.h"

#ifdef __cplusplus
extern "C" {
#endif

extern const ql_stage_kind_t ql_send_misses;  /* ql_predictor_config_t, ql_predictor_t */
extern const ql_stage_kind_t ql_run_forecast; /* ql_forecast_config_t, ql_forecast_t */

#ifdef __cplusplus
}
#endif

#endif
