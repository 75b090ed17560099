/* One base tick of the multirate PID, over drawn gains and inputs. */
#include "avr_bench.h"
#include "ql_multirate_pid.h"

static ql_multirate_pid_t pid;
static ql_multirate_pid_config_t config = {.period = {2U, 2U, 2U, 2U, 2U},
                                           .output = {1000U, 64000U, 30000U}};

int main(void)
{
    for (uint16_t run = 0U; run < 400U; run++) {
        uint16_t adc = 30000U;
        config.kp = any_gain();
        config.ki = any_gain();
        config.kd = any_gain();
        config.smoothing = (run & 1U) ? (uint16_t)rand() : 0U;
        ql_multirate_pid_init(&pid, &config);
        for (uint8_t k = 0U; k < 100U; k++) {
            adc += any_move();
            CLOCK();
            pwm = ql_multirate_pid_step(&pid, 30100U, adc);
            CLOCK();
            LABEL((k & 1U) ? 3U : (1U + (run & 1U)));
        }
    }
    finish();
}
