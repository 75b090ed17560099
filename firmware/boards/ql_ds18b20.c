/* A read fails with no presence pulse, a shorted line, a bad CRC or configuration byte, the 85
 * degrees of a part that was just powered, or no conversion before it. The part's EEPROM is never
 * written. On an Uno the wire takes 13 ms of each tick. */
#include "ql_ds18b20.h"

#include "ql_wire.h"

enum { SKIP_ROM = 0xCC, CONVERT = 0x44, WRITE_SCRATCHPAD = 0x4E, READ_SCRATCHPAD = 0xBE };
enum { LOW, HIGH, ALARM_HIGH, ALARM_LOW, CONFIGURATION, REMAINDER = 6, SCRATCHPAD_SIZE = 9 };

#define TWELVE_BITS 0x7FU
#define POWER_ON_VALUE 0x0550U /* 85 degrees */
#define POWER_ON_REMAINDER 0x0CU
#define MOST_POLLS 1600U /* of 8 slots each, so over 750 ms */

/* The alarm limits are in the part's RAM, so a loss of power takes these away. The high one is
 * below the low one, as in no part that was set up for use. */
#define MARK_HIGH 0x12U
#define MARK_LOW 0x6DU

static bool converting; /* otherwise the scratchpad may be of any age */
static bool was_good;

static bool command(uint8_t pin, uint8_t code)
{
    if (!ql_wire_reset(pin)) {
        return false;
    }
    (void)ql_wire_exchange(pin, SKIP_ROM);
    (void)ql_wire_exchange(pin, code);
    return true;
}

static bool convert(uint8_t pin)
{
    if (!command(pin, WRITE_SCRATCHPAD)) {
        return false;
    }
    (void)ql_wire_exchange(pin, MARK_HIGH);
    (void)ql_wire_exchange(pin, MARK_LOW);
    (void)ql_wire_exchange(pin, TWELVE_BITS);
    return command(pin, CONVERT);
}

/* A line that is held low reads as zeros, whose CRC is right. The configuration tells. */
static bool fetch(uint8_t pin, uint8_t *pad)
{
    uint8_t crc = 0U;
    if (!command(pin, READ_SCRATCHPAD)) {
        return false;
    }
    for (uint8_t i = 0U; i < SCRATCHPAD_SIZE; i++) {
        pad[i] = ql_wire_exchange(pin, 0xFFU);
        crc ^= pad[i];
        for (uint8_t bit = 0U; bit < 8U; bit++) {
            crc = (uint8_t)((crc >> 1) ^ (((crc & 1U) != 0U) ? 0x8CU : 0U));
        }
    }
    return (crc == 0U) && (pad[CONFIGURATION] == TWELVE_BITS);
}

/* Whether 85 degrees was measured. The remainder alone would tell, but many copies of the part
 * never change it. */
static bool has_converted(const uint8_t *pad)
{
    const bool marked = (pad[ALARM_HIGH] == MARK_HIGH) && (pad[ALARM_LOW] == MARK_LOW);
    return marked && (was_good || (pad[REMAINDER] != POWER_ON_REMAINDER));
}

void ql_ds18b20_start(uint8_t pin, bool wait)
{
    was_good = false;
    converting = convert(pin);
    for (uint16_t polls = 0U; wait && converting && (polls < MOST_POLLS); polls++) {
        if (ql_wire_exchange(pin, 0xFFU) != 0U) { /* it sends zeros until it has finished */
            break;
        }
    }
}

uint16_t ql_ds18b20_read(uint8_t pin)
{
    uint8_t pad[SCRATCHPAD_SIZE];
    uint16_t counts = 0U;
    if (converting && fetch(pin, pad)) {
        const uint16_t sixteenths = (uint16_t)(((unsigned)pad[HIGH] << 8) | pad[LOW]);
        if ((sixteenths != POWER_ON_VALUE) || has_converted(pad)) {
            counts = (uint16_t)(sixteenths + QL_DS18B20_ZERO);
        }
    }
    was_good = (counts != 0U) && (counts <= 0x0FFFU);
    converting = convert(pin);
    return was_good ? (uint16_t)(counts << 4) : 0U;
}
