/* A model for ql_event_smc: a stirred tank's reaction rate, (1 - x[0]) * Arrhenius(x[1]).
 * The Arrhenius term is a table from the host, read with linear interpolation. */
#ifndef QL_REACTOR_H
#define QL_REACTOR_H

#include <stdint.h>

#include "ql_fixed.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_REACTOR_POINTS 65U

/* Both gains must pass ql_gain_valid. */
typedef struct {
    ql_gain_t alone;                   /* u per count of the table */
    ql_gain_t mixed;                   /* u per count of table * x[0] / 65536 */
    uint8_t widening;                  /* 16 less the converter's bits, 0 to 15 */
    uint16_t table[QL_REACTOR_POINTS]; /* at x[1] = 0, 1024, ... 65536, once widened */
} ql_reactor_t;

/* A ql_model_t whose context is a ql_reactor_t. */
int32_t ql_reactor_model(const void *context, const uint16_t *x);

#ifdef __cplusplus
}
#endif

#endif
