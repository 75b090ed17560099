/* Version 2 frames, which carry an AES-128-CMAC tag, and their plain form for nodes with no key.
 * docs/reference/link.md is the specification. This block does not know whether a frame is fresh.
 */
#ifndef QL_LINK2_H
#define QL_LINK2_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define QL_LINK2_HEAD_SIZE 10U
#define QL_LINK2_TAG_SIZE 8U
#define QL_LINK2_SIZE(values) (QL_LINK2_HEAD_SIZE + (2U * (values)) + QL_LINK2_TAG_SIZE + 2U)
#define QL_LINK2_VALUES_MAX 31U
#define QL_LINK2_HEARD_MAX 8U /* values in a frame that the parser finds: all but a status */
#define QL_LINK2_EPOCH_MAX UINT32_C(0x3FFFFFFF)

/* The type also says which way a frame goes. */
#define QL_LINK2_EVENT 0U     /* sensor to actuator */
#define QL_LINK2_HEARTBEAT 1U /* sensor to actuator */
#define QL_LINK2_FAULT 2U     /* sensor to actuator */
#define QL_LINK2_RESYNC 3U    /* actuator to sensor */
#define QL_LINK2_REQUEST 4U   /* operator to node */
#define QL_LINK2_COMMAND 5U   /* operator to node */
#define QL_LINK2_STATUS 6U    /* node to operator */

typedef struct {
    uint8_t type;  /* below 16 */
    uint8_t id;    /* the sensor's, which its actuator shares */
    uint8_t role;  /* below 8: of the node that sends it, or that an operator sends it to */
    uint8_t count; /* of values: 1 to QL_LINK2_VALUES_MAX */
    uint32_t epoch;
    uint16_t sequence;
} ql_link2_head_t;

typedef struct {
    ql_link2_head_t head;
    uint16_t values[QL_LINK2_HEARD_MAX];
} ql_link2_frame_t;

/* The latest bytes of a stream. All zeros is a fresh parser. */
typedef struct {
    uint8_t window[QL_LINK2_SIZE(QL_LINK2_HEARD_MAX)];
} ql_link2_parser_t;

/* Writes the plain form into bytes, which has room for QL_LINK2_SIZE(head->count).
 * Returns the number of bytes written, or 0 if the head is not valid. */
uint8_t ql_link2_encode_plain(const ql_link2_head_t *head, const uint16_t *values, uint8_t *bytes);

/* The same with a tag. The key has 16 bytes. */
uint8_t ql_link2_encode(const ql_link2_head_t *head, const uint16_t *values, const uint8_t *key,
                        uint8_t *bytes);

/* Returns true, and fills frame, if this byte ends one in the form asked for, with a good CRC.
 * It does not check the tag, so garbage and other nodes' frames cost no AES. */
bool ql_link2_parse(ql_link2_parser_t *parser, uint8_t byte, bool tagged, ql_link2_frame_t *frame);

/* Whether the tagged frame that has just been parsed has this key's tag. */
bool ql_link2_is_authentic(const ql_link2_parser_t *parser, const ql_link2_frame_t *frame,
                           const uint8_t *key);

#ifdef __cplusplus
}
#endif

#endif
