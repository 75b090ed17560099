/* A node's signals.sensor: its converter, and then its curve. */
#ifndef QL_PROBE_H
#define QL_PROBE_H

#include "ql_curve.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    uint16_t (*convert)(uint8_t pin); /* ql_board_adc, or ql_ds18b20_read */
    uint8_t bits;
    ql_curve_t curve;
} ql_probe_t;

/* `quietloop build` writes this into ql_config.c. */
extern const ql_probe_t ql_probe;

/* Returns false for an open or a shorted probe, or if the user's own read fails. */
bool ql_probe_read(uint8_t pin, uint16_t *reading);

#ifdef __cplusplus
}
#endif

#endif
