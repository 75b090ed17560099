/* Sliding-mode control that is worked out at events and held between them:
 *
 *   u = -(lambda . (f(x) + d - reference') + mu * sign(sigma)) / (lambda . b)
 *
 * The host folds lambda, b and the linear part of f into gains. What is left of f, if anything,
 * comes from a model function. Call update only when the trigger fires: nothing runs otherwise.
 *
 * Scaling and overflow: each term is rounded to counts and is below 2^28, and each running sum
 * is kept within +-QL_SUM_MAX. */
#ifndef QL_EVENT_SMC_H
#define QL_EVENT_SMC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ql_fixed.h"
#include "ql_snapshot.h"
#include "ql_status.h"
#include "ql_trigger.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_SUM_MAX INT32_C(0x1FFFFFFF)
#define QL_ZERO 0x8000U /* the count at which a signed input is 0 */
#define QL_EVENT_SMC_WORDS 3U
#define QL_EVENT_SMC_SAVED_SIZE QL_SNAPSHOT_SIZE(QL_EVENT_SMC_WORDS)

/* -lambda . f(x) / (lambda . b) for the part of f that the gains leave out, in output counts.
 * A result beyond +-QL_SUM_MAX counts as that. */
typedef int32_t (*ql_model_t)(const void *context, const uint16_t *x);

typedef struct {
    uint8_t states; /* 1 to QL_STATES_MAX */
    ql_output_t output;
    int32_t bias;                         /* u at x = 0 counts; within +-QL_SUM_MAX */
    int32_t reach;                        /* u for sigma > 0; within +-QL_TERM_MAX */
    ql_gain_t layer;                      /* |u| per unit of sigma, up to |reach|; 0 for sign() */
    ql_gain_t surface[QL_STATES_MAX];     /* sigma per count of x - reference */
    ql_gain_t state[QL_STATES_MAX];       /* u per count of x */
    ql_gain_t motion[QL_STATES_MAX];      /* u per count of reference' */
    ql_gain_t disturbance[QL_STATES_MAX]; /* u per count of d */
    ql_model_t model;                     /* NULL for a linear plant */
    const void *context;
} ql_event_smc_config_t;

typedef struct {
    uint16_t x[QL_STATES_MAX];
    uint16_t reference[QL_STATES_MAX];
    uint16_t motion[QL_STATES_MAX];      /* the reference's rate of change, about QL_ZERO */
    uint16_t disturbance[QL_STATES_MAX]; /* as measured, about QL_ZERO */
} ql_event_smc_inputs_t;

/* The caller owns the memory. It may read output and sigma. */
typedef struct {
    const ql_event_smc_config_t *config;
    int32_t sigma; /* at the last event */
    uint16_t output;
    bool manual;
} ql_event_smc_t;

/* Starts at output.start. config must outlive smc and stay unchanged. */
ql_status_t ql_event_smc_init(ql_event_smc_t *smc, const ql_event_smc_config_t *config);

/* Call at an event. Returns the output to hold, within its limits. */
uint16_t ql_event_smc_update(ql_event_smc_t *smc, const ql_event_smc_inputs_t *inputs);

/* Holds an output, within its limits. After automatic, it stays until the next event. */
void ql_event_smc_manual(ql_event_smc_t *smc, uint16_t output);
void ql_event_smc_automatic(ql_event_smc_t *smc);

/* Takes another configuration. The output stays, within the new limits, until the next event. */
ql_status_t ql_event_smc_retune(ql_event_smc_t *smc, const ql_event_smc_config_t *config);

/* The state as numbers within +-2^30: what save stores and the verifier compares. */
void ql_event_smc_words(const ql_event_smc_t *smc, int32_t words[QL_EVENT_SMC_WORDS]);

void ql_event_smc_save(const ql_event_smc_t *smc, uint8_t saved[QL_EVENT_SMC_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with other gains or limits. */
ql_status_t ql_event_smc_restore(ql_event_smc_t *smc, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
