/* A model for ql_event_smc that is data: the nonlinear part of a plant's own equations, as a few
 * steps that the host works out. docs/theory/sliding-mode.md defines it.
 *
 * Values 0 to 3 are the states, and step i makes value 4 + i. Each is 16 bits over its own range.
 *
 * Scaling and overflow: a blend lies between its corners, a lookup stays below 2^30 and is then
 * cut to 16 bits, and the sum is kept within +-QL_SUM_MAX. */
#ifndef QL_FORMULA_H
#define QL_FORMULA_H

#include <stdbool.h>
#include <stdint.h>

#include "ql_event_smc.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_FORMULA_STEPS_MAX 6U
#define QL_FORMULA_POINTS 33U

/* It blends two earlier values, which gives any sum or product of them, and looks the result up. */
typedef struct {
    uint8_t first;
    uint8_t second; /* the same as first for no blend */
    /* The blend where (first, second) is (0, 0), (65536, 0), (0, 65536) and (65536, 65536). */
    uint16_t corners[4];
    const uint16_t *table; /* QL_FORMULA_POINTS, at 0, 2048, ... 65536; NULL for no lookup */
    ql_gain_t weight;      /* u per count of this step's value */
} ql_formula_step_t;

typedef struct {
    const ql_formula_step_t *steps;
    uint8_t count;    /* up to QL_FORMULA_STEPS_MAX */
    uint8_t widening; /* 16 less the converter's bits, 0 to 15 */
} ql_formula_t;

/* Whether the numbers are in range, and each step reads only earlier values. */
bool ql_formula_valid(const ql_formula_t *formula);

/* A ql_model_t whose context is a valid ql_formula_t. It reads QL_STATES_MAX states. */
int32_t ql_formula_model(const void *context, const uint16_t *x);

#ifdef __cplusplus
}
#endif

#endif
