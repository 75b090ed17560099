/* The predictor's numbers. docs/reference/arithmetic.md defines them.
 *
 * Whatever the converters' widths, a signal is 16 bits of "fine" units with room on both sides:
 * a measurement's range is the middle half, and an output's range the middle quarter. Every gain is
 * a plain number, in fine units for each fine unit. */
#ifndef QL_FINE_H
#define QL_FINE_H

#include "ql_fixed.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_FINE_ZERO 0x8000U    /* of an error or a slope */
#define QL_FINE_READING 0x4000U /* a measurement of 0 counts */
#define QL_FINE_OUTPUT 0x6000U  /* an output of 0 counts */
#define QL_FINE_OUTPUT_MASK 0x3FFFU

/* A state is a signal with a fraction. Only 12 bits of that are used, so that MicroPython can hold
 * the whole in a small int. */
typedef struct {
    uint16_t fraction; /* of 2^16, up to QL_FINE_FRACTION, which is also its mask */
    uint16_t signal;
} ql_fine_t;
#define QL_FINE_FRACTION 0xFFF0U

/* +-mantissa / 2^shift. A step has up to 17 products, so each is one multiplication and a move of
 * whole bytes. The price is that a gain is rounded by up to 0.2 %. */
typedef struct {
    uint16_t mantissa;
    uint8_t shift; /* 0, 8, 16, 24 or 32 */
    bool negative;
} ql_factor_t;

bool ql_factor_valid(const ql_factor_t *factor);

/* factor * (a - b) as a whole number, halves away from zero, up to QL_TERM_MAX in size. */
int32_t ql_fine_term(const ql_factor_t *factor, uint16_t a, uint16_t b);

/* Adds factor * (a - b), rounded to 2^-12 with halves away from zero. The state stops at the ends
 * of its range. */
void ql_fine_move(ql_fine_t *state, const ql_factor_t *factor, uint16_t a, uint16_t b);

/* Adds one tick of a slope, whose unit is 1/256 of a fine unit a tick. */
void ql_fine_climb(ql_fine_t *state, uint16_t slope);

/* To the middle of a signal's unit, so that dropping the fraction rounds. */
QL_INLINE void ql_fine_set(ql_fine_t *state, uint16_t signal)
{
    state->fraction = 0x8000U;
    state->signal = signal;
}

/* An output's counts, which must fit in so many bits, in fine units. */
QL_INLINE uint16_t ql_fine_output(uint16_t counts, uint8_t bits)
{
    const uint8_t spare = (uint8_t)(16U - bits);
    const unsigned widened = ((unsigned)counts << spare) & 0xFFFFU;
    return (uint16_t)(QL_FINE_OUTPUT + (widened >> 2));
}

QL_INLINE uint16_t ql_fine_within(int32_t value, uint16_t low, uint16_t high)
{
    const ql_output_t limits = {low, high, low};
    return ql_limit(value, &limits);
}

#ifdef __cplusplus
}
#endif

#endif
