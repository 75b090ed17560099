/* A slot counts only if its last byte, the mark, is not erased. The mark is erased before any other
 * byte of the slot changes, and is written last, so a cut save does not depend on the CRC to be
 * found out. That leaves the CRC free to say which bit of a finished save has gone wrong. */
#include "ql_store.h"

#include "ql_snapshot.h"

#define MARK (0xC0U | QL_STORE_VERSION)
#define ERASED 0xFFU
#define STORAGE_MAX 0x8000U

/* The end of a slot, in bytes back from the next. */
#define CRC_LOW 5U
#define CRC_HIGH 4U
#define LAP 3U
#define NOT_LAP 2U /* an erase that is cut short cannot change both and keep them opposite */
#define LAST 1U

/* A slot's flaw is one of these, or else the number of its one wrong bit. Bits count up from the
 * CRC's lowest, and then back through the record from its last byte. */
#define NO_FLAW 0xFFFDU
#define IN_ENDING 0xFFFEU /* in the mark, or in one copy of the lap */
#define UNREADABLE 0xFFFFU
#define CRC_BITS 16U
#define CRC_POLYNOMIAL 0x1021U

static uint8_t byte_at(const ql_store_t *store, uint16_t address)
{
    return store->storage->read(store->storage->context, address);
}

static uint8_t slot_size(const ql_store_t *store)
{
    return (uint8_t)QL_STORE_SLOT_SIZE(store->record_size);
}

static uint8_t ending(const ql_store_t *store, uint16_t slot, uint8_t back)
{
    return byte_at(store, (uint16_t)(slot + slot_size(store) - back));
}

static uint16_t add_to_crc(uint16_t crc, uint8_t byte)
{
    return ql_crc16(crc, &byte, 1U);
}

static uint16_t within_page(const ql_storage_t *storage, uint16_t address)
{
    return (uint16_t)(address & (storage->page - 1U));
}

/* No slot lies across two pages. After the last slot comes the first. */
static uint16_t slot_after(const ql_store_t *store, uint16_t slot)
{
    const uint8_t size = slot_size(store);
    uint16_t next = (uint16_t)(slot + size);
    if (store->storage->erase != NULL) {
        const uint16_t room = (uint16_t)(store->storage->page - within_page(store->storage, next));
        if (room < size) {
            next = (uint16_t)(next + room);
        }
    }
    return ((uint16_t)(next + size) > store->end) ? store->start : next;
}

/* How the slot's CRC differs from the right one, if this is its lap. */
static uint16_t syndrome(const ql_store_t *store, uint16_t slot, uint8_t lap)
{
    uint16_t crc = add_to_crc(add_to_crc(QL_CRC_START, store->record_size), lap);
    for (uint8_t i = 0U; i < store->record_size; i++) {
        crc = add_to_crc(crc, byte_at(store, (uint16_t)(slot + i)));
    }
    return (uint16_t)(crc ^ ((unsigned)ending(store, slot, CRC_HIGH) << 8) ^
                      ending(store, slot, CRC_LOW));
}

/* Bit n alone gives a syndrome of x^n modulo the polynomial, and no one or two other bits do. */
static uint16_t wrong_bit(const ql_store_t *store, uint16_t found)
{
    const uint16_t bits = (uint16_t)(CRC_BITS + (8U * store->record_size));
    uint16_t power = 1U;
    for (uint16_t bit = 0U; bit < bits; bit++) {
        if (power == found) {
            return bit;
        }
        power = (uint16_t)(((power & 0x7FFFU) << 1) ^ ((power > 0x7FFFU) ? CRC_POLYNOMIAL : 0U));
    }
    return UNREADABLE;
}

/* Also gives the lap of a slot that is readable. */
static uint16_t flaw_of(const ql_store_t *store, uint16_t slot, uint8_t *lap)
{
    const uint8_t mark = ending(store, slot, LAST);
    const uint8_t copy = (uint8_t)(ending(store, slot, NOT_LAP) ^ 0xFFU);
    uint16_t found;
    *lap = ending(store, slot, LAP);
    /* On flash, copies that differ may be what a cut erase has made of an old slot. */
    if ((mark == ERASED) ||
        ((*lap != copy) && ((mark != MARK) || (store->storage->erase != NULL)))) {
        return UNREADABLE;
    }
    found = syndrome(store, slot, *lap);
    if ((mark == MARK) && (*lap == copy)) {
        return (found == 0U) ? NO_FLAW : wrong_bit(store, found);
    }
    if (found != 0U) {
        *lap = copy;
        found = syndrome(store, slot, copy);
    }
    return (found == 0U) ? IN_ENDING : UNREADABLE;
}

