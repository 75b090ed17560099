/* Split range: one output drives a heater above its zero, and a cooler below it. Each has its own
 * scale, and its own relay or PWM. They are never on together. See docs/how-to/heat-and-cool.md.
 *
 * Outside the dead zone the output is applied as it is, so the loop's gain does not change. A plant
 * that needs less than the zone's edge gets the right mean in bursts. A relay starts only while it
 * is asked for, and forgets the on-time that it owed once the output leaves its side. */
#ifndef QL_SPLIT_H
#define QL_SPLIT_H

#include "ql_relay.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A side's share is how many counts the output lies from zero, in that side's direction. */
typedef struct {
    uint16_t least;          /* a smaller share is in the dead zone; at least 1 */
    uint16_t span;           /* the share that means fully on; at least 1 */
    uint32_t gain;           /* for PWM: 65536 * top / span, to the nearest */
    ql_relay_config_t relay; /* a window of 0 is PWM; otherwise full is the span, and at least 2 */
} ql_side_config_t;

typedef struct {
    uint16_t zero;       /* the output that stands for neither */
    uint16_t top;        /* the drive that is fully on */
    uint16_t changeover; /* ticks for which one is off before the other starts; at least 1 */
    ql_side_config_t heater;
    ql_side_config_t cooler;
} ql_split_config_t;

typedef struct {
    uint16_t drive;  /* what to put on its pin, from 0 to top */
    uint16_t rested; /* ticks since it was on, up to the changeover */
    ql_relay_t relay;
} ql_side_t;

/* All zeros is a pair that have both just gone off, which is all that a reset leaves known. */
typedef struct {
    ql_side_t heater;
    ql_side_t cooler;
} ql_split_t;

bool ql_split_valid(const ql_split_config_t *config);

/* Call once a tick, and then apply both drives. */
void ql_split_step(ql_split_t *split, const ql_split_config_t *config, uint16_t output);

/* Call before the first step at the safe output. A relay that this output does not ask for opens
 * now, whatever its min_on. None closes any sooner for it. */
void ql_split_override(ql_split_t *split, const ql_split_config_t *config, uint16_t safe_output);

#ifdef __cplusplus
}
#endif

#endif
