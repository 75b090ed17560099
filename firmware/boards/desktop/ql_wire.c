/* A stand-in for a DS18B20, a byte at a time. It has the row's first signal at once, and at 0
 * counts its CRC is wrong. */
#include "ql_wire.h"

#include "desktop.h"
#include "ql_ds18b20.h"

#define ON_A_WIRE 0x80U /* added to its pin's number */

static uint8_t pad[9] = {0U, 0U, 0x4BU, 0x46U, 0x7FU, 0xFFU, 0x10U, 0x10U, 0U};
static uint8_t command;
static unsigned bytes; /* since the reset */

bool ql_wire_reset(uint8_t pin)
{
    const unsigned counts = ql_desktop.row.data.words[0] >> 4;
    const unsigned sixteenths = (counts != 0U) ? (counts - QL_DS18B20_ZERO) : 0U;
    uint8_t crc = 0U;
    pad[0] = (uint8_t)sixteenths;
    pad[1] = (uint8_t)(sixteenths >> 8);
    for (unsigned bit = 0U; bit < 64U; bit++) {
        const bool differs = ((crc ^ (pad[bit / 8U] >> (bit % 8U))) & 1) != 0;
        crc = (uint8_t)((crc >> 1) ^ (differs ? 0x8C : 0));
    }
    pad[8] = (counts != 0U) ? crc : (uint8_t)~crc;
    bytes = 0U;
    return ql_desktop.pins[0] == (pin | ON_A_WIRE);
}

uint8_t ql_wire_exchange(uint8_t pin, uint8_t byte)
{
    const unsigned at = bytes++;
    (void)pin;
    if (at < 2U) {
        command = byte;
    } else if ((command == 0x4EU) && (at < 5U)) {
        pad[at] = byte;
    } else if ((command == 0xBEU) && (at < 11U)) {
        return pad[at - 2U];
    }
    return byte;
}
