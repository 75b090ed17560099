#include "ql_line.h"

#include <string.h>

#include "ql_random.h"

#define NEVER UINT64_MAX

static uint32_t larger(uint32_t a, uint64_t b)
{
    return (b > a) ? (uint32_t)b : a;
}

void ql_line_open(ql_line_t *line, const ql_line_config_t *config, ql_traffic_t *traffic)
{
    line->config = *config;
    line->traffic = traffic;
    line->held_replaced = NEVER;
}

/* The line carries one frame at a time, and one more may wait for it. Returns the ticks
 * for which this one waits, or -1 if there is no room for it. */
static double wait_for_room(ql_line_t *line, double now)
{
    const double wait = fmax(line->free_at - now, 0.0);
    if (wait > line->config.frame_ticks) {
        return -1.0;
    }
    line->free_at = now + wait + line->config.frame_ticks;
    return wait;
}

void ql_line_send(ql_line_t *line, uint64_t now, double phase, const uint8_t *bytes, uint8_t size)
{
    ql_line_config_t *link = &line->config;
    ql_traffic_t *traffic = line->traffic;
    const double wait = wait_for_room(line, (double)now + phase);
    if (wait < 0.0) {
        traffic->overflowed++;
        return;
    }
    if (ql_uniform(&link->seed) < ((line->burst != 0U) ? link->next_loss : link->first_loss)) {
        traffic->lost++;
        line->burst++;
        traffic->longest_loss_run = larger(traffic->longest_loss_run, line->burst);
    } else {
        ql_flight_t *flight = &line->air[line->flying++];
        const double jitter = floor(ql_uniform(&link->seed) * (link->jitter + 1.0));
        line->burst = 0U;
        flight->due = now + link->delay + (uint64_t)(floor(phase + wait + 0.5) + jitter);
        flight->replaced = NEVER;
        flight->size = size;
        memcpy(flight->bytes, bytes, size);
    }
}

void ql_line_event(ql_line_t *line, uint64_t now)
{
    if (line->held_replaced == NEVER) {
        line->held_replaced = now;
    }
    for (size_t i = line->flying; (i > 0U) && (line->air[i - 1U].replaced == NEVER); i--) {
        line->air[i - 1U].replaced = now;
    }
}

void ql_line_deliver(ql_line_t *line, uint64_t now, ql_receiver_t receive, void *self)
{
    ql_traffic_t *traffic = line->traffic;
    size_t kept = 0U;
    for (size_t i = 0U; i < line->flying; i++) {
        const ql_flight_t *flight = &line->air[i];
        if (flight->due != now) {
            line->air[kept++] = *flight;
        } else if (receive(self, flight->bytes, flight->size)) {
            line->held_replaced = flight->replaced;
        } else {
            traffic->stale++;
        }
    }
    line->flying = kept;
    if (line->held_replaced != NEVER) {
        traffic->longest_stale_ticks =
            larger(traffic->longest_stale_ticks, now + 1U - line->held_replaced);
    }
}
