#include "ql_flow.h"

#include <math.h>

static void slope(const ql_flow_t *plant, const double *x, double u, double time, double *out)
{
    const double share = (plant->frequency > 0.0) ? sin(plant->frequency * time) : 1.0;
    double rate = 0.0;
    if ((plant->gamma > 0.0) && (x[1] > -plant->gamma)) {
        rate = (1.0 - x[0]) * exp(x[1] / (1.0 + (x[1] / plant->gamma)));
    }
    for (size_t i = 0U; i < plant->order; i++) {
        out[i] = (plant->v[i] * rate) + (plant->b[i] * u) + (plant->d[i] * share);
        for (size_t j = 0U; j < plant->order; j++) {
            out[i] += plant->a[i][j] * x[j];
        }
    }
    if (plant->equations.count != 0U) {
        ql_equations_evaluate(&plant->equations, x);
        for (size_t i = 0U; i < plant->order; i++) {
            out[i] += plant->equations.values[plant->equations.results[i]];
        }
    }
}

static void runge_kutta(ql_flow_t *plant, double u, double time, double step)
{
    static const double ahead[4] = {0.0, 0.5, 0.5, 1.0};
    static const double weight[4] = {1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0};
    double k[4] = {0.0};
    double sum[4] = {0.0};
    for (size_t stage = 0U; stage < 4U; stage++) {
        double x[4] = {0.0};
        for (size_t i = 0U; i < plant->order; i++) {
            x[i] = plant->x[i] + (ahead[stage] * step * k[i]);
        }
        slope(plant, x, u, time + (ahead[stage] * step), k);
        for (size_t i = 0U; i < plant->order; i++) {
            sum[i] += weight[stage] * k[i];
        }
    }
    for (size_t i = 0U; i < plant->order; i++) {
        plant->x[i] = ql_bounded(plant->x[i] + (step * sum[i]));
    }
}

void ql_flow_run(ql_controller_t controller, ql_flow_t *plant, size_t first, size_t ticks,
                 const double *load, int32_t *inputs, double *states, int32_t *outputs)
{
    const double step = plant->tick / (double)plant->substeps;
    for (size_t k = 0U; k < ticks; k++) {
        int32_t *in = &inputs[k * QL_RIG_ARGUMENTS_MAX];
        double u;
        for (size_t i = 0U; i < plant->order; i++) {
            states[(i * ticks) + k] = plant->x[i];
            in[i] = ql_measure(&plant->sensors[i],
                               plant->x[i] + ql_noise(&plant->random, plant->noise[i]));
        }
        u = ql_drive(&controller, &plant->actuator, in, &outputs[k], ticks);
        u += (load != NULL) ? load[k] : 0.0;
        for (size_t s = 0U; s < plant->substeps; s++) {
            runge_kutta(plant, u, ((double)(first + k) * plant->tick) + ((double)s * step), step);
        }
    }
}
