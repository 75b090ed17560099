/* Linearises a probe: straight lines through a table, from a converter's counts to a measurement's.
 * It has no state. */
#ifndef QL_CURVE_H
#define QL_CURVE_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* An AVR would copy a constant table into its RAM. So declare the points with this, after their
 * name: they are read from flash there. */
#if defined(__AVR__) && !defined(__FRAMAC__)
#define QL_IN_FLASH __attribute__((__progmem__))
#else
#define QL_IN_FLASH
#endif

typedef struct {
    uint16_t code;    /* of the converter; each is above the one before */
    uint16_t reading; /* it may rise or fall */
} ql_curve_point_t;

typedef struct {
    const ql_curve_point_t *points;
    uint8_t count; /* 2 or more */
} ql_curve_t;

/* Rounds to the nearest count. Returns false, and leaves the reading alone, for a code before the
 * first point or after the last: that is an open or a shorted probe. */
bool ql_curve_read(const ql_curve_t *curve, uint16_t code, uint16_t *reading);

#ifdef __cplusplus
}
#endif

#endif
