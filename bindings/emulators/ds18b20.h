/* A DS18B20 with a supply of its own, on one pin of the emulated Uno. */
#ifndef DS18B20_H
#define DS18B20_H

#include <stdbool.h>
#include <stdint.h>

enum { DS18B20_SOUND, DS18B20_ABSENT, DS18B20_SHORTED, DS18B20_GARBLED };

typedef struct {
    /* uno.py has the same fields, as far as the next comment. */
    uint8_t pin;         /* 0 if there is none */
    uint8_t condition;   /* an absent one has no power either */
    bool slowest;        /* its pulses start and end as late as they may, and not as early */
    bool copy;           /* like many copies of the part, it never changes byte 6 */
    bool powered;        /* clear it for a moment's loss of power */
    int16_t sixteenths;  /* of a degree Celsius */
    uint32_t violations; /* of the data sheet's timing, by the Uno */
    uint32_t reads;      /* of the scratchpad */

    /* These are the model's own. Times are in cycles. */
    uint8_t pad[9];
    uint8_t stage, byte, bits;
    int16_t sampled;
    bool pulled, converting, in_slot;
    uint64_t fell, rose, reset, holds_from, holds_until, converted;
} ds18b20_t;

/* Before each instruction. `pulled` is whether the Uno holds the line low, and `at_once` whether
 * the conversion takes no time. Returns whether the line is high. */
bool ds18b20_step(ds18b20_t *part, uint64_t now, bool pulled, bool at_once);

#endif
