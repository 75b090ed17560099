/* The application: read the pins, step the controller, move frames, sleep. */
#ifndef QL_NODE_H
#define QL_NODE_H

#include "ql_app.h"
#include "ql_board.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    uint8_t pin;
    uint8_t input; /* which of the family's inputs it is */
} ql_channel_t;

typedef struct {
    const ql_family_t *family;
    const int32_t *words;
    const int32_t *inputs; /* the set-point and whatever else no pin measures */
    ql_app_config_t app;
    ql_board_config_t board;
    uint32_t baud;
    uint8_t measurement_bits;
    uint8_t channel_count;
    ql_channel_t channels[QL_LINK_VALUES_MAX];
} ql_node_config_t;

/* `quietloop build` writes this into ql_config.c. */
extern const ql_node_config_t ql_node_config;

/* Call start once. If it returns QL_OK, call poll for ever. */
ql_status_t ql_node_start(void);
void ql_node_poll(void);

#ifdef __cplusplus
}
#endif

#endif
