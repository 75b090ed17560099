/* The predictor in closed loop, with a noisy 10-bit reading and an 8-bit output. The load and the
 * set-point step at random, far enough to reach the limits. Its sensor is timed or, with ACTUATOR
 * defined, its actuator. cost.py defines CONFIG, for the plant below. */
#include "ql_predictor.h"

#include "bench.h"

#define DELAY 100U

static const ql_predictor_config_t config = CONFIG;
static uint16_t adc, setpoint = 500U, before, message[QL_FORECAST_VALUES];
static bool event, first, deaf, rested;

#ifdef ACTUATOR
static ql_predictor_t sensor;
static ql_forecast_t state;
#define actuator state
#else
static ql_predictor_t state;
static ql_forecast_t actuator;
#define sensor state
#endif

static void sense(void)
{
    event = ql_predictor_sense(&sensor, setpoint, adc, message);
}

static void act(void)
{
    if (event) {
        ql_forecast_take(&actuator, message);
    }
    pwm = ql_forecast_step(&actuator);
}

/* A lag of 128 ticks, after the dead time and, if the model has one, a lag of 16. */
static uint16_t plant(uint8_t input, int16_t load)
{
    static uint8_t line[DELAY], at;
    static int32_t lagged, output;
    const int32_t felt = ((int32_t)line[at] + load) * 1024;
    line[at] = input;
    at = (at + 1U == DELAY) ? 0U : at + 1U;
    lagged += (felt - lagged) >> (config.model.lag.mantissa ? 4 : 0);
    output += (lagged - output) >> 7;
    return (output < 0) ? 0U : (uint16_t)(output >> 8);
}

void setup(uint16_t run)
{
    deaf = run == 0U;          /* so that the actuator is also seen at rest */
    first = (run % 32U) == 0U; /* both nodes start again */
    if (first) {
        ql_predictor_init(&sensor, &config);
        ql_forecast_init(&actuator, &config.model);
    }
}

void prepare(void)
{
    static int16_t load;
    before = setpoint;
    if ((draw() & 255U) == 0U) {
        setpoint = 100U + (draw() % 800U);
    }
    if ((draw() & 255U) == 0U) {
        load = (int16_t)(draw() & 63U) - 32;
    }
    adc = plant((uint8_t)pwm, load) + (draw() & 3U);
#ifdef ACTUATOR
    sense();
    event = event && !deaf;
    rested = actuator.resting;
#endif
}

#ifdef ACTUATOR
void tick(void)
{
    act();
}

uint8_t label(void)
{
    return event ? 3U : (rested ? 1U : 2U);
}
#else
void tick(void)
{
    sense();
}

uint8_t label(void)
{
    const uint8_t kind = first ? 4U : ((setpoint != before) ? 3U : (event ? 2U : 1U));
    first = false;
    act();
    return kind;
}
#endif
