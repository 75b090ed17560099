/* Written from the data sheet's timing. The part is as awkward as that allows: it takes the whole
 * 750 ms, and a 0 that it sends lasts only 15 us unless it is the slowest. */
#include "ds18b20.h"

#include <string.h>

#define US 16ULL
#define RISE (2U * US) /* that the resistor takes to raise the line */

enum { DEAF, ROM_COMMAND, FUNCTION, WRITING, READING, POLLING };

static void seal(ds18b20_t *part)
{
    uint8_t crc = 0U;
    for (unsigned bit = 0U; bit < 64U; bit++) { /* x^8 + x^5 + x^4 + 1 */
        const int fed = (crc ^ (part->pad[bit / 8U] >> (bit % 8U))) & 1;
        crc = (uint8_t)(((crc ^ (fed * 0x18)) >> 1) | (fed << 7));
    }
    part->pad[8] = crc;
}

static void power_on(ds18b20_t *part)
{
    static const uint8_t fresh[8] = {0x50U, 0x05U, 0x4BU, 0x46U, 0x7FU, 0xFFU, 0x0CU, 0x10U};
    memcpy(part->pad, fresh, sizeof fresh);
    part->stage = DEAF;
    part->converting = false;
    part->powered = true;
}

static void store(ds18b20_t *part, int16_t sixteenths)
{
    part->pad[0] = (uint8_t)sixteenths;
    part->pad[1] = (uint8_t)((uint16_t)sixteenths >> 8);
    part->pad[6] = part->copy ? 0x0CU : (uint8_t)(0x10U - (part->pad[0] & 0x0FU));
    part->converting = false;
}

static void obey(ds18b20_t *part, uint64_t now, bool at_once)
{
    part->bits = 0U;
    if (part->stage == ROM_COMMAND) {
        part->stage = (part->byte == 0xCCU) ? FUNCTION : DEAF;
    } else if (part->byte == 0x44U) {
        part->stage = POLLING;
        part->sampled = part->sixteenths;
        part->converting = true;
        part->converted = at_once ? now : (now + (750000U * US));
    } else if (part->byte == 0xBEU) {
        part->stage = READING;
        part->reads++;
        if (at_once) {
            store(part, part->sixteenths);
        }
        seal(part);
    } else {
        part->stage = (part->byte == 0x4EU) ? WRITING : DEAF;
    }
}

static void take(ds18b20_t *part, bool bit, uint64_t now, bool at_once)
{
    part->byte = (uint8_t)((part->byte >> 1) | (bit << 7));
    if ((++part->bits % 8U) != 0U) {
        return;
    }
    if (part->stage != WRITING) {
        obey(part, now, at_once);
        return;
    }
    part->pad[1U + (part->bits / 8U)] = part->byte;
    part->stage = (part->bits == 24U) ? DEAF : WRITING;
}

static bool sends_zero(ds18b20_t *part)
{
    if ((part->stage == READING) && (part->bits < 72U)) {
        const unsigned at = part->bits++;
        const bool flipped = (part->condition == DS18B20_GARBLED) && (at == 6U);
        return ((part->pad[at / 8U] >> (at % 8U)) & 1) == flipped;
    }
    return (part->stage == POLLING) && part->converting;
}

static void on_fall(ds18b20_t *part, uint64_t now)
{
    const bool in_recovery = (now < (part->rose + RISE + US)) || (now < (part->fell + (61U * US)));
    part->violations += (part->rose != 0U) && (in_recovery || (now < (part->reset + (480U * US))));
    part->fell = now;
    part->in_slot = (part->stage != DEAF) && (part->stage < READING);
    if (sends_zero(part)) {
        part->holds_from = now;
        part->holds_until = now + (part->slowest ? (60U * US) : ((15U * US) - RISE));
    }
}

static void on_rise(ds18b20_t *part, uint64_t now, bool at_once)
{
    const uint64_t low = now - part->fell;
    const bool one = (low + RISE) <= (15U * US);
    part->rose = now;
    if (low >= (480U * US)) {
        part->reset = now;
        part->stage = ROM_COMMAND;
        part->bits = 0U;
        part->holds_from = now + ((part->slowest ? 60U : 15U) * US);
        part->holds_until = part->holds_from + (part->slowest ? (240U * US) : ((60U * US) - RISE));
        return;
    }
    part->violations += (low < US) || (low > (120U * US)) || (!one && (low < (60U * US)));
    if (part->in_slot) {
        take(part, one, now, at_once);
    }
}

bool ds18b20_step(ds18b20_t *part, uint64_t now, bool pulled, bool at_once)
{
    const bool changed = pulled != part->pulled;
    part->pulled = pulled;
    if (!part->powered || (part->condition == DS18B20_ABSENT)) {
        power_on(part);
    }
    if (part->converting && (now >= part->converted)) {
        store(part, part->sampled);
    }
    if ((part->condition == DS18B20_ABSENT) || (part->condition == DS18B20_SHORTED)) {
        part->stage = DEAF;
        part->fell = pulled ? now : part->fell;
        part->rose = 0U;
        return !pulled && (part->condition == DS18B20_ABSENT);
    }
    if (changed && pulled) {
        on_fall(part, now);
    } else if (changed) {
        on_rise(part, now, at_once);
    }
    return !pulled && (now >= (part->rose + RISE)) &&
           ((now < part->holds_from) || (now >= (part->holds_until + RISE)));
}
