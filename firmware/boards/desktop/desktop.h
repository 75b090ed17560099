/* A board that is a program on a desktop, so that a built node can be run on a bench.
 * board.c is its side of ql_board.h, and bench.c works the wires. */
#ifndef QL_DESKTOP_H
#define QL_DESKTOP_H

#define ql_hardware ql_hardware_as_declared /* here it is not constant, so that a read can fail */
#include "ql_node.h"
#undef ql_hardware
#include "ql_script.h"

typedef struct {
    uint8_t pins[QL_SCRIPT_SIGNALS]; /* that each of the signals is wired to */
    uint8_t actuator_pin;
    uint8_t cooler_pin;
    uint8_t input_bits;
    ql_script_storage_t storage;
    ql_script_row_t row;
    ql_script_record_t record;
    uint8_t heard; /* bytes of the row */
    uint8_t due;
    uint16_t drive;
    uint16_t cooling;
} ql_desktop_t;

extern ql_desktop_t ql_desktop;
extern ql_hardware_t ql_hardware; /* in the place of the user's hardware.c */

#endif
