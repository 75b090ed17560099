/* One record that outlasts a power cut. Each save goes to the next slot of a ring, which spreads
 * the wear. Wherever a save is cut, the next load gives the old record or the new one.
 * One wrong bit is put right, and no run of failed saves overwrites the last good record.
 * docs/reference/firmware.md gives the layout.
 *
 * Slots of another record size count as empty. Another version in the mark passes for a flaw, so a
 * later format must also change what the CRC covers. */
#ifndef QL_STORE_H
#define QL_STORE_H

#include <stdbool.h>
#include <stdint.h>

#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_STORE_VERSION 1U
#define QL_STORE_RECORD_MAX 240U
#define QL_STORE_SLOT_SIZE(record_size) ((((record_size) + 8U) / 4U) * 4U)

/* Bytes that keep their values with the power off: an EEPROM, flash or a file.
 *
 * A slot starts on a multiple of 4 and is written whole, in ascending order. With no `erase`, its
 * last byte may also be written just before that. `write` may queue, if it keeps the order and
 * never holds bytes of more than one save. The slot last written is read by the next save at most
 * once a lap. If a queue hides bytes from that read, their save is taken to have failed. */
typedef struct {
    uint8_t (*read)(void *context, uint16_t address);
    void (*write)(void *context, uint16_t address, uint8_t byte);
    /* Sets the page that starts here to 0xFF. NULL where a byte can simply be written again. */
    void (*erase)(void *context, uint16_t address);
    void *context;
    uint16_t size; /* at most 32768 */
    uint16_t page; /* with `erase`, the bytes in a page: a power of two */
} ql_storage_t;

/* The caller owns the memory. The fields are private. */
typedef struct {
    const ql_storage_t *storage;
    const uint8_t *record; /* being saved, or NULL */
    uint16_t start;
    uint16_t end;
    uint16_t newest; /* the address of the slot last written or found, or `end` */
    uint16_t kept;   /* of the last that is known to be good, which no save may touch */
    uint16_t slot;   /* of the one being written */
    uint16_t crc;
    uint8_t record_size;
    uint8_t lap; /* of the newest slot */
    uint8_t step;
} ql_store_t;

/* What has become of a save. */
typedef enum {
    QL_SAVE_EXACT,
    QL_SAVE_FLAWED, /* it loads, but a second flaw would lose it */
    QL_SAVE_SPOILT, /* it does not load. The next save steps over its slot. */
    QL_SAVE_IGNORED /* the slot still has an old record, so the storage takes no writes */
} ql_save_t;

/* Finds the newest record in `size` bytes from `start`, and writes nothing. Whatever else is there
 * counts as empty. The region starts on a multiple of 4 and holds at least two slots. With `erase`
 * it is two or more whole pages. Otherwise, or for an empty record, returns QL_ERR_CONFIG. */
ql_status_t ql_store_open(ql_store_t *store, const ql_storage_t *storage, uint16_t start,
                          uint16_t size, uint8_t record_size);

/* Copies out the newest whole record. Returns false, and leaves `record` alone, if there is none.
 */
bool ql_store_load(const ql_store_t *store, uint8_t *record);

/* Whether the newest record is flawless in the storage as it reads now. After a save has been
 * written out, false means a worn or dead cell, and that a reset may give an older record. */
bool ql_store_is_sound(const ql_store_t *store);

/* Reads back a save that has been written out. After a flawed or a spoilt one, save again. */
ql_save_t ql_store_confirm(ql_store_t *store);

/* Straight after open: whether a later record than the one that loads is damaged beyond repair.
 * A save that was cut does not count. */
bool ql_store_has_lost(const ql_store_t *store);

/* Starts a save, in place of any unfinished one. `record` must stay as it is until the save ends.
 */
void ql_store_begin(ql_store_t *store, const uint8_t *record);

/* Writes at most one byte, or erases one page. Returns whether the save is still unfinished.
 * A save takes one call more than its slot has bytes. */
bool ql_store_poll(ql_store_t *store);

/* A whole save at once. */
void ql_store_save(ql_store_t *store, const uint8_t *record);

#ifdef __cplusplus
}
#endif

#endif
