#include "ql_reactor.h"

static uint16_t widened(uint16_t counts, uint8_t bits)
{
    return (uint16_t)((unsigned)counts << (bits & 15U));
}

/* value * share / 65536, rounded to nearest. */
static uint16_t part_of(uint16_t value, uint16_t share)
{
    return (uint16_t)((((uint32_t)value * share) + 0x8000U) >> 16);
}

int32_t ql_reactor_model(const void *context, const uint16_t *x)
{
    const ql_reactor_t *reactor = context;
    const uint16_t temperature = widened(x[1], reactor->widening);
    const uint16_t below = reactor->table[temperature >> 10];
    const uint16_t above = reactor->table[(temperature >> 10) + 1U];
    const uint16_t rise = part_of(ql_distance(above, below), widened(temperature, 6U));
    const uint16_t arrhenius =
        (above > below) ? (uint16_t)(below + rise) : (uint16_t)(below - rise);
    const uint16_t mixed = part_of(arrhenius, widened(x[0], reactor->widening));
    return ql_scale(&reactor->alone, arrhenius, 0U) + ql_scale(&reactor->mixed, mixed, 0U);
}
