/* A firmware node in closed loop with a sampled linear plant. Desktop only.
 * The caller owns every array, and a run may be continued block after block. */
#ifndef QL_LOOP_H
#define QL_LOOP_H

#include "ql_rig.h"

/* cffi: begin */
#define QL_LOOP_ORDER_MAX 16
#define QL_LOOP_OUTPUTS_MAX 8

/* value = zero + counts * step, measured from the operating point. */
typedef struct {
    double zero;
    double step;
    double top; /* the largest count */
} ql_scale_t;

/* x' = phi x + recent * u[k - d] + earlier * u[k - d - 1], y = c x, with d = length - 2. */
typedef struct {
    size_t order;
    const double *phi;
    const double *recent;
    const double *earlier;
    const double *c;
    double *x;
    double *history; /* a ring of past inputs */
    size_t length;
    size_t head;
    ql_scale_t sensor;
    ql_scale_t actuator;
} ql_plant_t;

/* Runs `ticks` ticks. Fills y and measured, and one row of `ticks` words per output. */
void ql_loop_run(ql_rig_t *rig, ql_plant_t *plant, int32_t setpoint, double disturbance,
                 size_t ticks, double *y, int32_t *measured, int32_t *outputs);
/* cffi: end */

#endif
