/* The application: read the sensor, step the controller, move frames, sleep. */
#ifndef QL_NODE_H
#define QL_NODE_H

#include "ql_board.h"
#include "ql_core.h"
#include "ql_hardware.h"
#include "ql_units.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    void (*write)(uint8_t pin, bool relay, uint16_t counts); /* NULL, or ql_board_cooler */
    uint8_t pin;
    bool relay;
} ql_cooler_config_t;

typedef struct {
    ql_core_config_t core;
    ql_board_config_t board;
    uint32_t baud;
    uint16_t setpoint[QL_VALUES_MAX]; /* until another is set */
    uint8_t measurement_bits;
    uint8_t sensor_count; /* 0 on an actuator node */
    uint8_t sensor_pins[QL_VALUES_MAX];
    bool trusted_wire; /* with no key, commands are obeyed from the serial port, never the radio */
    /* For storage that queues its writes: moves them on, and returns whether any are unfinished. */
    bool (*poll_storage)(void);
    bool ticks_at_start;          /* the first tick comes at once, and not a tick later */
    bool (*power_down)(void);     /* NULL, or ql_board_power_down */
    void (*power_probe)(bool on); /* NULL, or ql_board_power_probe */
    uint8_t disturbance_count;    /* inputs that the controller feeds forward */
    uint8_t disturbed_states[QL_VALUES_MAX];
    uint8_t disturbance_pins[QL_VALUES_MAX];
    ql_cooler_config_t cooler;                         /* goes with core.split */
    bool (*read_probe)(uint8_t pin, uint16_t *counts); /* NULL, or ql_probe_read */
    void (*start_probe)(uint8_t pin, bool wait);       /* NULL, or ql_ds18b20_start */
} ql_node_config_t;

/* `quietloop build` writes this into ql_config.c. */
extern const ql_node_config_t ql_node_config;

/* Call start once. If it returns QL_OK, call poll for ever. If not, the output stays safe. */
ql_status_t ql_node_start(void);
void ql_node_poll(void);

/* The rest is for the user's own code: between polls or in ql_hardware.tick, never in an
 * interrupt. Everything is in counts, which ql_units.h converts. */

typedef struct {
    uint16_t measurement[QL_VALUES_MAX]; /* on an actuator, what its sensor last sent */
    uint16_t setpoint[QL_VALUES_MAX];    /* 0 if the controller is on the other node */
    uint16_t output;                     /* ahead of any relay */
    bool manual;
    uint8_t faults; /* QL_FAULT_ bits */
    uint32_t ticks; /* since the reset */
} ql_node_state_t;

ql_node_state_t ql_node_state(void);

/* These take effect on the next tick. They return false, and change nothing, if the controller is
 * on the other node, or for a set-point outside signals.valid. A set-point has one value for each
 * measurement. A manual output is brought within the limits. Setting a mode clears a stall. */
bool ql_node_set_setpoint(const uint16_t *setpoint);
bool ql_node_set_manual(uint16_t output);
bool ql_node_set_automatic(void);

/* Manual for so many ticks at most, after which the output is safe until a mode is set. */
bool ql_node_set_manual_for(uint16_t output, uint32_t ticks);

/* For node.profile. They return false if this node has none. A new set-point also stops it. */
#define QL_NODE_PROFILES
bool ql_node_start_profile(void);
bool ql_node_stop_profile(void);

/* Where a set-point that ramps or follows a profile has got to. The state has its goal. */
ql_progress_t ql_node_progress(void);

#ifdef __cplusplus
}
#endif

#endif
