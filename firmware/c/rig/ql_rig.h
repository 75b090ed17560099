/* The test rig: drives the stages of any controller family with rows of integers, and answers
 * each row with a record. The verifier speaks only this, whatever the target. No deployed node
 * holds it.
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
#include "ql_stage.h"
#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

#ifndef QL_RIG_CONFIG_MAX /* an image of one family sets these three to its own needs */
#define QL_RIG_CONFIG_MAX 161
#define QL_RIG_RECORD_MAX 56
#define QL_RIG_SAVED_MAX 216
#endif
#define QL_RIG_ARGUMENTS_MAX 16
#define QL_RIG_OUTPUTS_MAX 4
/* No family's size is above it. Only a formula needs the larger, and it has the most words. */
#if QL_RIG_CONFIG_MAX > 134
#define QL_RIG_NODE_MAX (568U + (24U * sizeof(void *)))
#else
#define QL_RIG_NODE_MAX (440U + (8U * sizeof(void *)))
#endif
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

/* A block that has state words, and can be saved and restored. */
typedef struct {
    size_t offset; /* of its state, in the family's memory */
    uint8_t words;
    uint8_t saved_size;
    void (*read)(const void *block, int32_t *words);
    void (*save)(const void *block, uint8_t *saved);
    ql_status_t (*restore)(void *block, const uint8_t *saved);
} ql_rig_block_t;

/* Defines `name` for the block whose names start with `prefix`, and its sizes with `PREFIX`. */
#define QL_RIG_BLOCK(name, prefix, PREFIX, offset)                                                 \
    static void name##_read(const void *block, int32_t *words)                                     \
    {                                                                                              \
        prefix##_words((const prefix##_t *)block, words);                                          \
    }                                                                                              \
    static void name##_save(const void *block, uint8_t *saved)                                     \
    {                                                                                              \
        prefix##_save((const prefix##_t *)block, saved);                                           \
    }                                                                                              \
    static ql_status_t name##_restore(void *block, const uint8_t *saved)                           \
    {                                                                                              \
        return prefix##_restore((prefix##_t *)block, saved, PREFIX##_SAVED_SIZE);                  \
    }                                                                                              \
    static const ql_rig_block_t name = {offset,      PREFIX##_WORDS, PREFIX##_SAVED_SIZE,          \
                                        name##_read, name##_save,    name##_restore}

/* What the rig must know of a family. Its first two outputs are the drive and the event flag. */
typedef struct {
    size_t size; /* bytes behind `node` */
    uint8_t arguments;
    uint8_t outputs;
    uint8_t words;
    uint8_t saved_size;
    /* Turns configuration words into typed stages, which are not yet started. `linked` says that
     * they will be on two nodes. Returns false if a word does not fit its field. */
    bool (*configure)(void *node, const int32_t *words, bool linked, ql_stages_t *stages);
    ql_status_t (*retune)(void *node, const int32_t *words);
    /* Fills the further outputs after a step. `acted` is false until a first frame has come. */
    void (*observe)(const void *node, bool acted, int32_t *outputs); /* NULL if there are none */
    uint16_t (*sleep)(void *node, uint16_t ticks); /* NULL if every tick has work */
    const ql_rig_block_t *blocks[2];               /* in the order saved; the second may be NULL */
} ql_family_t;

typedef struct {
    const ql_family_t *family;
    void *node;
    ql_stages_t stages;
    int32_t config[QL_RIG_CONFIG_MAX];
    uint8_t slot[QL_RIG_SAVED_MAX];
    bool ready;
} ql_rig_t;

void ql_rig_open(ql_rig_t *rig, const ql_family_t *family, void *node);
void ql_rig_apply(ql_rig_t *rig, const int32_t *rows, int32_t *records, size_t count);

/* One tick of a rig that has been started, without a row or a record. */
void ql_rig_step(const ql_rig_t *rig, const int32_t *arguments, int32_t *outputs);

/* Two arguments are a set-point and a measurement. Sixteen are all of ql_inputs_t, in order. */
void ql_rig_inputs(const ql_family_t *family, const int32_t *arguments, ql_inputs_t *inputs);

/* For families: read (mantissa, shift), (min, max, start), the PI's 7 words or the multirate
 * PID's 15. They return false only if a word does not fit its field. Whether the values are valid
 * is left to the block, so that the verifier sees its checks. */
void ql_rig_gains(ql_gain_t *gains, const int32_t *words, size_t count);
bool ql_rig_output(ql_output_t *output, const int32_t *words);
bool ql_rig_pi(ql_sod_pi_config_t *config, const int32_t *words);
bool ql_rig_pid(ql_multirate_pid_config_t *config, const int32_t *words);

/* Reads the words into whichever of two configurations the PID is not using, and goes over. */
ql_status_t ql_rig_retune_pid(ql_multirate_pid_t *pid, ql_multirate_pid_config_t *first,
                              ql_multirate_pid_config_t *second, const int32_t *words);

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
