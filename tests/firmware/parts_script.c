/* Plays the scripts of test_parts.py, which describes them. parts_script.py is its twin. */
#include <stdio.h>
#include <stdlib.h>

#include "ql_link2.h"
#include "ql_relay.h"

enum { WRITE, PARSE, RELAY, STEP, ALIGN, OVERRIDE };

static const uint8_t key[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
static ql_relay_config_t config;
static ql_relay_t relay;

static unsigned long number(void)
{
    unsigned long value;
    if (scanf("%lu", &value) != 1) {
        exit(0);
    }
    return value;
}

static void write_frame(bool tagged)
{
    ql_link2_head_t head;
    uint16_t values[QL_LINK2_VALUES_MAX + 1U];
    uint8_t bytes[QL_LINK2_SIZE(QL_LINK2_VALUES_MAX + 1U)], size;
    head.type = (uint8_t)number();
    head.id = (uint8_t)number();
    head.role = (uint8_t)number();
    head.epoch = (uint32_t)number();
    head.sequence = (uint16_t)number();
    head.count = (uint8_t)number();
    for (uint8_t i = 0U; i < head.count; i++) {
        values[i] = (uint16_t)number();
    }
    size = tagged ? ql_link2_encode(&head, values, key, bytes)
                  : ql_link2_encode_plain(&head, values, bytes);
    for (uint8_t i = 0U; i < size; i++) {
        printf("%02x", bytes[i]);
    }
}

static void parse(bool tagged)
{
    ql_link2_parser_t parser = {{0U}};
    ql_link2_frame_t frame;
    const ql_link2_head_t *head = &frame.head;
    for (unsigned long left = number(); left > 0U; left--) {
        if (ql_link2_parse(&parser, (uint8_t)number(), tagged, &frame)) {
            printf("%d %d %d %d %lu %d %d", tagged && ql_link2_is_authentic(&parser, &frame, key),
                   head->type, head->id, head->role, (unsigned long)head->epoch, head->sequence,
                   head->count);
            for (uint8_t i = 0U; i < QL_LINK2_HEARD_MAX; i++) {
                printf(" %d", frame.values[i]);
            }
            printf(";");
        }
    }
}

static void new_relay(uint16_t window)
{
    config.window = window;
    config.min_on = (uint16_t)number();
    config.min_off = (uint16_t)number();
    config.full = (uint16_t)number();
    relay = (ql_relay_t){0};
    printf("%s", ql_relay_valid(&config) ? "" : "refused");
}

static void step(uint16_t output)
{
    for (unsigned long left = number(); left > 0U; left--) {
        printf("%d", ql_relay_step(&relay, &config, output));
    }
}

int main(void)
{
    for (;;) {
        const unsigned long command = number();
        const uint16_t first = (uint16_t)number();
        if (command == WRITE) {
            write_frame(first != 0U);
        } else if (command == PARSE) {
            parse(first != 0U);
        } else if (command == RELAY) {
            new_relay(first);
        } else if (command == STEP) {
            step(first);
        } else if (command == ALIGN) {
            ql_relay_align(&relay, &config, first);
        } else {
            ql_relay_override(&relay, &config, first);
        }
        printf("\n");
    }
}
