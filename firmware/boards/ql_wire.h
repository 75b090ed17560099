/* What a board provides for a DS18B20: a 1-Wire bus at its standard speed, on a digital pin. */
#ifndef QL_WIRE_H
#define QL_WIRE_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A reset pulse. Returns whether a part answered, and then let the line go high again. */
bool ql_wire_reset(uint8_t pin);

/* Eight slots of at least 60 us, lowest bit first. Returns what the line showed in them, so to send
 * 0xFF is to read a byte. */
uint8_t ql_wire_exchange(uint8_t pin, uint8_t byte);

#ifdef __cplusplus
}
#endif

#endif
