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
