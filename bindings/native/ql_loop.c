#include "ql_loop.h"

#include <string.h>

static double past(const ql_plant_t *plant, size_t ago)
{
    return plant->history[(plant->head - ago) & plant->mask];
}

/* With u held the plant is linear, so its Taylor series needs no more than products. */
static void integrate(ql_plant_t *plant, double u)
{
    double term[QL_LOOP_ORDER_MAX];
    double next[QL_LOOP_ORDER_MAX];
    memcpy(term, plant->x, sizeof term);
    for (unsigned power = 1U; power <= 10U; power++) {
        for (size_t i = 0U; i < plant->order; i++) {
            next[i] = (power == 1U) ? (plant->paths[0].recent[i] * u) : 0.0;
            for (size_t j = 0U; j < plant->order; j++) {
                next[i] += (plant->phi[i][j] + (plant->bilinear[i][j] * u)) * term[j];
            }
        }
        for (size_t i = 0U; i < plant->order; i++) {
            term[i] = next[i] * plant->step / power;
            plant->x[i] = ql_bounded(plant->x[i] + term[i]);
        }
    }
}

static void advance(ql_plant_t *plant, double input)
{
    double x[QL_LOOP_ORDER_MAX];
    plant->history[++plant->head & plant->mask] = input;
    if (plant->substeps != 0U) {
        for (size_t s = 0U; s < plant->substeps; s++) {
            integrate(plant, past(plant, plant->paths[0].lag));
        }
        return;
    }
    for (size_t i = 0U; i < plant->order; i++) {
        x[i] = 0.0;
        for (const ql_path_t *path = plant->paths; path < &plant->paths[plant->path_count];
             path++) {
            x[i] += (path->recent[i] * past(plant, path->lag)) +
                    (path->earlier[i] * past(plant, path->lag + 1U));
        }
        for (size_t j = 0U; j < plant->order; j++) {
            x[i] += plant->phi[i][j] * plant->x[j];
        }
    }
    for (size_t i = 0U; i < plant->order; i++) {
        plant->x[i] = ql_bounded(x[i]);
    }
}

static void step_rig(void *rig, const int32_t *arguments, int32_t *outputs)
{
    ql_rig_step(rig, arguments, outputs);
}

ql_controller_t ql_rig_controller(ql_rig_t *rig)
{
    const ql_controller_t controller = {
        .step = step_rig, .self = rig, .outputs = rig->family->outputs};
    return controller;
}

/* A controller that cannot be told of a failed read gets the reading at that end of the curve. */
static int32_t read_probe(const ql_converter_t *converter, const ql_controller_t *controller,
                          double y)
{
    const double value = converter->sign * (y + converter->rest);
    const ql_curve_t *curve = &converter->curve;
    size_t code = 0U;
    uint16_t reading;
    for (size_t beyond = converter->edge_count; code < beyond;) {
        const size_t middle = (code + beyond) / 2U;
        if (converter->edges[middle] < value) {
            code = middle + 1U;
        } else {
            beyond = middle;
        }
    }
    if (ql_curve_read(curve, (uint16_t)code, &reading)) {
        return reading;
    }
    if (controller->fail != NULL) {
        controller->fail(controller->self);
    }
    return curve->points[(code < curve->points[0].code) ? 0U : (curve->count - 1U)].reading;
}

static int32_t measure(ql_plant_t *plant, const ql_controller_t *controller, double y)
{
    const double noisy = y + ql_noise(&plant->random, plant->noise);
    return (plant->converter.edges == NULL) ? ql_measure(&plant->sensor, noisy)
                                            : read_probe(&plant->converter, controller, noisy);
}

void ql_loop_run(ql_controller_t controller, ql_plant_t *plant, int32_t setpoint,
                 double disturbance, const double *load, size_t ticks, double *y, int32_t *measured,
                 int32_t *outputs)
{
    for (size_t k = 0U; k < ticks; k++) {
        int32_t in[3] = {setpoint, 0, (plant->readings != NULL) ? plant->readings[k] : 0};
        y[k] = (plant->added != NULL) ? plant->added[k] : 0.0;
        for (size_t i = 0U; i < plant->order; i++) {
            y[k] += plant->c[i] * plant->x[i];
        }
        in[1] = measure(plant, &controller, y[k]);
        measured[k] = in[1];
        advance(plant, ql_drive(&controller, &plant->actuator, in, &outputs[k], ticks) +
                           disturbance + ((load != NULL) ? load[k] : 0.0));
    }
}
