/* The fixed-point arithmetic that the controllers share. docs/reference/arithmetic.md defines it.
 * Signals are unsigned 16-bit counts. */
#ifndef QL_FIXED_H
#define QL_FIXED_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Layout hints only. On an 8-bit core they keep register saves out of the quiet path. */
#ifdef __GNUC__
#define QL_INLINE static inline __attribute__((always_inline))
#else
#define QL_INLINE static inline
#endif
#if defined(__GNUC__) && defined(__AVR__)
#define QL_OUTLINE static __attribute__((noinline))
#else
#define QL_OUTLINE static
#endif

#define QL_MANTISSA_MAX INT32_C(0xFFFFFFF)
#define QL_TERM_MAX INT32_C(0xFFFFFFF)
#define QL_IDLE_MAX UINT32_C(0x3FFFFFFF) /* ticks: this many or more, and perhaps for ever */
#define QL_HALF UINT32_C(0x80000000)

/* +-(high * 65536 + low) / 2^shift, in output counts per input count. The shift moves whole
 * 16-bit words, which costs an 8-bit core nothing; the wide mantissa makes up for that. */
typedef struct {
    uint16_t high; /* below 2^12, so that every product stays below 2^28 */
    uint16_t low;
    uint8_t shift; /* 16 or 32 */
    bool negative;
} ql_gain_t;

/* The initialiser for mantissa / 2^shift. */
#define QL_MAGNITUDE(mantissa) ((uint32_t)(((mantissa) < 0) ? -(mantissa) : (mantissa)))
#define QL_GAIN(mantissa, shift)                                                                   \
    {(uint16_t)(QL_MAGNITUDE(mantissa) >> 16), (uint16_t)(QL_MAGNITUDE(mantissa) & 0xFFFFU),       \
     (shift), (mantissa) < 0}

/* A value in counts that moves by an exact amount each time, and keeps its fraction. */
typedef struct {
    uint32_t rest;      /* the value is counts + rest / 2^32 - 1/2 */
    uint32_t rate_rest; /* it moves by rate + rate_rest / 2^32 */
    uint16_t counts;
    uint16_t rate;
    bool falling;
} ql_ramp_t;

/* The actuator's limits, and the output before the first step. min <= start <= max. */
typedef struct {
    uint16_t min;
    uint16_t max;
    uint16_t start;
} ql_output_t;

typedef enum {
    QL_AUTOMATIC = 0,
    QL_MANUAL = 1,
    QL_RESUMING = 2 /* one more step at the manual output, then automatic */
} ql_mode_t;

bool ql_gain_valid(const ql_gain_t *gain);
bool ql_output_valid(const ql_output_t *output);

bool ql_gains_valid(const ql_gain_t *gains, uint8_t count);

/* gain * (a - b), as ql_term rounds it. For callers that would rather be small than quick. */
int32_t ql_scale(const ql_gain_t *gain, uint16_t a, uint16_t b);

/* |value|, up to full scale. */
QL_INLINE uint16_t ql_size(int32_t value)
{
    const uint32_t size = (value < 0) ? (0U - (uint32_t)value) : (uint32_t)value;
    return (size > 0xFFFFU) ? 0xFFFFU : (uint16_t)size;
}

/* The mantissa with its sign. */
int32_t ql_gain_mantissa(const ql_gain_t *gain);

QL_INLINE uint16_t ql_distance(uint16_t a, uint16_t b)
{
    return (a > b) ? (uint16_t)(a - b) : (uint16_t)(b - a);
}

QL_INLINE void ql_ramp_set(ql_ramp_t *ramp, uint16_t counts)
{
    ramp->counts = counts;
    ramp->rest = QL_HALF;
}

