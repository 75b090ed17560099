/* The firmware's own node, or a sensor and an actuator joined by a link, stepping as one
 * controller would while things go wrong around them. Desktop only. */
#ifndef QL_NODES_H
#define QL_NODES_H

#include "ql_line.h"
#include "ql_loop.h"
#include "ql_simulated.h"

/* cffi: begin */
typedef enum {
    QL_BAD_PROBE,
    QL_LOOSE_PROBE,
    QL_LINK_DOWN,
    QL_WRONG_SENSOR,
    QL_SENSOR_OFF,
    QL_ACTUATOR_OFF
} ql_injected_kind_t;

/* It lasts from tick `start` up to `stop`. A node that was off boots at `stop`. A loose probe is
 * bad on its first tick, and then at random on one in four. A wrong sensor is the right one with
 * another label, so the nodes must have a meaning. */
typedef struct {
    ql_injected_kind_t kind;
    uint64_t start;
    uint64_t stop;
    uint8_t sensor;
    int32_t reading; /* below 0: whatever the probe reads at `start`, which is then kept here */
    bool unreadable; /* the read fails instead */
} ql_injected_fault_t;

/* What the pointers lead to is borrowed. */
typedef struct {
    ql_simulated_t *sensor;   /* NULL if there is one node */
    ql_simulated_t *actuator; /* or the one node */
    bool watched;             /* each step gives the QL_NODES_WORDS as well */
    ql_line_config_t line;
    ql_injected_fault_t *faults;
    size_t fault_count;
    /* For a node that heats and cools, in counts of the output: what the plant gets with both off,
     * and what each count of the heater's drive adds, and of the cooler's takes away. */
    double neither;
    double heating;
    double cooling;
} ql_nodes_config_t;

/* After the rig's outputs: what is on the actuator's pin, why the output is safe (the QL_FAULT_
 * bits, or QL_NODES_OFF), the first measurement as the node read it, and what is on the cooler's
 * pin. The first has the fourth taken from it, so that it changes whenever either pin does. Then
 * comes the set-point, if it moves. */
#define QL_NODES_WORDS 5
#define QL_NODES_OFF 256

size_t ql_nodes_size(void);

/* The nodes' stages must be those of the rig. `memory` must be zeroed. The step is NULL if a node
 * refuses its configuration. A profile is started at once. */
ql_controller_t ql_nodes_open(void *memory, const ql_rig_t *rig, const ql_nodes_config_t *config);
ql_traffic_t ql_nodes_traffic(const void *memory);
/* cffi: end */

#endif
