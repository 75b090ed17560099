/* The predictor's numbers. docs/arithmetic.md defines them.
 *
 * Whatever the converters' widths, a signal is 16 bits of "fine" units with room on both sides:
 * a measurement's range is the middle half, and an output's range the middle quarter. A state is
 * such a signal with 12 more bits of fraction. */
#ifndef QL_FINE_H
#define QL_FINE_H

#include "ql_fixed.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_FINE_ZERO 0x8000U    /* of an error or a slope */
#define QL_FINE_READING 0x4000U /* a measurement of 0 counts */
#define QL_FINE_OUTPUT 0x6000U  /* an output of 0 counts */
#define QL_FINE_STATE_MAX INT32_C(0xFFFFFFF)

/* The counts of a converter, as if it had 16 bits. Counts beyond its range stop at the end. */
QL_INLINE uint16_t ql_fine_widened(uint16_t counts, uint8_t bits)
{
    const uint8_t spare = (uint8_t)(16U - bits);
    const uint16_t top = (uint16_t)(0xFFFFU >> spare);
    return (uint16_t)((((counts < top) ? (unsigned)counts : (unsigned)top) << spare) & 0xFFFFU);
}

QL_INLINE uint16_t ql_fine_reading(uint16_t counts, uint8_t bits)
{
    return (uint16_t)(QL_FINE_READING + (ql_fine_widened(counts, bits) >> 1));
}

QL_INLINE uint16_t ql_fine_output(uint16_t counts, uint8_t bits)
{
    return (uint16_t)(QL_FINE_OUTPUT + (ql_fine_widened(counts, bits) >> 2));
}

/* The state in the middle of a signal's unit, so that dropping the fraction rounds. */
QL_INLINE int32_t ql_fine_state(uint16_t signal)
{
    const uint32_t shifted = ((uint32_t)signal << 12) | 0x800U;
    return (int32_t)shifted;
}

/* state / 2^12, in halves of 16 bits, which an 8-bit core shifts without a loop. */
QL_INLINE uint16_t ql_fine_signal(int32_t state)
{
    const uint16_t upper = (uint16_t)(((uint32_t)state >> 16) & 0xFFFU);
    const uint16_t lower = (uint16_t)((uint32_t)state & 0xFFFFU);
    return (uint16_t)(((unsigned)upper << 4) | ((unsigned)lower >> 12));
}

/* A sum of states and terms, brought within a state's range. */
QL_INLINE int32_t ql_fine_limit(int32_t sum)
{
    return (sum < 0) ? 0 : ((sum > QL_FINE_STATE_MAX) ? QL_FINE_STATE_MAX : sum);
}

/* What a slope adds to a state in one tick. A slope's unit is 1/256 of a fine unit a tick. */
QL_INLINE int32_t ql_fine_climb(uint16_t slope)
{
    return ((int32_t)slope - (int32_t)QL_FINE_ZERO) * 16;
}

#ifdef __cplusplus
}
#endif

#endif
