/* A firmware node in closed loop with a plant that is integrated by Runge-Kutta. Desktop only. */
#ifndef QL_FLOW_H
#define QL_FLOW_H

#include "ql_equations.h"
#include "ql_loop.h"

/* cffi: begin */
/* x' = a x + v (1 - x[0]) exp(x[1] / (1 + x[1] / gamma)) + b u + d s(t), where s is
 * sin(frequency t), or 1 if the frequency is 0. A gamma of 0 leaves the reaction out. Any
 * equations are added to that. */
typedef struct {
    size_t order;
    double a[4][4];
    double v[4];
    double b[4];
    double d[4];
    double gamma;
    ql_equations_t equations;
    double frequency;
    double tick;
    size_t substeps;
    double x[4];
    double noise[4]; /* each measurement's standard deviation */
    uint64_t random;
    ql_scale_t sensors[4];
    ql_scale_t actuator;
} ql_flow_t;

/* Runs `ticks` ticks from tick `first`. Each row of 16 inputs gets the measured state in its
 * first words. Fills one row of `ticks` values for each state and for each output. Each tick's
 * load, unless that is NULL, is added to u. */
void ql_flow_run(ql_controller_t controller, ql_flow_t *plant, size_t first, size_t ticks,
                 const double *load, int32_t *inputs, double *states, int32_t *outputs);
/* cffi: end */

#endif
