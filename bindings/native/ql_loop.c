#include "ql_loop.h"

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
        plant->x[i] = ql_bounded(x[i]);
    }
}

void ql_loop_run(ql_rig_t *rig, ql_plant_t *plant, int32_t setpoint, double disturbance,
                 size_t ticks, double *y, int32_t *measured, int32_t *outputs)
{
    for (size_t k = 0U; k < ticks; k++) {
        int32_t in[2] = {setpoint, 0};
        y[k] = 0.0;
        for (size_t i = 0U; i < plant->order; i++) {
            y[k] += plant->c[i] * plant->x[i];
        }
        in[1] = ql_measure(&plant->sensor, y[k]);
        measured[k] = in[1];
        advance(plant, ql_drive(rig, &plant->actuator, in, &outputs[k], ticks) + disturbance);
    }
}
