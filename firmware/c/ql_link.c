#include "ql_link.h"

#include "ql_bytes.h"
#include "ql_snapshot.h"

#define SYNC 0xA5U
#define LABEL 0xC1U /* of version 1 */

uint8_t ql_link_encode(const ql_frame_t *frame, uint8_t bytes[QL_LINK_SIZE_MAX])
{
    const size_t body = QL_LINK_SIZE(frame->count) - 2U;
    if ((frame->count < 1U) || (frame->count > QL_LINK_VALUES_MAX) || (frame->type > QL_IDENTITY)) {
        return 0U;
    }
    bytes[0] = SYNC;
    bytes[1] =
        (uint8_t)((QL_LINK_VERSION << 4) | ((unsigned)frame->type << 2) | (frame->count - 1U));
    bytes[2] = frame->id;
    ql_put16(&bytes[3], frame->sequence);
    for (uint8_t i = 0U; i < frame->count; i++) {
        ql_put16(&bytes[5U + (2U * i)], frame->values[i]);
    }
    ql_put16(&bytes[body], ql_crc16(QL_CRC_START, bytes, body));
    return (uint8_t)(body + 2U);
}

bool ql_link_parse(ql_parser_t *parser, uint8_t byte, ql_frame_t *frame)
{
    for (uint8_t i = 1U; i < QL_LINK_SIZE_MAX; i++) {
        parser->window[i - 1U] = parser->window[i];
    }
    parser->window[QL_LINK_SIZE_MAX - 1U] = byte;
    for (uint8_t count = QL_LINK_VALUES_MAX; count > 0U; count--) {
        const size_t body = QL_LINK_SIZE(count) - 2U;
        const uint8_t *bytes = &parser->window[QL_LINK_SIZE_MAX - QL_LINK_SIZE(count)];
        if ((bytes[0] == SYNC) && ((bytes[1] & 0xF3U) == ((QL_LINK_VERSION << 4) | (count - 1U))) &&
            (ql_get16(&bytes[body]) == ql_crc16(QL_CRC_START, bytes, body))) {
            frame->type = (uint8_t)((bytes[1] >> 2) & 3U);
            frame->id = bytes[2];
            frame->sequence = ql_get16(&bytes[3]);
            frame->count = count;
            for (uint8_t i = 0U; i < count; i++) {
                frame->values[i] = ql_get16(&bytes[5U + (2U * i)]);
            }
            for (uint8_t i = count; i < QL_LINK_VALUES_MAX; i++) {
                frame->values[i] = 0U;
            }
            return true;
        }
    }
    return false;
}

bool ql_link_is_new(uint16_t sequence, uint16_t last)
{
    const uint16_t ahead = (uint16_t)(sequence - last);
    return ((ahead != 0U) && (ahead < 0x8000U)) ||
           ((sequence < QL_LINK_YOUNG) && (last >= (2U * QL_LINK_YOUNG)));
}

static uint8_t label_check(const uint8_t *bytes)
{
    return (uint8_t)(ql_crc16(QL_CRC_START, bytes, QL_LABEL_SIZE - 1U) & 0xFFU);
}

void ql_link_write_label(uint16_t meaning, uint8_t bytes[QL_LABEL_SIZE])
{
    bytes[0] = LABEL;
    ql_put16(&bytes[1], meaning);
    bytes[3] = label_check(bytes);
}

uint16_t ql_link_read_label(const uint8_t bytes[QL_LABEL_SIZE])
{
    return ((bytes[0] == LABEL) && (bytes[3] == label_check(bytes))) ? ql_get16(&bytes[1]) : 0U;
}
