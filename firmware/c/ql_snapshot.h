/* Saved state: the envelope that every block uses. docs/reference/firmware.md gives the layout. */
#ifndef QL_SNAPSHOT_H
#define QL_SNAPSHOT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ql_fixed.h"
#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_SNAPSHOT_VERSION 1U
#define QL_SNAPSHOT_SIZE(words) (6U + (4U * (words)))

#define QL_KIND_SOD 1U
#define QL_KIND_SOD_PI 2U
#define QL_KIND_MULTIRATE_PID 3U
#define QL_KIND_TRIGGER 4U
#define QL_KIND_EVENT_SMC 5U
#define QL_KIND_RESONANCE 6U
#define QL_KIND_SOD_READING 7U
#define QL_KIND_SMOOTHER 8U
#define QL_KIND_FORECAST 9U
#define QL_KIND_PREDICTOR 10U
#define QL_KIND_SOD_FOLLOW 11U
#define QL_KIND_PLAIN_PID 12U

/* Who may restore a snapshot: a kind of block, and the CRC of its configuration. */
typedef struct {
    uint8_t kind;
    uint16_t fingerprint;
} ql_snapshot_owner_t;

/* CRC-16/CCITT-FALSE. Start from QL_CRC_START, or from an earlier result to continue. */
#define QL_CRC_START 0xFFFFU
uint16_t ql_crc16(uint16_t start, const uint8_t *bytes, size_t size);

ql_snapshot_owner_t ql_snapshot_owner(uint8_t kind, const int32_t *config, size_t count);

/* Goes on with each gain as two more words: its mantissa and its shift. */
void ql_snapshot_add_gains(ql_snapshot_owner_t *owner, const ql_gain_t *gains, size_t count);

/* Writes QL_SNAPSHOT_SIZE(count) bytes. */
void ql_snapshot_write(uint8_t *saved, ql_snapshot_owner_t owner, const int32_t *words,
                       size_t count);

/* Fills words only when it returns QL_OK. The caller still checks their ranges. */
ql_status_t ql_snapshot_read(const uint8_t *saved, size_t size, ql_snapshot_owner_t owner,
                             int32_t *words, size_t count);

static inline bool ql_word_within(int32_t word, int32_t low, int32_t high)
{
    return (word >= low) && (word <= high);
}

bool ql_words_within(const int32_t *words, size_t count, int32_t low, int32_t high);

static inline bool ql_words_are_counts(const int32_t *words, size_t count)
{
    return ql_words_within(words, count, 0, INT32_C(0xFFFF));
}

#ifdef __cplusplus
}
#endif

#endif