/* The last readable slot of the latest lap, and that lap. With none, `end` and 0. */
static uint16_t find_newest(const ql_store_t *store, uint8_t *latest)
{
    uint16_t newest = store->end;
    uint16_t slot = store->start;
    *latest = 0U;
    do {
        uint8_t lap;
        if ((flaw_of(store, slot, &lap) != UNREADABLE) &&
            ((newest == store->end) || ((uint8_t)(lap - *latest) < 0x80U))) {
            newest = slot;
            *latest = lap;
        }
        slot = slot_after(store, slot);
    } while (slot != store->start);
    return newest;
}

/* Goes by what the storage holds, and forgets the saves that it does not. */
static void take_stock(ql_store_t *store)
{
    store->newest = find_newest(store, &store->lap);
    store->kept = (store->newest == store->end) ? store->start : store->newest;
}

static bool region_fits(const ql_storage_t *storage, uint16_t start, uint16_t size, uint8_t slot)
{
    const uint16_t page = storage->page;
    if ((storage->size > STORAGE_MAX) || (start > storage->size) ||
        (size > (storage->size - start)) || ((start & 3U) != 0U)) {
        return false;
    }
    if (storage->erase == NULL) {
        return (size / 2U) >= slot;
    }
    return (page >= slot) && ((size / 2U) >= page) && (within_page(storage, page) == 0U) &&
           (within_page(storage, start | size) == 0U);
}

ql_status_t ql_store_open(ql_store_t *store, const ql_storage_t *storage, uint16_t start,
                          uint16_t size, uint8_t record_size)
{
    if ((record_size == 0U) || (record_size > QL_STORE_RECORD_MAX) ||
        !region_fits(storage, start, size, (uint8_t)QL_STORE_SLOT_SIZE(record_size))) {
        return QL_ERR_CONFIG;
    }
    store->storage = storage;
    store->record = NULL;
    store->start = start;
    store->end = (uint16_t)(start + size);
    store->slot = start;
    store->crc = QL_CRC_START;
    store->record_size = record_size;
    store->step = 0U;
    take_stock(store);
    return QL_OK;
}

/* The flaw of the slot last written or found. An older record in its place is as none. */
static uint16_t flaw_of_newest(const ql_store_t *store)
{
    uint8_t lap = 0U;
    const uint16_t flaw =
        (store->newest == store->end) ? UNREADABLE : flaw_of(store, store->newest, &lap);
    return (lap == store->lap) ? flaw : UNREADABLE;
}

bool ql_store_load(const ql_store_t *store, uint8_t *record)
{
    uint8_t lap;
    const uint16_t slot =
        (flaw_of_newest(store) == UNREADABLE) ? find_newest(store, &lap) : store->newest;
    uint16_t flaw;
    if (slot == store->end) {
        return false;
    }
    flaw = flaw_of(store, slot, &lap);
    for (uint8_t i = 0U; i < store->record_size; i++) {
        const bool wrong = ((flaw / 8U) + i) == (store->record_size + 1U);
        record[i] =
            (uint8_t)(byte_at(store, (uint16_t)(slot + i)) ^ (wrong ? (1U << (flaw % 8U)) : 0U));
    }
    return true;
}

bool ql_store_is_sound(const ql_store_t *store)
{
    return flaw_of_newest(store) == NO_FLAW;
}

ql_save_t ql_store_confirm(ql_store_t *store)
{
    uint8_t lap;
    const uint16_t flaw =
        (store->newest == store->end) ? UNREADABLE : flaw_of(store, store->newest, &lap);
    if (flaw == UNREADABLE) {
        return QL_SAVE_SPOILT;
    }
    if (lap != store->lap) { /* left behind, it would pass for the newest 128 laps later */
        take_stock(store);
        return QL_SAVE_IGNORED;
    }
    if (flaw != NO_FLAW) {
        return QL_SAVE_FLAWED;
    }
    store->kept = store->newest;
    return QL_SAVE_EXACT;
}

