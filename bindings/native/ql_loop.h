/* A firmware node in closed loop with a sampled linear plant. Desktop only.
 * The caller owns every array, and a run may be continued block after block. */
#ifndef QL_LOOP_H
#define QL_LOOP_H

#include "ql_curve.h"
#include "ql_random.h"
#include "ql_rig.h"

/* cffi: begin */
#define QL_LOOP_ORDER_MAX 16

/* Whatever closes the loop: one rig, or whole nodes. It takes and gives the rig's words, and may
 * give more after those. */
typedef struct {
    void (*step)(void *self, const int32_t *arguments, int32_t *outputs);
    void *self;
    size_t outputs;
    size_t drive;             /* which of them the plant gets */
    const double *effect;     /* if not NULL, the counts that it gets instead, after each step */
    void (*fail)(void *self); /* NULL, or makes the next step's read a failed one */
} ql_controller_t;

/* The rig must have been started. */
ql_controller_t ql_rig_controller(ql_rig_t *rig);

/* value = zero + counts * step, measured from the operating point. */
typedef struct {
    double zero;
    double step;
    double top; /* the largest count */
} ql_scale_t;

/* A path adds recent * u[k - lag] + earlier * u[k - lag - 1] to the next state. */
typedef struct {
    double recent[QL_LOOP_ORDER_MAX];
    double earlier[QL_LOOP_ORDER_MAX];
    size_t lag;
} ql_path_t;

/* A probe on its converter, and the node's curve for it. The code is the number of edges that lie
 * below sign * (y + rest). */
typedef struct {
    const double *edges; /* NULL if there is no such probe */
    size_t edge_count;
    double sign;
    double rest;
    ql_curve_t curve;
} ql_converter_t;

/* x[k + 1] = phi x + the paths, and y = c x. If substeps is not 0 it is instead
 * x' = phi x + (recent + bilinear x) u[k - lag] on the first path, in steps of `step`. */
typedef struct {
    size_t order;
    double phi[QL_LOOP_ORDER_MAX][QL_LOOP_ORDER_MAX];
    double bilinear[QL_LOOP_ORDER_MAX][QL_LOOP_ORDER_MAX];
    double c[QL_LOOP_ORDER_MAX];
    double x[QL_LOOP_ORDER_MAX];
    ql_path_t paths[2];
    size_t path_count;
    size_t substeps;
    double step;
    double *history; /* a ring of past inputs, whose length is a power of two */
    size_t mask;
    size_t head;
    double noise; /* the measurement's standard deviation */
    uint64_t random;
    ql_scale_t sensor;
    ql_converter_t converter;
    ql_scale_t actuator;
    const double *added;      /* to y on each tick of the next run, by a measured disturbance */
    const uint16_t *readings; /* of that, as the controller's third argument. Each may be NULL. */
} ql_plant_t;

/* Runs `ticks` ticks. Fills y and measured, and one row of `ticks` words per output. The
 * disturbance is added to the plant's input, and so is each tick's load unless that is NULL. */
void ql_loop_run(ql_controller_t controller, ql_plant_t *plant, int32_t setpoint,
                 double disturbance, const double *load, size_t ticks, double *y, int32_t *measured,
                 int32_t *outputs);
/* cffi: end */

/* An unstable plant stops far outside any range, so that a trace holds no NaN, and a decayed
 * one never reaches the slow subnormal numbers. */
static inline double ql_bounded(double x)
{
    if (!((x >= -1e100) && (x <= 1e100))) {
        return (x < 0.0) ? -1e100 : 1e100;
    }
    return ((x < 1e-200) && (x > -1e-200)) ? 0.0 : x;
}

static inline int32_t ql_measure(const ql_scale_t *sensor, double value)
{
    const double counts = ((value - sensor->zero) * (1.0 / sensor->step)) + 0.5;
    return (counts > 0.0) ? (int32_t)((counts < sensor->top) ? counts : sensor->top) : 0;
}

/* Steps the node, writes its outputs `stride` words apart, and returns what the actuator gives. */
static inline double ql_drive(const ql_controller_t *controller, const ql_scale_t *actuator,
                              const int32_t *inputs, int32_t *outputs, size_t stride)
{
    int32_t out[2 * QL_RIG_OUTPUTS_MAX];
    controller->step(controller->self, inputs, out);
    for (size_t i = 0U; i < controller->outputs; i++) {
        outputs[i * stride] = out[i];
    }
    if (controller->effect != NULL) {
        return actuator->zero + (*controller->effect * actuator->step);
    }
    return actuator->zero + (out[controller->drive] * actuator->step);
}

#endif
