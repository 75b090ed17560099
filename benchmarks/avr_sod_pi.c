/* One tick of sampler plus PI, over drawn gains, limits and inputs. See avr_cycles.py. */
#include "avr_bench.h"
#include "ql_sod.h"
#include "ql_sod_pi.h"

static ql_sod_t sod;
static ql_sod_pi_t pi;
static ql_sod_pi_config_t config = {.output = {1000U, 64000U, 30000U}};

int main(void)
{
    for (uint16_t run = 0U; run < 400U; run++) {
        const ql_sod_config_t levels = {(run & 1U) ? 328U : 1U, 30000U};
        uint16_t adc = 30000U;
        config.kp = any_gain();
        config.ki = any_gain();
        ql_sod_init(&sod, &levels);
        ql_sod_pi_init(&pi, &config);
        ql_sod_pi_step(&pi, 30100U, sod.level);
        for (uint8_t k = 0U; k < 100U; k++) {
            uint16_t crossed = sod.level;
            adc += any_move();
            CLOCK();
            ql_sod_sample(&sod, adc);
            pwm = ql_sod_pi_step(&pi, 30100U, sod.level);
            CLOCK();
            crossed = ql_distance(crossed, sod.level) / levels.delta;
            LABEL((crossed <= 1U) ? (uint8_t)(1U + crossed) : ((crossed <= 4U) ? 3U : 4U));
        }
    }
    finish();
}
