/* What a test bench and a whole node say to each other: rows in, and a record for each row.
 * bindings/bench/script.py explains the operations. A desktop is taken to be little-endian. */
#ifndef QL_SCRIPT_H
#define QL_SCRIPT_H

#include <string.h>

#include "ql_store.h"

#define QL_SCRIPT_SIGNALS 8U

typedef enum {
    QL_SCRIPT_ERASE,
    QL_SCRIPT_RESET,
    QL_SCRIPT_TICK,
    QL_SCRIPT_FAILED_READ,
    QL_SCRIPT_HEAR,
    QL_SCRIPT_HEAR_BY_RADIO,
    QL_SCRIPT_SETPOINT,
    QL_SCRIPT_MANUAL,
    QL_SCRIPT_AUTOMATIC,
    QL_SCRIPT_CUT,
    QL_SCRIPT_DAMAGE,
    QL_SCRIPT_START,
    QL_SCRIPT_STOP
} ql_script_op_t;

typedef struct {
    uint8_t op; /* a ql_script_op_t */
    uint8_t size;
    union {
        uint8_t bytes[32];
        uint16_t words[16];
    } data;
} ql_script_row_t;

typedef struct {
    uint16_t drive;
    uint16_t output;
    uint16_t written;
    uint8_t faults;
    uint8_t done;
    uint16_t size;
    uint8_t sent[78];
    uint16_t cooling;
} ql_script_record_t;

/* It has three slots, so that a short script goes round them. */
typedef struct {
    uint8_t bytes[120];
    uint8_t stuck[120];  /* the bits of each that no write changes */
    int32_t writes_left; /* before it loses them; below 0 for no end */
    uint16_t written;
} ql_script_storage_t;

static inline uint8_t ql_script_read(void *storage, uint16_t address)
{
    return ((const ql_script_storage_t *)storage)->bytes[address];
}

static inline void ql_script_write(void *context, uint16_t address, uint8_t byte)
{
    ql_script_storage_t *storage = (ql_script_storage_t *)context;
    if (storage->writes_left != 0) {
        const uint8_t stuck = storage->stuck[address];
        storage->bytes[address] = (uint8_t)((byte & ~stuck) | (storage->bytes[address] & stuck));
        storage->written = (uint16_t)((storage->written * 33U) + address + byte);
        storage->writes_left -= (storage->writes_left > 0) ? 1 : 0;
    }
}

/* The ql_storage_t over a ql_script_storage_t. */
#define QL_SCRIPT_STORAGE(storage)                                                                 \
    {.read = ql_script_read,                                                                       \
     .write = ql_script_write,                                                                     \
     .context = &(storage),                                                                        \
     .size = sizeof(storage).bytes}

static inline void ql_script_erase(ql_script_storage_t *storage)
{
    memset(storage->bytes, 0xFF, sizeof storage->bytes);
    memset(storage->stuck, 0, sizeof storage->stuck);
    storage->writes_left = -1;
    storage->written = 0U;
}

static inline void ql_script_cut(ql_script_storage_t *storage, const ql_script_row_t *row)
{
    storage->writes_left = (row->size == 0U) ? -1 : (int32_t)row->data.words[0];
}

static inline void ql_script_damage(ql_script_storage_t *storage, const ql_script_row_t *row)
{
    const size_t address = row->data.words[0] % sizeof storage->bytes;
    storage->bytes[address] ^= (uint8_t)row->data.words[1];
    storage->stuck[address] |= (uint8_t)row->data.words[2];
}

/* Whether the node is running, so that the record has its drive, output and faults. */
static inline bool ql_script_shows_state(const ql_script_row_t *row,
                                         const ql_script_record_t *record)
{
    return (record->done != 0U) && (row->op != QL_SCRIPT_ERASE) && (row->op != QL_SCRIPT_CUT) &&
           (row->op != QL_SCRIPT_DAMAGE);
}

/* What does not fit the record is dropped. */
static inline void ql_script_send(ql_script_record_t *record, const uint8_t *bytes, uint8_t size)
{
    for (uint8_t i = 0U; (i < size) && (record->size < sizeof record->sent); i++) {
        record->sent[record->size++] = bytes[i];
    }
}

#endif
