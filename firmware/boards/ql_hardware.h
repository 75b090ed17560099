/* What the user's own file, hardware.c, may give a node. Whatever it leaves NULL is done by the
 * board, or not at all. docs/how-to/use-your-own-hardware.md has examples. */
#ifndef QL_HARDWARE_H
#define QL_HARDWARE_H

#include <stddef.h>

#include "ql_store.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_DISTURBANCE 4U

typedef struct {
    /* Once after every reset, before the first write. */
    void (*start)(void);
    /* Each tick, for each measurement, in counts of signals.measurement_bits. Returning false, or
     * more than full scale, is a failed read, and makes the output safe. With
     * node.disturbance_pins it is also called for those, with QL_DISTURBANCE + the state's index.
     * With signals.sensor it gives the converter's counts, which the node then linearises. */
    bool (*read)(uint8_t index, uint16_t *counts);
    /* The safe output after start, and then the output each tick, in counts of
     * signals.output_bits. With node.relay it is 0 or full scale. */
    void (*write)(uint16_t counts);
    /* After each tick. The place for ql_node_set_setpoint and its like. */
    void (*tick)(void);
    /* On every pass of the main loop, for a board whose watchdog quietloop does not run. */
    void (*feed_watchdog)(void);
    /* For a board whose storage quietloop does not know. A node with a key needs some. */
    ql_storage_t storage;
    /* With node.cooling, write is the heater's and this is the cooler's. Each is given its own
     * duty, from 0 for off to full scale, and 0 after start. */
    void (*write_cooler)(uint16_t counts);
} ql_hardware_t;

extern const ql_hardware_t ql_hardware;

#ifdef __cplusplus
}
#endif

#endif
