/* Send-on-delta sampler: holds a level until its input is a whole delta away from it.
 *
 * It needs no set-point and no controller, so it can sit alone on a sensor node. */
#ifndef QL_SOD_H
#define QL_SOD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ql_snapshot.h"
#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_SOD_SAVED_SIZE QL_SNAPSHOT_SIZE(1U)

/* The levels are start + j * delta for any integer j, so start also sets their offset. */
typedef struct {
    uint16_t delta; /* at least 1 */
    uint16_t start; /* the level held before the first event */
} ql_sod_config_t;

typedef struct {
    uint16_t level; /* read it after an event; do not write it */
    uint16_t delta;
} ql_sod_t;

ql_status_t ql_sod_init(ql_sod_t *sod, const ql_sod_config_t *config);

/* Call once a tick. Returns true when the level has moved and should be sent.
 *
 * The level moves toward the value by as many whole deltas as fit, in one event. It never
 * passes the value, so it cannot overflow, and it ends less than delta away from it.
 * The time grows with the logarithm of the number of levels crossed. */
bool ql_sod_sample(ql_sod_t *sod, uint16_t value);

void ql_sod_save(const ql_sod_t *sod, uint8_t saved[QL_SOD_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with other levels. */
ql_status_t ql_sod_restore(ql_sod_t *sod, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
