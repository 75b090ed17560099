/* The step of a sliding-mode controller, which measures every state of its plant. */
#ifndef QL_CONTROLLER_STATES_H
#define QL_CONTROLLER_STATES_H

#include "ql_controller.h"
#include "ql_guide.h"

#ifdef __cplusplus
extern "C" {
#endif

/* For a loop whose reference lags its set-point, or makes the trigger fire. One for each state. */
struct ql_guidance {
    const ql_guide_config_t *configs;
    ql_guide_t *guides;
};

/* In place of ql_controller_step. Each array has a value for each state. A measured disturbance
 * is about 32768, on the scale that ql_config.h gives, and NULL stands for none. */
uint16_t ql_controller_step_states(const ql_controller_config_t *config, const uint16_t *setpoint,
                                   const uint16_t *measurement, const uint16_t *disturbance);

#ifdef __cplusplus
}
#endif

#endif
