#include "ql_probe.h"

#include "ql_hardware.h"

bool ql_probe_read(uint8_t pin, uint16_t *reading)
{
    uint16_t code;
    if (ql_hardware.read == NULL) {
        code = (uint16_t)(ql_probe.convert(pin) >> (16U - ql_probe.bits));
    } else if (!ql_hardware.read(0U, &code)) {
        return false;
    }
    return ql_curve_read(&ql_probe.curve, code, reading);
}