/* Whether a save of this lap was finished here: two of the last three bytes or the CRC say so. */
static bool was_saved(const ql_store_t *store, uint16_t slot, uint8_t lap)
{
    const uint8_t mark = ending(store, slot, LAST);
    const bool by_lap = ending(store, slot, LAP) == lap;
    const bool by_copy = (ending(store, slot, NOT_LAP) ^ lap) == 0xFFU;
    const bool by_two = (mark == MARK) ? (by_lap || by_copy) : (by_lap && by_copy);
    return (mark != ERASED) && (by_two || (syndrome(store, slot, lap) == 0U));
}

bool ql_store_has_lost(const ql_store_t *store)
{
    uint16_t slot = store->start;
    do {
        uint8_t lap = (slot > store->newest) ? store->lap : (uint8_t)(store->lap + 1U);
        if (was_saved(store, slot, lap) && (flaw_of(store, slot, &lap) == UNREADABLE)) {
            return true;
        }
        slot = slot_after(store, slot);
    } while (slot != store->start);
    return false;
}

/* Flash that a cut save has written to cannot be used again until its page is erased. */
static bool is_spoilt(const ql_store_t *store, uint16_t slot)
{
    if ((store->storage->erase != NULL) && (within_page(store->storage, slot) != 0U)) {
        for (uint8_t i = 0U; i < slot_size(store); i++) {
            if (byte_at(store, (uint16_t)(slot + i)) != ERASED) {
                return true;
            }
        }
    }
    return false;
}

/* That of the slot being written. */
static uint8_t next_lap(const ql_store_t *store)
{
    return (store->slot == store->start) ? (uint8_t)(store->lap + 1U) : store->lap;
}

static uint16_t next_slot(const ql_store_t *store)
{
    uint16_t slot = slot_after(store, store->newest);
    while (is_spoilt(store, slot)) {
        slot = slot_after(store, slot);
    }
    return slot;
}

/* Whether a save there would write over the slot that is kept, or erase its page. */
static bool harms_kept(const ql_store_t *store, uint16_t slot)
{
    const uint16_t offset =
        (store->storage->erase != NULL) ? within_page(store->storage, store->kept) : 0U;
    return (uint16_t)(slot + offset) == store->kept;
}

void ql_store_begin(ql_store_t *store, const uint8_t *record)
{
    if (harms_kept(store, next_slot(store))) { /* a whole lap, and no save has been confirmed */
        take_stock(store);
    }
    store->slot = next_slot(store);
    store->record = record;
    store->step = 0U;
    store->crc = add_to_crc(add_to_crc(QL_CRC_START, store->record_size), next_lap(store));
}

static void clear_slot(const ql_store_t *store)
{
    const ql_storage_t *storage = store->storage;
    if (storage->erase != NULL) {
        if (within_page(storage, store->slot) == 0U) {
            storage->erase(storage->context, store->slot);
        }
    } else {
        /* Not if it is erased already: a torn write would make a mark of it. */
        if (ending(store, store->slot, LAST) != ERASED) {
            storage->write(storage->context, (uint16_t)(store->slot + slot_size(store) - LAST),
                           ERASED);
        }
    }
}

static uint8_t next_byte(ql_store_t *store, uint8_t index)
{
    if (index < store->record_size) {
        store->crc = add_to_crc(store->crc, store->record[index]);
        return store->record[index];
    }
    switch ((uint8_t)(slot_size(store) - index)) {
    case CRC_LOW:
        return (uint8_t)(store->crc & 0xFFU);
    case CRC_HIGH:
        return (uint8_t)(store->crc >> 8);
    case LAP:
        return next_lap(store);
    case NOT_LAP:
        return (uint8_t)(next_lap(store) ^ 0xFFU);
    case LAST:
        return MARK;
    default:
        return 0U;
    }
}

bool ql_store_poll(ql_store_t *store)
{
    if (store->record == NULL) {
        return false;
    }
    if (store->step == 0U) {
        clear_slot(store);
    } else {
        const uint8_t index = (uint8_t)(store->step - 1U);
        store->storage->write(store->storage->context, (uint16_t)(store->slot + index),
                              next_byte(store, index));
    }
    if (store->step == slot_size(store)) {
        store->lap = next_lap(store);
        store->newest = store->slot;
        store->record = NULL;
        return false;
    }
    store->step++;
    return true;
}

void ql_store_save(ql_store_t *store, const uint8_t *record)
{
    ql_store_begin(store, record);
    while (ql_store_poll(store)) {
    }
}
