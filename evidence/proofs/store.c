/* For Eva: the store, in any region of a storage that reads as anything. See harness.c. */
#include "any.h"
#include "ql_store.h"

static uint8_t any_read(void *context, uint16_t address)
{
    return any8;
}

static void any_write(void *context, uint16_t address, uint8_t byte)
{
}

static void any_erase(void *context, uint16_t address)
{
}

void prove_store(void)
{
    const ql_storage_t storage = {any_read, any_write, any8 ? any_erase : NULL, NULL, any16, any16};
    uint8_t record[QL_STORE_RECORD_MAX];
    ql_store_t store;
    any_bytes(record, sizeof record);
    if (ql_store_open(&store, &storage, any16, any16, any8) != QL_OK) {
        return;
    }
    /*@ slevel 0; */
    for (;;) {
        if (any8) {
            (void)ql_store_load(&store, record);
            (void)ql_store_is_sound(&store);
            (void)ql_store_has_lost(&store);
        } else if (any8) {
            (void)ql_store_confirm(&store);
        } else if (any8) {
            ql_store_begin(&store, record);
        } else if (any8) {
            (void)ql_store_poll(&store);
        } else {
            ql_store_save(&store, record);
        }
    }
}
