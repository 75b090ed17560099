#include "ql_snapshot.h"

#define HEADER_SIZE 4U

static void put(uint8_t *bytes, uint32_t value, size_t size)
{
    uint32_t rest = value;
    for (size_t i = 0U; i < size; i++) {
        bytes[i] = (uint8_t)(rest & 0xFFU);
        rest >>= 8;
    }
}

static uint32_t get(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0U;
    for (size_t i = size; i > 0U; i--) {
        value = (value << 8) | bytes[i - 1U];
    }
    return value;
}

uint16_t ql_crc16(uint16_t start, const uint8_t *bytes, size_t size)
{
    uint16_t crc = start;
    for (size_t i = 0U; i < size; i++) {
        crc ^= (uint16_t)((unsigned)bytes[i] << 8);
        for (uint8_t bit = 0U; bit < 8U; bit++) {
            const unsigned feedback = ((crc & 0x8000U) != 0U) ? 0x1021U : 0U;
            crc = (uint16_t)(((unsigned)crc << 1) ^ feedback);
        }
    }
    return crc;
}

static void add_word(ql_snapshot_owner_t *owner, int32_t word)
{
    uint8_t bytes[4];
    put(bytes, (uint32_t)word, 4U);
    owner->fingerprint = ql_crc16(owner->fingerprint, bytes, 4U);
}

ql_snapshot_owner_t ql_snapshot_owner(uint8_t kind, const int32_t *config, size_t count)
{
    ql_snapshot_owner_t owner = {kind, QL_CRC_START};
    for (size_t i = 0U; i < count; i++) {
        add_word(&owner, config[i]);
    }
    return owner;
}

void ql_snapshot_add_gains(ql_snapshot_owner_t *owner, const ql_gain_t *gains, size_t count)
{
    for (size_t i = 0U; i < count; i++) {
        add_word(owner, ql_gain_mantissa(&gains[i]));
        add_word(owner, gains[i].shift);
    }
}

void ql_snapshot_write(uint8_t *saved, ql_snapshot_owner_t owner, const int32_t *words,
                       size_t count)
{
    const size_t body = HEADER_SIZE + (4U * count);
    saved[0] = QL_SNAPSHOT_VERSION;
    saved[1] = owner.kind;
    put(&saved[2], owner.fingerprint, 2U);
    for (size_t i = 0U; i < count; i++) {
        put(&saved[HEADER_SIZE + (4U * i)], (uint32_t)words[i], 4U);
    }
    put(&saved[body], ql_crc16(QL_CRC_START, saved, body), 2U);
}

ql_status_t ql_snapshot_read(const uint8_t *saved, size_t size, ql_snapshot_owner_t owner,
                             int32_t *words, size_t count)
{
    if ((size < QL_SNAPSHOT_SIZE(0U)) ||
        (get(&saved[size - 2U], 2U) != ql_crc16(QL_CRC_START, saved, size - 2U))) {
        return QL_ERR_DAMAGED;
    }
    if (saved[0] != QL_SNAPSHOT_VERSION) {
        return QL_ERR_VERSION;
    }
    if ((saved[1] != owner.kind) || (get(&saved[2], 2U) != owner.fingerprint) ||
        (size != QL_SNAPSHOT_SIZE(count))) {
        return QL_ERR_FOREIGN;
    }
    for (size_t i = 0U; i < count; i++) {
        const uint32_t word = get(&saved[HEADER_SIZE + (4U * i)], 4U);
        words[i] = (word <= (uint32_t)INT32_MAX) ? (int32_t)word : (-(int32_t)~word - 1);
    }
    return QL_OK;
}

bool ql_words_within(const int32_t *words, size_t count, int32_t low, int32_t high)
{
    for (size_t i = 0U; i < count; i++) {
        if (!ql_word_within(words[i], low, high)) {
            return false;
        }
    }
    return true;
}
