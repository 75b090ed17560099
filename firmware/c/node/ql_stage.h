/* Every controller is two stages. The sensing stage decides what to send, and when. The acting
 * stage turns what it was sent into an output. They run on one node, or on two with a link
 * between them, and a node holds only the stages that it runs. */
#ifndef QL_STAGE_H
#define QL_STAGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ql_fixed.h"
#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_VALUES_MAX 4U
#define QL_INTEGRALS 2U

/* All in counts. A PI or a PID uses only the first measurement and the first set-point. */
typedef struct {
    uint16_t measurement[QL_VALUES_MAX];
    uint16_t setpoint[QL_VALUES_MAX];
    uint16_t motion[QL_VALUES_MAX];      /* the set-point's rate of change, about 32768 */
    uint16_t disturbance[QL_VALUES_MAX]; /* as measured, about 32768 */
} ql_inputs_t;

/* How hard a controller is pushing, in counts. */
typedef struct {
    uint16_t level;                   /* its output, less any derivative, peaks or sampling */
    uint16_t integrals[QL_INTEGRALS]; /* what each integrator would give with no error */
} ql_effort_t;

/* What one kind of stage does. It has either sense or act. The rest may be NULL. */
typedef struct {
    ql_status_t (*init)(void *state, const void *config);
    /* Keeps the message up to date, and returns whether to send it. */
    bool (*sense)(void *state, const ql_inputs_t *inputs, uint16_t *message);
    /* Returns the output. `fresh` says whether the message has just come. */
    uint16_t (*act)(void *state, const ql_inputs_t *inputs, const uint16_t *message, bool fresh);
    void (*manual)(void *state, uint16_t output);
    void (*automatic)(void *state);
    /* For a controller that integrates. Preset comes straight after init. */
    void (*effort)(const void *state, ql_effort_t *effort);
    void (*preset)(void *state, const uint16_t *integrals);
    /* For an acting stage: for how many ticks its output holds if nothing is new, and a stand-in
     * for up to that many. With no idle, every tick has work. */
    uint32_t (*idle)(const void *state);
    void (*skip)(void *state, uint32_t ticks);
    /* For a sensing stage: makes this tick an event, unless it is too soon after the last. */
    void (*fire)(void *state);
    /* For a sensing stage that follows what the actuator does. Sent says that this tick's message
     * went, event or not. Coast stands in for sense when a bad reading makes the output safe. */
    void (*sent)(void *state, const uint16_t *message);
    void (*coast)(void *state, uint16_t output);
    /* If not 0, a message is so many values of a state that moves by itself. It carries the mode
     * too, and is fresh each time that it comes. Both stages must say the same. */
    uint8_t state_values;
    /* For an acting stage that is sent the mode: whether its output is a manual one. */
    bool (*is_manual)(const void *state);
    /* As idle, but for how many ticks the output stays from low to high. It may say too few. */
    uint32_t (*idle_within)(const void *state, uint16_t low, uint16_t high);
    /* For an acting stage whose frames come at a fixed period: that period in ticks, if the last
     * act read a frame, and otherwise 0. A relay's window keeps in step with it. */
    uint16_t (*beat)(const void *state);
} ql_stage_kind_t;

/* Each kind's header gives the types of its configuration and its state. */
typedef struct {
    const ql_stage_kind_t *kind; /* NULL if the stage is on the other node */
    const void *config;
    void *state;
} ql_stage_t;

typedef struct {
    ql_stage_t sensing;
    ql_stage_t acting;
    uint8_t values; /* measured, and as a rule in a message: 1 to QL_VALUES_MAX */
} ql_stages_t;

QL_INLINE bool ql_stage_starts(const ql_stage_t *stage)
{
    return (stage->kind == NULL) || (stage->kind->init == NULL) ||
           (stage->kind->init(stage->state, stage->config) == QL_OK);
}

QL_INLINE ql_status_t ql_stages_init(const ql_stages_t *stages)
{
    return (ql_stage_starts(&stages->sensing) && ql_stage_starts(&stages->acting)) ? QL_OK
                                                                                   : QL_ERR_CONFIG;
}

QL_INLINE bool ql_stage_sense(const ql_stage_t *stage, const ql_inputs_t *inputs, uint16_t *message)
{
    return stage->kind->sense(stage->state, inputs, message);
}

QL_INLINE uint16_t ql_stage_act(const ql_stage_t *stage, const ql_inputs_t *inputs,
                                const uint16_t *message, bool fresh)
{
    return stage->kind->act(stage->state, inputs, message, fresh);
}

QL_INLINE void ql_stage_sent(const ql_stage_t *stage, const uint16_t *message)
{
    if (stage->kind->sent != NULL) {
        stage->kind->sent(stage->state, message);
    }
}

QL_INLINE void ql_stage_coast(const ql_stage_t *stage, uint16_t output)
{
    if (stage->kind->coast != NULL) {
        stage->kind->coast(stage->state, output);
    }
}

/* These four do nothing to a stage that holds no controller. */
QL_INLINE void ql_stage_manual(const ql_stage_t *stage, uint16_t output)
{
    if ((stage->kind != NULL) && (stage->kind->manual != NULL)) {
        stage->kind->manual(stage->state, output);
    }
}

QL_INLINE void ql_stage_automatic(const ql_stage_t *stage)
{
    if ((stage->kind != NULL) && (stage->kind->automatic != NULL)) {
        stage->kind->automatic(stage->state);
    }
}

QL_INLINE void ql_stage_effort(const ql_stage_t *stage, ql_effort_t *effort)
{
    if ((stage->kind != NULL) && (stage->kind->effort != NULL)) {
        stage->kind->effort(stage->state, effort);
    }
}

QL_INLINE void ql_stage_preset(const ql_stage_t *stage, const uint16_t *integrals)
{
    if ((stage->kind != NULL) && (stage->kind->preset != NULL)) {
        stage->kind->preset(stage->state, integrals);
    }
}

#ifdef __cplusplus
}
#endif

#endif
