#include "ql_fixed.h"

bool ql_gain_valid(const ql_gain_t *gain)
{
    return (gain->high <= (uint16_t)(QL_MANTISSA_MAX >> 16)) &&
           ((gain->shift == 16U) || (gain->shift == 32U));
}

bool ql_output_valid(const ql_output_t *output)
{
    return (output->min <= output->start) && (output->start <= output->max);
}

int32_t ql_gain_mantissa(const ql_gain_t *gain)
{
    const int32_t mantissa = (int32_t)(((uint32_t)gain->high << 16) | gain->low);
    return gain->negative ? -mantissa : mantissa;
}

void ql_ramp_words(const ql_ramp_t *ramp, int32_t words[3])
{
    words[0] = (int32_t)ramp->counts;
    words[1] = (int32_t)(ramp->rest >> 16);
    words[2] = (int32_t)(ramp->rest & 0xFFFFU);
}

void ql_ramp_load(ql_ramp_t *ramp, const int32_t words[3])
{
    ramp->counts = (uint16_t)words[0];
    ramp->rest = ((uint32_t)words[1] << 16) | (uint32_t)words[2];
}

bool ql_gains_valid(const ql_gain_t *gains, uint8_t count)
{
    for (uint8_t i = 0U; i < count; i++) {
        if (!ql_gain_valid(&gains[i])) {
            return false;
        }
    }
    return true;
}

bool ql_gains_opposed(const ql_gain_t *kp, const ql_gain_t *ki)
{
    return (kp->negative != ki->negative) && ((ki->high | ki->low) != 0U);
}

int32_t ql_scale(const ql_gain_t *gain, uint16_t a, uint16_t b)
{
    return ql_term(gain, ql_distance(a, b), a < b);
}
