/* The predictor's sensor: it watches the real plant, and sends when the shared model is delta
 * wrong.
 *
 * An observer estimates the plant's output, the input that would balance its load, and that
 * input's slope. The inputs that are still on their way through the dead time carry the estimate
 * forward, to where the model is. docs/theory/predictor.md has the law, and ql_fine.h the units. */
#ifndef QL_PREDICTOR_H
#define QL_PREDICTOR_H

#include "ql_forecast.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_PREDICTOR_SLOTS_MAX 48U
#define QL_PREDICTOR_STRIDE_BITS_MAX 14U
#define QL_PREDICTOR_WORDS (QL_FORECAST_WORDS + 10U + (QL_PREDICTOR_SLOTS_MAX / 2U))
#define QL_PREDICTOR_SAVED_SIZE QL_SNAPSHOT_SIZE(QL_PREDICTOR_WORDS)

typedef struct {
    ql_forecast_config_t model;
    uint16_t delta;           /* the miss at which it sends, in fine units; at least 1 */
    uint16_t rest;            /* the measurement, in counts, that model.output.start holds */
    uint8_t measurement_bits; /* 1 to 16 */
    uint8_t slots;            /* the dead time is slots * 2^stride_bits ticks */
    uint8_t stride_bits;

    ql_factor_t hold;        /* the steady input for each unit of set-point */
    ql_factor_t to_estimate; /* what a surprise in the reading adds to the estimate */
    ql_factor_t to_balance;  /* what it takes from the balancing input */
    ql_factor_t to_slope;    /* what it takes from the slope; 0 for no slope */

    ql_factor_t enter; /* the newest input's weight in the mean of those on their way */
    ql_factor_t fade;  /* the share of its weight that each loses in a tick */

    ql_factor_t of_error; /* over one dead time: what is left of the error, */
    ql_factor_t of_input; /* what the mean input adds to it, */
    ql_factor_t of_slope; /* what the slope takes from it, */
    ql_factor_t lead;     /* and what the slope adds to the balancing input */
} ql_predictor_config_t;

typedef enum {
    QL_PREDICTOR_NEW = 0,
    QL_PREDICTOR_PRESET = 1, /* new, but the balancing input is known */
    QL_PREDICTOR_RUNNING = 2
} ql_predictor_phase_t;

/* The caller owns the memory, and may read `model.output`. The configuration must outlive it. */
typedef struct {
    const ql_predictor_config_t *config;
    ql_fine_t estimate; /* the plant's output, */
    ql_fine_t balance;  /* the input that would hold it at the set-point, */
    ql_fine_t slope;    /* that input's slope, */
    ql_fine_t mean;     /* and the weighted mean of the inputs on their way */
    uint32_t sum;       /* of the inputs, above 0 counts, that will make the next slot */
    uint16_t summed;    /* how many those are */
    uint16_t target;    /* the set-point, in fine units */
    uint16_t manual_output;
    uint16_t stride; /* these three spare an 8-bit core its slow shifts: 2^stride_bits, */
    uint16_t top;    /* the largest count of a measurement, */
    uint16_t widen;  /* and 2^(16 - measurement_bits) */
    uint8_t oldest;  /* the slot that the plant now feels */
    uint8_t phase;   /* a ql_predictor_phase_t */
    bool manual;
    ql_forecast_t model;                   /* the actuator's, if it has heard the last message */
    uint16_t line[QL_PREDICTOR_SLOTS_MAX]; /* each is the mean input of 2^stride_bits ticks */
} ql_predictor_t;

ql_status_t ql_predictor_init(ql_predictor_t *predictor, const ql_predictor_config_t *config);

/* Call once a tick, with counts. Fills the message, and returns whether it must be sent.
 * The first call takes the plant to be at rest at that measurement, and always returns true. */
bool ql_predictor_sense(ql_predictor_t *predictor, uint16_t setpoint, uint16_t measurement,
                        uint16_t message[QL_FORECAST_VALUES]);

/* Says that this tick's message was sent, although it did not have to be. */
QL_INLINE void ql_predictor_sent(ql_predictor_t *predictor,
                                 const uint16_t message[QL_FORECAST_VALUES])
{
    ql_forecast_take(&predictor->model, message);
}

/* In place of sense, for a tick with no reading, on which the actuator gives this output. */
void ql_predictor_coast(ql_predictor_t *predictor, uint16_t output);

/* In manual mode the observer runs on, so the load is known on the way back. */
void ql_predictor_manual(ql_predictor_t *predictor, uint16_t output);
void ql_predictor_automatic(ql_predictor_t *predictor);

/* The balancing input, as counts within the limits. Preset, before the first tick, starts from
 * an earlier one. */
uint16_t ql_predictor_balance(const ql_predictor_t *predictor);
void ql_predictor_preset(ql_predictor_t *predictor, uint16_t balance);

void ql_predictor_words(const ql_predictor_t *predictor, int32_t words[QL_PREDICTOR_WORDS]);
void ql_predictor_save(const ql_predictor_t *predictor, uint8_t saved[QL_PREDICTOR_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with another configuration. */
ql_status_t ql_predictor_restore(ql_predictor_t *predictor, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
