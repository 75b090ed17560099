/* Forecast: the model that both nodes of a predictor run. It is the plant without its dead time,
 * under state feedback.
 *
 * The actuator applies its output. The sensor runs a copy, bit for bit, and so knows what the
 * actuator is doing. A message replaces the whole state, so any one heals the loss of all before
 * it. docs/theory/predictor.md has the law, and ql_fine.h the units. */
#ifndef QL_FORECAST_H
#define QL_FORECAST_H

#include "ql_fine.h"
#include "ql_snapshot.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_FORECAST_WORDS 6U
#define QL_FORECAST_SAVED_SIZE QL_SNAPSHOT_SIZE(QL_FORECAST_WORDS)

/* A message, in fine units. */
#define QL_FORECAST_STEADY 0U /* the input that would hold the plant at the set-point */
#define QL_FORECAST_ERROR 1U  /* the measurement less the set-point, one dead time from now */
#define QL_FORECAST_LAGGED 2U /* the input, after the plant's second lag */
#define QL_FORECAST_SLOPE 3U  /* of the steady input */
#define QL_FORECAST_VALUES 4U

/* As the error, it says that the first value is an output, in counts. */
#define QL_FORECAST_HOLD 0U

/* The first three gains are for one tick. A share is at least 0, and has a shift of 16 or more. */
typedef struct {
    ql_factor_t leak;      /* the share of the error that fades by itself; 0 for an integrator */
    ql_factor_t push;      /* what an input beyond the steady one adds to the error */
    ql_factor_t lag;       /* the share of the way that the second lag goes; 0 if there is none */
    ql_factor_t on_error;  /* feedback, with the sign of push */
    ql_factor_t on_lagged; /* feedback */
    ql_output_t output;
    uint8_t output_bits; /* 1 to 16 */
} ql_forecast_config_t;

/* The caller owns the memory, and may read `output`. The configuration must outlive it. */
typedef struct {
    const ql_forecast_config_t *config;
    ql_fine_t steady;
    ql_fine_t error;
    ql_fine_t lagged;
    uint16_t slope;
    uint16_t output; /* of the last step, in counts */
    uint16_t low;    /* the limits, in fine units */
    uint16_t high;
    bool holding; /* the output is given, and not worked out */
    bool resting; /* the last step changed nothing */
} ql_forecast_t;

/* It holds output.start until its first message. */
ql_status_t ql_forecast_init(ql_forecast_t *model, const ql_forecast_config_t *config);

/* Any four values are a valid message. */
void ql_forecast_take(ql_forecast_t *model, const uint16_t message[QL_FORECAST_VALUES]);

/* As a message that gives the output, which is brought within the limits. */
void ql_forecast_hold(ql_forecast_t *model, uint16_t output);

/* Call once a tick. Returns the output, within the limits. */
uint16_t ql_forecast_step(ql_forecast_t *model);

/* Whether every further step would return the last output, until the next message. */
bool ql_forecast_is_idle(const ql_forecast_t *model);

/* An input in fine units, as the nearest count within the limits. */
uint16_t ql_forecast_counts(const ql_forecast_t *model, uint16_t input);

void ql_forecast_words(const ql_forecast_t *model, int32_t words[QL_FORECAST_WORDS]);
void ql_forecast_save(const ql_forecast_t *model, uint8_t saved[QL_FORECAST_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with another configuration. */
ql_status_t ql_forecast_restore(ql_forecast_t *model, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
