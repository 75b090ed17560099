/* For Eva: the predictor's blocks, with any configuration that init accepts, under any sequence of
 * calls with any arguments. See harness.c. */
#include "any.h"
#include "any_predictor.h"

static uint8_t saved[QL_PREDICTOR_SAVED_SIZE];
static uint16_t message[QL_FORECAST_VALUES];

void prove_forecast(void)
{
    ql_forecast_config_t config;
    ql_forecast_t model;
    any_forecast(&config);
    if (ql_forecast_init(&model, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        any_counts(message);
        any_bytes(saved, QL_FORECAST_SAVED_SIZE);
        if (any8) {
            (void)ql_forecast_step(&model);
        } else if (any8) {
            ql_forecast_take(&model, message);
        } else if (any8) {
            ql_forecast_hold(&model, any16);
        } else if (any8) {
            (void)ql_forecast_is_idle(&model);
            (void)ql_forecast_counts(&model, any16);
        } else if (any8) {
            ql_forecast_save(&model, saved);
        } else {
            (void)ql_forecast_restore(&model, saved, QL_FORECAST_SAVED_SIZE);
        }
    }
}

void prove_predictor(void)
{
    ql_predictor_config_t config;
    ql_predictor_t predictor;
    any_predictor(&config);
    if (ql_predictor_init(&predictor, &config) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        any_counts(message);
        any_bytes(saved, sizeof saved);
        if (any8) {
            (void)ql_predictor_sense(&predictor, any16, any16, message);
        } else if (any8) {
            ql_predictor_sent(&predictor, message);
        } else if (any8) {
            ql_predictor_coast(&predictor, any16);
        } else if (any8) {
            ql_predictor_manual(&predictor, any16);
        } else if (any8) {
            ql_predictor_automatic(&predictor);
        } else if (any8) {
            ql_predictor_preset(&predictor, any16);
            (void)ql_predictor_balance(&predictor);
        } else if (any8) {
            ql_predictor_save(&predictor, saved);
        } else {
            (void)ql_predictor_restore(&predictor, saved, sizeof saved);
        }
    }
}
