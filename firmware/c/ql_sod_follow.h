/* Send-on-delta sampler whose levels follow the set-point, so that every set-point can have one.
 * It samples measurement - setpoint, which takes 17 bits, where ql_sod.h samples the measurement.
 */
#ifndef QL_SOD_FOLLOW_H
#define QL_SOD_FOLLOW_H

#include "ql_sod.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_SOD_FOLLOW_WORDS 1U
#define QL_SOD_FOLLOW_SAVED_SIZE QL_SNAPSHOT_SIZE(QL_SOD_FOLLOW_WORDS)
#define QL_SOD_FOLLOW_CENTRE INT32_C(0x8000)

typedef struct {
    int32_t
        level; /* above the set-point, within +-65535: read it after an event; do not write it */
    uint16_t delta;
} ql_sod_follow_t;

/* config->start is about QL_SOD_FOLLOW_CENTRE, which puts the first level on the set-point. */
ql_status_t ql_sod_follow_init(ql_sod_follow_t *sod, const ql_sod_config_t *config);

/* Call once a tick. Returns true when the level has moved and should be sent. As in ql_sod.h, it
 * moves by as many whole deltas as fit, and never passes what it samples. */
bool ql_sod_follow_sample(ql_sod_follow_t *sod, uint16_t setpoint, uint16_t measurement);

void ql_sod_follow_save(const ql_sod_follow_t *sod, uint8_t saved[QL_SOD_FOLLOW_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with other levels. */
ql_status_t ql_sod_follow_restore(ql_sod_follow_t *sod, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
