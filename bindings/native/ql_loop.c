#include "ql_loop.h"

/* An unstable plant stops here, far outside any range, so that a trace holds no NaN. */
#define STATE_MAX 1e100
#define STATE_MIN 1e-200 /* and a decayed one never reaches the slow subnormal numbers */

static double bounded(double x)
{
    if ((x > STATE_MAX) || (x < -STATE_MAX)) {
        return (x > 0.0) ? STATE_MAX : -STATE_MAX;
    }
    return ((x < STATE_MIN) && (x > -STATE_MIN)) ? 0.0 : x;
}

static void advance(ql_plant_t *plant, double input)
{
    const size_t n = plant->order;
    const size_t oldest = (plant->head + 1U == plant->length) ? 0U : (plant->head + 1U);
    const size_t next = (oldest + 1U == plant->length) ? 0U : (oldest + 1U);
    double x[QL_LOOP_ORDER_MAX];
    plant->history[plant->head] = input;
    plant->head = oldest;
    for (size_t i = 0U; i < n; i++) {
        x[i] = (plant->recent[i] * plant->history[next]) +
               (plant->earlier[i] * plant->history[oldest]);
        for (size_t j = 0U; j < n; j++) {
            x[i] += plant->phi[(i * n) + j] * plant->x[j];
        }
    }
    for (size_t i = 0U; i < n; i++) {
        plant->x[i] = bounded(x[i]);
    }
}

void ql_loop_run(ql_rig_t *rig, ql_plant_t *plant, int32_t setpoint, double disturbance,
                 size_t ticks, double *y, int32_t *measured, int32_t *outputs)
{
    const ql_scale_t sensor = plant->sensor;
    const double per_step = 1.0 / sensor.step;
    for (size_t k = 0U; k < ticks; k++) {
        int32_t in[2] = {setpoint, 0};
        int32_t out[QL_LOOP_OUTPUTS_MAX];
        double counts;
        y[k] = 0.0;
        for (size_t i = 0U; i < plant->order; i++) {
            y[k] += plant->c[i] * plant->x[i];
        }
        counts = ((y[k] - sensor.zero) * per_step) + 0.5;
        if (counts > 0.0) {
            in[1] = (int32_t)((counts < sensor.top) ? counts : sensor.top);
        }
        measured[k] = in[1];
        rig->family->step(rig->node, in, out);
        for (size_t i = 0U; i < rig->family->outputs; i++) {
            outputs[(i * ticks) + k] = out[i];
        }
        advance(plant, plant->actuator.zero + (out[0] * plant->actuator.step) + disturbance);
    }
}