/* Sets the rate to gain * +-size: exact, up to 65534 counts at a time. */
QL_INLINE void ql_ramp_aim(ql_ramp_t *ramp, const ql_gain_t *gain, uint16_t size, bool negative)
{
    ramp->falling = negative != gain->negative;
    const uint32_t low = (uint32_t)size * gain->low;
    const uint32_t high = ((uint32_t)size * gain->high) + (low >> 16);
    if (gain->shift == 16U) {
        ramp->rate = (high > 0xFFFEU) ? 0xFFFEU : (uint16_t)high;
        ramp->rate_rest = low << 16;
    } else {
        ramp->rate = (uint16_t)(high >> 16);
        ramp->rate_rest = (high << 16) | (low & 0xFFFFU);
    }
}

/* One move, which stops at the limit ahead. The ramp must be within the limits. */
QL_INLINE uint16_t ql_ramp_move(ql_ramp_t *ramp, const ql_output_t *output)
{
    uint_fast16_t move = ramp->rate;
    uint16_t limit;
    if (ramp->falling) {
        if (ramp->rest < ramp->rate_rest) {
            move++;
        }
        ramp->rest -= ramp->rate_rest;
        limit = output->min;
        if (move < ((uint_fast16_t)ramp->counts - limit)) {
            ramp->counts = (uint16_t)(ramp->counts - move);
            return ramp->counts;
        }
    } else {
        ramp->rest += ramp->rate_rest; /* wraps exactly when it carries */
        if (ramp->rest < ramp->rate_rest) {
            move++;
        }
        limit = output->max;
        if (move < ((uint_fast16_t)limit - ramp->counts)) {
            ramp->counts = (uint16_t)(ramp->counts + move);
            return ramp->counts;
        }
    }
    ql_ramp_set(ramp, limit);
    return limit;
}

/* Whether P and I pull opposite ways. */
bool ql_gains_opposed(const ql_gain_t *kp, const ql_gain_t *ki);

/* Moves a ramp that holds P + I to a new P. *applied is the part of P in it.
 *
 * Anti-windup: a limit cuts P first, down to nothing, and only then the integral, which thus
 * neither winds past the limit nor is dragged back by a large error. Opposed gains
 * must pull away from the limit, so there the integral takes the cut. */
QL_INLINE void ql_ramp_follow(ql_ramp_t *ramp, int32_t *applied, int32_t proportional, bool opposed,
                              const ql_output_t *output)
{
    const int32_t sum = (proportional - *applied) + (int32_t)ramp->counts;
    int32_t fits = proportional;
    if (sum > (int32_t)output->max) {
        ramp->counts = output->max;
        if ((proportional >= 0) && !opposed) {
            fits -= sum - (int32_t)output->max;
            fits = (fits < 0) ? 0 : fits;
        }
    } else if (sum < (int32_t)output->min) {
        ramp->counts = output->min;
        if ((proportional < 0) && !opposed) {
            fits -= sum - (int32_t)output->min;
            fits = (fits < 0) ? fits : 0;
        }
    } else {
        ramp->counts = (uint16_t)sum;
    }
    *applied = fits;
}

/* The ramp's value as three state words, and back. The words must be counts. */
void ql_ramp_words(const ql_ramp_t *ramp, int32_t words[3]);
void ql_ramp_load(ql_ramp_t *ramp, const int32_t words[3]);

/* gain * +-size in whole counts, halves rounded away from zero. */
QL_INLINE int32_t ql_term(const ql_gain_t *gain, uint16_t size, bool negative)
{
    const uint32_t low = (uint32_t)size * gain->low;
    uint32_t high = (uint32_t)size * gain->high;
    if (gain->shift == 16U) {
        high += (low + 0x8000U) >> 16;
    } else {
        high = (high + (low >> 16) + 0x8000U) >> 16;
    }
    return (negative != gain->negative) ? -(int32_t)high : (int32_t)high;
}

QL_INLINE uint16_t ql_limit(int32_t value, const ql_output_t *output)
{
    const uint16_t counts = (uint16_t)((uint32_t)value & 0xFFFFU);
    if ((uint16_t)((uint32_t)value >> 16) != 0U) {
        return (value < 0) ? output->min : output->max;
    }
    if (counts < output->min) {
        return output->min;
    }
    return (counts > output->max) ? output->max : counts;
}

#ifdef __cplusplus
}
#endif

#endif
