/* For Eva: the frames of both versions, and the tag. See harness.c. */
#include "any.h"
#include "ql_cmac.h"
#include "ql_link.h"
#include "ql_link2.h"

static void encode_with(uint8_t count)
{
    const ql_frame_t frame = {any8, any8, any16, count, {any16, any16, any16, any16}};
    uint8_t bytes[QL_LINK_SIZE_MAX];
    uint8_t label[QL_LABEL_SIZE];
    (void)ql_link_encode(&frame, bytes);
    ql_link_write_label(any16, label);
    label[any8 % QL_LABEL_SIZE] = any8;
    (void)ql_link_read_label(label);
}

void prove_link(void)
{
    ql_parser_t parser = {{0U}};
    each_size(encode_with);
    /*@ slevel 0; */
    for (;;) {
        ql_frame_t frame;
        (void)ql_link_parse(&parser, any8, &frame);
        (void)ql_link_is_new(any16, any16);
    }
}

void prove_cmac(void)
{
    uint8_t key[QL_CMAC_SIZE];
    uint8_t message[UINT8_MAX];
    uint8_t tag[QL_CMAC_SIZE];
    any_bytes(key, sizeof key);
    any_bytes(message, sizeof message);
    ql_cmac(key, message, any8, tag);
    (void)ql_tags_equal(tag, message, any8 % (QL_CMAC_SIZE + 1U));
}

static void frame_of(uint8_t count, const ql_link2_parser_t *parser, const uint16_t *values,
                     const uint8_t *key)
{
    uint8_t bytes[QL_LINK2_SIZE(QL_LINK2_VALUES_MAX)];
    const ql_link2_frame_t frame = {{any8, any8, any8, count, (uint32_t)any32, any16}};
    /* Each buffer ends where the header says that it may, so a byte more is out of bounds. */
    const uint8_t unused = (count < QL_LINK2_VALUES_MAX) ? (QL_LINK2_VALUES_MAX - count) : 0U;
    if (any8) {
        (void)ql_link2_encode_plain(&frame.head, &values[unused], &bytes[2U * unused]);
    } else if (any8) {
        (void)ql_link2_encode(&frame.head, &values[unused], key, &bytes[2U * unused]);
    } else {
        (void)ql_link2_is_authentic(parser, &frame, key);
    }
}

void prove_link2(void)
{
    const uint8_t count = any8;
    ql_link2_parser_t parser;
    ql_link2_frame_t frame;
    uint8_t key[QL_CMAC_SIZE];
    uint16_t values[QL_LINK2_VALUES_MAX];
    any_bytes(parser.window, sizeof parser.window);
    any_bytes(key, sizeof key);
    any_bytes((uint8_t *)values, sizeof values);
    if (any8) {
        if (ql_link2_parse(&parser, any8, any8 != 0U, &frame)) {
            /*@ assert \initialized(&frame.values[0 .. 7]) && 1 <= frame.head.count <= 8; */
        }
    } else if (count > QL_LINK2_VALUES_MAX) {
        frame_of(count, &parser, values, key);
    } else {
        /*@ split count; */
        frame_of(count, &parser, values, key);
    }
}
