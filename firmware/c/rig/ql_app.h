/* A whole node, less its hardware: a controller family in one role, and its end of the link. */
#ifndef QL_APP_H
#define QL_APP_H

#include "ql_link.h"
#include "ql_rig.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { QL_SENSOR, QL_ACTUATOR, QL_COMBINED } ql_role_t;

typedef struct {
    uint8_t role; /* a ql_role_t */
    uint8_t id;   /* the sensor's; the actuator takes no other */
    uint16_t safe;
    uint16_t slew;      /* counts a tick on the way back from the safe output; at least 1 */
    uint32_t heartbeat; /* ticks of silence after which the sensor repeats itself */
    uint32_t timeout;   /* ticks of silence after which the actuator goes safe */
    uint32_t hash;      /* of the whole configuration, for a query to read back */
} ql_app_config_t;

/* The counters may wrap; nothing depends on them. */
typedef struct {
    const ql_family_t *family;
    void *node;
    ql_app_config_t config;
    ql_parser_t parser;
    ql_frame_t held; /* the last frame sent, or taken */
    int32_t outputs[QL_RIG_OUTPUTS_MAX];
    uint32_t silence;
    uint32_t events;
    uint32_t heartbeats;
    uint32_t timeouts;
    uint16_t dropped;  /* whole frames: duplicate, stale or foreign */
    uint16_t overruns; /* ticks that were missed; the board's loop counts them */
    uint16_t output;
    bool started;
    bool fresh;
    bool lost;
    bool returning;
    uint8_t outbox[QL_LINK_SIZE_MAX];
} ql_app_t;

/* node is family->size bytes, and words is the family's configuration. */
ql_status_t ql_app_init(ql_app_t *app, const ql_app_config_t *config, const ql_family_t *family,
                        void *node, const int32_t *words);

/* Both return how many bytes of outbox to send now, usually 0. After a tick, apply output. */
uint8_t ql_app_receive(ql_app_t *app, uint8_t byte);
uint8_t ql_app_tick(ql_app_t *app, const int32_t *inputs);

#ifdef __cplusplus
}
#endif

#endif
