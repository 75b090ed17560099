/* Plays the scripts of test_store.py, which describes them. store_script.py is its twin. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ql_store.h"

enum { OPEN, POKE, SAVE, CUT, ABANDON, EVERY_CUT, TEAR, WEAR };

static uint8_t memory[0x8000];
static ql_storage_t storage;
static ql_store_t store;
static uint16_t start, size;
static uint8_t record_size, torn;
static long cut = -1, changes, torn_at;

static long number(void)
{
    long value;
    if (scanf("%ld", &value) != 1) {
        exit(0);
    }
    return value;
}

static void change(uint16_t address, uint8_t byte)
{
    if ((cut < 0) || (changes <= cut)) {
        memory[address] = (changes == cut) ? torn : byte;
        torn_at = address;
    }
    changes++;
}

static uint8_t on_read(void *context, uint16_t address)
{
    if ((context != memory) || (address < start) || (address >= start + size)) {
        abort();
    }
    return memory[address];
}

static void on_write(void *context, uint16_t address, uint8_t byte)
{
    const bool powered = (cut < 0) || (changes <= cut);
    if ((on_read(context, address) != 0xFFU) && (storage.erase != NULL) && powered) {
        abort();
    }
    change(address, byte);
}

static void on_erase(void *context, uint16_t address)
{
    (void)context;
    for (uint16_t i = 0U; i < storage.page; i++) {
        change(address + i, 0xFFU);
    }
}

static bool reboot(void)
{
    return ql_store_open(&store, &storage, start, size, record_size) == QL_OK;
}

/* Returns whether the cut came before the end. */
static bool cut_save(const uint8_t *record, long at)
{
    changes = 0;
    cut = at;
    ql_store_save(&store, record);
    cut = -1;
    return changes > at;
}

static void every_cut(const uint8_t *record)
{
    static uint8_t before[sizeof memory];
    uint8_t old[QL_STORE_RECORD_MAX], loaded[QL_STORE_RECORD_MAX];
    const bool had = ql_store_load(&store, old);
    long olds = 0, news = 0, others = 0;
    memcpy(before, memory, storage.size);
    for (long at = 0; cut_save(record, at); at++) {
        for (int value = 0; value < 256; value++) {
            memory[torn_at] = (uint8_t)value;
            const bool has = reboot() && ql_store_load(&store, loaded);
            if (has && (memcmp(loaded, record, record_size) == 0)) {
                news++;
            } else if ((has == had) && (!has || (memcmp(loaded, old, record_size) == 0))) {
                olds++;
            } else {
                others++;
            }
        }
        memcpy(memory, before, storage.size);
        reboot();
    }
    printf("%ld %ld %ld ", olds, news, others);
}

static void print(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        printf("%02x", bytes[i]);
    }
    printf(". ");
}

static bool open_fresh(void)
{
    storage = (ql_storage_t){.read = on_read, .write = on_write, .context = memory};
    storage.size = (uint16_t)number();
    storage.page = (uint16_t)number();
    storage.erase = (storage.page != 0U) ? on_erase : NULL;
    start = (uint16_t)number();
    size = (uint16_t)number();
    record_size = (uint8_t)number();
    memset(memory, 0xFF, sizeof memory);
    return reboot();
}

static void write_record(long command)
{
    static uint8_t record[QL_STORE_RECORD_MAX];
    const long count = number();
    torn = (uint8_t)number();
    for (uint8_t i = 0U; i < record_size; i++) {
        record[i] = (uint8_t)number();
    }
    if (command == CUT) {
        cut_save(record, count);
        reboot();
    } else if (command == TEAR) {
        cut_save(record, count);
    } else if (command == EVERY_CUT) {
        every_cut(record);
    } else {
        long polls = 0;
        ql_store_begin(&store, record);
        for (bool busy = true; busy && ((command == SAVE) || (polls < count)); polls++) {
            changes = 0;
            busy = ql_store_poll(&store);
            printf("%ld ", (changes == 1) ? torn_at : -1 - changes);
        }
        if ((command == SAVE) && ql_store_poll(&store)) { /* with nothing left to do */
            abort();
        }
    }
}

int main(void)
{
    for (;;) {
        uint8_t loaded[QL_STORE_RECORD_MAX];
        const long command = number();
        if ((command == POKE) || (command == WEAR)) {
            const long address = number();
            memory[address] ^= (uint8_t)number();
            printf("%d ", ql_store_is_sound(&store));
            printf("%d ", ql_store_confirm(&store));
            if (command == POKE) {
                reboot();
                printf("%d ", ql_store_has_lost(&store));
            }
        } else if (command != OPEN) {
            write_record(command);
        } else if (!open_fresh()) {
            printf("refused\n");
            continue;
        }
        print(loaded, ql_store_load(&store, loaded) ? record_size : 0U);
        print(memory, storage.size);
        printf("\n");
    }
}
