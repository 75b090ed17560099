/* Garbage, cut frames and whole frames, drawn from a seed, through the parser and a node. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ql_app.h"

extern const ql_family_t ql_sod_pi_family;

int main(void)
{
    static const int32_t words[] = {0, 100, 30, 65536, 16, 999, 16, 0, 65535, 500};
    static const int32_t inputs[] = {30000, 0};
    const ql_app_config_t config = {QL_ACTUATOR, 1U, 0U, 10U, 5U, 20U, 0U};
    void *node = malloc(ql_sod_pi_family.size);
    ql_parser_t parser = {{0U}};
    ql_app_t app;
    unsigned whole = 0U;
    srand(1U);
    assert(ql_app_init(&app, &config, &ql_sod_pi_family, node, words) == QL_OK);
    for (unsigned round = 0U; round < 200000U; round++) {
        ql_frame_t sent = {
            (uint8_t)(rand() % 4), (uint8_t)(rand() % 3), (uint16_t)rand(), 1U, {0U}};
        ql_frame_t got;
        uint8_t bytes[QL_LINK_SIZE_MAX];
        const int kind = rand() % 4;
        bool found = false;
        uint8_t size;
        sent.count = (uint8_t)(1 + (rand() % 4));
        for (uint8_t i = 0U; i < sent.count; i++) {
            sent.values[i] = (uint16_t)((rand() & 1) ? rand() : 0x10A5);
        }
        size = ql_link_encode(&sent, bytes);
        if (kind == 1) {
            size = (uint8_t)(rand() % size);
        }
        for (int flips = (kind == 2) ? 1 : ((kind == 3) ? 20 : 0); flips > 0; flips--) {
            bytes[rand() % size] ^= (uint8_t)(1 << (rand() % 8));
        }
        for (uint8_t i = 0U; i < size; i++) {
            found = ql_link_parse(&parser, bytes[i], &got);
            (void)ql_app_receive(&app, bytes[i]);
        }
        (void)ql_app_tick(&app, inputs);
        assert((kind != 0) || found);
        whole += (kind == 0) && (got.sequence == sent.sequence) && (got.count == sent.count) &&
                 (memcmp(got.values, sent.values, sizeof got.values) == 0);
        whole -= (kind == 0) ? 1U : 0U;
    }
    free(node);
    printf("%d misread\n", -(int)whole);
    return 0;
}
