#include "ql_curve.h"

#if defined(__AVR__) && !defined(__FRAMAC__)
#include <avr/pgmspace.h>
#endif

static uint16_t fetch(const uint16_t *word)
{
#if defined(__AVR__) && !defined(__FRAMAC__)
    return pgm_read_word(word);
#else
    return *word;
#endif
}

/* `along` is at most `width`, which is not 0. */
static uint16_t between(uint16_t from, uint16_t to, uint16_t along, uint16_t width)
{
    const bool rises = to >= from;
    const uint16_t height = rises ? (uint16_t)(to - from) : (uint16_t)(from - to);
    const uint16_t moved =
        (uint16_t)((((uint32_t)height * along) + ((uint32_t)width / 2U)) / width);
    return rises ? (uint16_t)(from + moved) : (uint16_t)(from - moved);
}

bool ql_curve_read(const ql_curve_t *curve, uint16_t code, uint16_t *reading)
{
    for (uint8_t i = 1U; i < curve->count; i++) {
        const ql_curve_point_t *const from = &curve->points[i - 1U];
        const ql_curve_point_t *const to = &curve->points[i];
        const uint16_t end = fetch(&to->code);
        if (code <= end) {
            const uint16_t start = fetch(&from->code);
            const uint16_t width = (uint16_t)(end - start);
            if ((code < start) || (width == 0U)) {
                return false;
            }
            *reading = between(fetch(&from->reading), fetch(&to->reading), (uint16_t)(code - start),
                               width);
            return true;
        }
    }
    return false;
}
