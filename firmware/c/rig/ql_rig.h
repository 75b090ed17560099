/* The test rig: drives any controller family with rows of integers, and answers each row
 * with a record. The verifier speaks only this, whatever the target.
 *
 *   row:    operation, then `arguments` words
 *   record: status, then the family's outputs (zero unless it stepped), then its state words
 */
#ifndef QL_RIG_H
#define QL_RIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ql_fixed.h"
#include "ql_multirate_pid.h"
#include "ql_snapshot.h"
#include "ql_sod_pi.h"
#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

#ifndef QL_RIG_CONFIG_MAX /* an image of one family sets these three to its own needs */
#define QL_RIG_CONFIG_MAX 134
#define QL_RIG_RECORD_MAX 56
#define QL_RIG_SAVED_MAX 216
#endif
#define QL_RIG_ARGUMENTS_MAX 16
#define QL_RIG_OUTPUTS_MAX 4
#define QL_RIG_NODE_MAX (440U + (8U * sizeof(void *))) /* no family's size is above it */
#define QL_RIG_FITS(type) typedef char ql_node_fits_t[(sizeof(type) <= QL_RIG_NODE_MAX) ? 1 : -1]
#define QL_RIG_REFUSED (-16) /* an unknown operation, a bad index, or no init yet */

typedef enum {
    QL_OP_STEP = 0,      /* inputs...: one tick */
    QL_OP_SET = 1,       /* index, word: stage a configuration word */
    QL_OP_INIT = 2,      /* start afresh from the staged words, as after a reboot */
    QL_OP_RETUNE = 3,    /* go on with the staged words */
    QL_OP_MANUAL = 4,    /* output */
    QL_OP_AUTOMATIC = 5, /* no arguments */
    QL_OP_SAVE = 6,      /* into the slot; the status is the CRC of the bytes */
    QL_OP_RESTORE = 7,   /* from the slot */
    QL_OP_PEEK = 8,      /* index: the status is that byte of the slot */
    QL_OP_POKE = 9,      /* index, byte: write to the slot */
    QL_OP_SLEEP = 10     /* ticks: the status is how many were skipped */
} ql_op_t;

/* One family, as a whole node. Its first two outputs are the drive and the event flag. */
typedef struct {
    size_t size; /* bytes behind `node` */
    uint8_t arguments;
    uint8_t outputs;
    uint8_t words;
    uint8_t saved_size;
    ql_status_t (*init)(void *node, const int32_t *config);
    ql_status_t (*retune)(void *node, const int32_t *config);
    void (*step)(void *node, const int32_t *inputs, int32_t *outputs);
    /* A step in two halves, for two nodes. sense keeps the message up to date, and returns
     * whether to send it; act is told whether it has just come. Each fills its own outputs. */
    bool (*sense)(void *node, const int32_t *inputs, uint16_t *message, int32_t *outputs);
    void (*act)(void *node, const int32_t *inputs, const uint16_t *message, bool fresh,
                int32_t *outputs);
    uint8_t (*values)(const void *node); /* in a message; NULL for one */
    void (*manual)(void *node, uint16_t output);
    void (*automatic)(void *node);
    uint16_t (*sleep)(void *node, uint16_t ticks); /* NULL if every tick has work */
    void (*save)(const void *node, uint8_t *saved);
    ql_status_t (*restore)(void *node, const uint8_t *saved);
    void (*read)(const void *node, int32_t *words);
} ql_family_t;

typedef struct {
    const ql_family_t *family;
    void *node;
    int32_t config[QL_RIG_CONFIG_MAX];
    uint8_t slot[QL_RIG_SAVED_MAX];
    bool ready;
} ql_rig_t;

void ql_rig_open(ql_rig_t *rig, const ql_family_t *family, void *node);
void ql_rig_apply(ql_rig_t *rig, const int32_t *rows, int32_t *records, size_t count);

/* For families: read (mantissa, shift), (min, max, start), the PI's 7 words or the multirate
 * PID's 15. They return false only if a word does not fit its field. Whether the values are valid
 * is left to the block, so that the verifier sees its checks. */
void ql_rig_gains(ql_gain_t *gains, const int32_t *words, size_t count);
bool ql_rig_output(ql_output_t *output, const int32_t *words);
bool ql_rig_pi(ql_sod_pi_config_t *config, const int32_t *words);
bool ql_rig_pid(ql_multirate_pid_config_t *config, const int32_t *words);

/* What does not fit becomes 255, which no block accepts. */
static inline uint8_t ql_rig_byte(int32_t word)
{
    return ql_word_within(word, 0, 0xFF) ? (uint8_t)word : 0xFFU;
}

static inline uint16_t ql_rig_counts(int32_t word)
{
    return (uint16_t)((uint32_t)word & 0xFFFFU);
}

#ifdef __cplusplus
}
#endif

#endif
