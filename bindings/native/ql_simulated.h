/* A node with no board under it: the firmware's core, and the memory that a generated
 * configuration would declare for it. Desktop only. */
#ifndef QL_SIMULATED_H
#define QL_SIMULATED_H

#include "ql_core.h"
#include "ql_script.h"
#include "ql_shifts.h"

/* cffi: begin */
typedef struct {
    ql_core_config_t config; /* the caller fills it, and points it to what follows */
    ql_control_t control;
    ql_memory_t memory;
    ql_guide_t guides[QL_VALUES_MAX];
    ql_feedforward_t feeding;
    ql_moving_t moving;
    ql_split_t sides;
    ql_storage_t storage;
    ql_script_storage_t stored;
    ql_core_t core;
    ql_port_t serial;
    ql_port_t radio;
    ql_inputs_t inputs; /* of the last tick. For a script, the caller starts them. */
    uint8_t disturbed;  /* for a script: a bit for each state whose disturbance has a pin */
    uint8_t unused_bits;
    void *owner;
} ql_simulated_t;

extern const ql_core_role_t *ql_simulated_roles[3]; /* by number */

/* Makes its storage new. It must be zeroed first. */
void ql_simulated_open(ql_simulated_t *node);
ql_status_t ql_simulated_reset(ql_simulated_t *node);

/* Returns how many bytes of core.outbox it sends. */
uint8_t ql_simulated_tick(ql_simulated_t *node, const ql_inputs_t *inputs);
void ql_simulated_apply(ql_simulated_t *node, const void *rows, void *records, size_t count);
/* cffi: end */

/* Any reply goes into the record. */
void ql_simulated_hear(ql_simulated_t *node, ql_port_t *port, const uint8_t *bytes, uint8_t size,
                       ql_script_record_t *record);

#endif
