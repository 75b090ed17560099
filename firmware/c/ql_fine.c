#include "ql_fine.h"

#define MOST UINT32_C(0xFFFFFFF0) /* of a state, with its halves side by side */

bool ql_factor_valid(const ql_factor_t *factor)
{
    return (factor->shift <= 32U) && ((factor->shift % 8U) == 0U);
}

/* The size of mantissa * (a - b), and the sign of the whole product. */
QL_INLINE uint32_t product(const ql_factor_t *factor, uint16_t a, uint16_t b, bool *negative)
{
    uint16_t distance = (uint16_t)(a - b);
    *negative = factor->negative;
    if (a < b) {
        distance = (uint16_t)(0U - distance);
        *negative = !*negative;
    }
    return (uint32_t)distance * factor->mantissa;
}

int32_t ql_fine_term(const ql_factor_t *factor, uint16_t a, uint16_t b)
{
    bool negative;
    uint32_t size;
    if (a == b) {
        return 0;
    }
    size = product(factor, a, b, &negative);
    if (factor->shift == 16U) {
        size = (size + 0x8000U) >> 16;
    } else if (factor->shift == 8U) {
        size = (size + 0x80U) >> 8;
    } else if (factor->shift == 24U) {
        size = ((size >> 16) + 0x80U) >> 8;
    } else if (factor->shift == 32U) {
        size >>= 31;
    } else {
        size = (size > (uint32_t)QL_TERM_MAX) ? (uint32_t)QL_TERM_MAX : size;
    }
    return negative ? -(int32_t)size : (int32_t)size;
}

/* The size is in 2^-16 of a fine unit. */
QL_INLINE void add(ql_fine_t *state, uint32_t size, bool negative)
{
    uint32_t value = ((uint32_t)state->signal << 16) | state->fraction;
    if (negative) {
        value = (value < size) ? 0U : (value - size);
    } else {
        value += size; /* wraps exactly when it passes the end */
        value = (value < size) ? MOST : value;
    }
    state->signal = (uint16_t)(value >> 16);
    state->fraction = (uint16_t)(value & 0xFFFFU);
}

void ql_fine_move(ql_fine_t *state, const ql_factor_t *factor, uint16_t a, uint16_t b)
{
    const uint8_t shift = factor->shift;
    bool negative;
    uint32_t size;
    if (a == b) {
        return;
    }
    size = product(factor, a, b, &negative);
    if (shift == 16U) {
        size += 8U;
    } else if (shift == 24U) {
        size = (size >> 8) + 8U;
    } else if (shift == 8U) {
        size = (size > 0xFFFFFFU) ? MOST : (size << 8);
    } else if (shift == 32U) {
        size = (size >> 16) + 8U;
    } else {
        size = (size > 0xFFFFU) ? MOST : (size << 16);
    }
    add(state, size & MOST, negative);
}

void ql_fine_climb(ql_fine_t *state, uint16_t slope)
{
    add(state, (uint32_t)ql_distance(slope, QL_FINE_ZERO) << 8, slope < QL_FINE_ZERO);
}
