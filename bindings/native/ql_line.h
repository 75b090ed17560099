/* The link from a sensor node to its actuator: it loses, delays and reorders frames, and carries
 * only so many. Desktop only. */
#ifndef QL_LINE_H
#define QL_LINE_H

#include "ql_core.h"

/* cffi: begin */
#define QL_LINE_TICKS_MAX 4096

/* The actuator keeps the plant's time, and this is the sensor's. All zeros is lock-step.
 * The sensor's ticks that fall within one of the plant's all read that tick's measurement. */
typedef struct {
    double excess; /* by which its tick is longer than the plant's, from -1/4 to 1/4 */
    double phase;  /* when its first tick comes, from 0 up to 1 */
    double window; /* the share of a relay's window that has gone by then, from 0 up to 1 */
} ql_clock_t;

/* A frame is lost with one chance after a frame that arrived, and another after a lost one. */
typedef struct {
    double first_loss;
    double next_loss;
    uint32_t delay; /* delay + jitter is below QL_LINE_TICKS_MAX */
    uint32_t jitter;
    double frame_ticks; /* for which a frame keeps the line busy */
    uint64_t seed;
    ql_clock_t clock;
} ql_line_config_t;

typedef struct {
    uint32_t events;
    uint32_t heartbeats;
    uint32_t repeats;
    uint32_t lost;
    uint32_t stale;
    uint32_t timeouts;
    uint32_t overflowed;
    uint32_t longest_loss_run;
    uint32_t longest_stale_ticks;
} ql_traffic_t;
/* cffi: end */

typedef struct {
    uint64_t due;
    uint64_t replaced; /* the tick of the next event */
    uint8_t size;
    uint8_t bytes[QL_LABEL_SIZE + QL_LINK2_SIZE(QL_VALUES_MAX)];
} ql_flight_t;

typedef struct {
    ql_line_config_t config;
    ql_traffic_t *traffic;
    ql_flight_t air[(4 * (QL_LINE_TICKS_MAX + 2)) / 3 + 2]; /* for the fastest sensor */
    size_t flying;
    uint64_t held_replaced; /* as in ql_flight_t, for what the actuator holds */
    double free_at;
    uint32_t burst; /* frames lost since one got through */
} ql_line_t;

/* Hands a frame to the actuator. Returns false if the actuator drops it. */
typedef bool (*ql_receiver_t)(void *self, const uint8_t *bytes, uint8_t size);

/* `line` must be zeroed. What happens to frames is counted in `traffic`. */
void ql_line_open(ql_line_t *line, const ql_line_config_t *config, ql_traffic_t *traffic);

/* An event makes every earlier value stale: the one that is held, and those on their way. */
void ql_line_event(ql_line_t *line, uint64_t now);

/* The frame leaves `phase` of a tick after `now`, and is heard on the tick nearest its arrival. */
void ql_line_send(ql_line_t *line, uint64_t now, double phase, const uint8_t *bytes, uint8_t size);

/* Call once a tick, after any sending. */
void ql_line_deliver(ql_line_t *line, uint64_t now, ql_receiver_t receive, void *self);

#endif
