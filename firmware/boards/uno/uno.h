/* What the Uno's files call in those before them. A test image has board.c alone. */
#ifndef QL_UNO_H
#define QL_UNO_H

#include "ql_board.h"

#define CLOCK_HZ 16000000UL

/* board.c. Quieten returns once the last byte has left, and turns the receiver off. */
extern volatile uint8_t ql_uno_ticks; /* that have come, and not been asked for */
void ql_uno_quieten_serial(void);
void ql_uno_sleep(uint8_t interrupts); /* through at most so many, until a byte or a tick comes */

/* pins.c */
#define QL_UNO_COOLS_BY_PWM ((ql_node_config.cooler.write != NULL) && !ql_node_config.cooler.relay)
void ql_uno_start_pins(void);
void ql_uno_switch_pin(uint8_t pin, bool high);

#endif
