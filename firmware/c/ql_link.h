/* Frames between a sensor node and an actuator node. docs/reference/link.md is the specification.
 * Frames are checked for damage, not authenticated. */
#ifndef QL_LINK_H
#define QL_LINK_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define QL_LINK_VERSION 1U
#define QL_LINK_VALUES_MAX 4U
#define QL_LINK_YOUNG 16U /* a sender's first sequence numbers are below this */
#define QL_LINK_SIZE(values) (7U + (2U * (values)))
#define QL_LINK_SIZE_MAX QL_LINK_SIZE(QL_LINK_VALUES_MAX)
#define QL_LABEL_SIZE 4U

typedef enum { QL_EVENT, QL_HEARTBEAT, QL_QUERY, QL_IDENTITY } ql_frame_type_t;

typedef struct {
    uint8_t type; /* a ql_frame_type_t */
    uint8_t id;
    uint16_t sequence;
    uint8_t count; /* 1 to QL_LINK_VALUES_MAX */
    uint16_t values[QL_LINK_VALUES_MAX];
} ql_frame_t;

/* The latest bytes of a stream. All zeros is a fresh parser. */
typedef struct {
    uint8_t window[QL_LINK_SIZE_MAX];
} ql_parser_t;

/* Returns the number of bytes written, or 0 if the frame is not valid. */
uint8_t ql_link_encode(const ql_frame_t *frame, uint8_t bytes[QL_LINK_SIZE_MAX]);

/* Returns true, and fills frame, if this byte ends one. No garbage can hide or delay a frame. */
bool ql_link_parse(ql_parser_t *parser, uint8_t byte, ql_frame_t *frame);

/* Whether a sequence number is later than the last one taken, or that of a rebooted sender. */
bool ql_link_is_new(uint16_t sequence, uint16_t last);

/* A label goes just ahead of a sensor's frame, of either version, and says what its values mean.
 * A meaning is never 0. Read returns 0 for bytes that are no label. */
void ql_link_write_label(uint16_t meaning, uint8_t bytes[QL_LABEL_SIZE]);
uint16_t ql_link_read_label(const uint8_t bytes[QL_LABEL_SIZE]);

#ifdef __cplusplus
}
#endif

#endif
