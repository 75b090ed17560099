/* For node.c: in place of the blocks that link.c, store.c and guide.c prove for any arguments. Each
 * reads and writes as much as its header allows, and returns anything that its header allows. */
#include "ql_cmac.h"
#include "ql_guide.h"
#include "ql_link2.h"
#include "ql_store.h"

static uint8_t record_size;

static void read_bytes(const uint8_t *bytes, size_t size)
{
    /*@ loop unroll 256; */
    for (size_t i = 0U; i < size; i++) {
        any8 = bytes[i];
    }
}

void ql_cmac(const uint8_t *key, const uint8_t *message, size_t size, uint8_t *tag)
{
    read_bytes(key, QL_CMAC_SIZE);
    read_bytes(message, size);
    any_bytes(tag, QL_CMAC_SIZE);
}

uint8_t ql_link2_encode_plain(const ql_link2_head_t *head, const uint16_t *values, uint8_t *bytes)
{
    any32 = head->type + head->id + head->role + (head->epoch > head->sequence);
    if ((head->count >= 1U) && (head->count <= QL_LINK2_VALUES_MAX)) {
        any16 = values[any8 % head->count];
        bytes[QL_LINK2_SIZE(head->count) - 1U] = any8;
        bytes[any8 % QL_LINK2_SIZE(head->count)] = any8;
    }
    return any8;
}

uint8_t ql_link2_encode(const ql_link2_head_t *head, const uint16_t *values, const uint8_t *key,
                        uint8_t *bytes)
{
    read_bytes(key, QL_CMAC_SIZE);
    return ql_link2_encode_plain(head, values, bytes);
}

bool ql_link2_parse(ql_link2_parser_t *parser, uint8_t byte, bool tagged, ql_link2_frame_t *frame)
{
    any_bytes(parser->window, sizeof parser->window);
    if (any8) {
        return false;
    }
    frame->head = (ql_link2_head_t){
        any8, any8, any8, (uint8_t)(1U + (any8 % QL_LINK2_HEARD_MAX)), (uint32_t)any32, any16};
    for (size_t i = 0U; i < QL_LINK2_HEARD_MAX; i++) {
        frame->values[i] = any16;
    }
    return true;
}

bool ql_link2_is_authentic(const ql_link2_parser_t *parser, const ql_link2_frame_t *frame,
                           const uint8_t *key)
{
    read_bytes(key, QL_CMAC_SIZE);
    return (parser->window[0] ^ frame->head.count ^ any8) != 0U;
}

ql_status_t ql_store_open(ql_store_t *store, const ql_storage_t *storage, uint16_t start,
                          uint16_t size, uint8_t bytes)
{
    store->end = storage->size;
    record_size = bytes;
    return any8 ? QL_OK : QL_ERR_CONFIG;
}

bool ql_store_load(const ql_store_t *store, uint8_t *record)
{
    if (store->end == any16) {
        return false;
    }
    any_bytes(record, record_size);
    return true;
}

bool ql_store_is_sound(const ql_store_t *store)
{
    return store->end != any16;
}

ql_save_t ql_store_confirm(ql_store_t *store)
{
    store->kept = any16;
    return (ql_save_t)(any8 % (QL_SAVE_IGNORED + 1));
}

bool ql_store_has_lost(const ql_store_t *store)
{
    return store->end != any16;
}

void ql_store_save(ql_store_t *store, const uint8_t *record)
{
    store->slot = any16;
    read_bytes(record, record_size);
}

ql_status_t ql_guide_init(ql_guide_t *guide, const ql_guide_config_t *config)
{
    guide->started = config->lag.share != (uint32_t)any32;
    return any8 ? QL_OK : QL_ERR_CONFIG;
}

uint8_t ql_guide_step(ql_guide_t *guide, const ql_guide_config_t *config, uint16_t measurement,
                      ql_inputs_t *inputs, uint8_t state)
{
    guide->goal = inputs->setpoint[state] | inputs->disturbance[state] | config->reference_step;
    inputs->setpoint[state] = any16;
    inputs->motion[state] = any16;
    return any8;
}
