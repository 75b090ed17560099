/* What keeps a recorded frame from being used again. docs/reference/link.md gives the reasoning.
 *
 * A sensor's frames carry its clock, which never goes back. Each end keeps in storage a mark that
 * no epoch that it has sent or taken is beyond, and after a reset it starts beyond that mark.
 * A mark counts only once it has been read back. One that moves by more than 32 epochs is written
 * twice, so that the record before the newest is never further behind than that.
 * A command quotes a challenge, which no node ever gives out twice. */
#include "ql_bytes.h"
#include "ql_cmac.h"
#include "ql_parts.h"

#define EPOCHS_AHEAD 8U /* of the epoch in use, when the mark is moved */

/* Moves of the mark come from a stock of writes, which gains one each epoch. So however often the
 * other node is reset, it cannot hurry this one's wear beyond that. */
#define STOCK 16U
#define TICKS_MASK 0x1FFFFFFFUL /* as far as MicroPython counts without allocating */

/* No frame starts as this message does, so its tag is of no use to anyone who reads the storage. */
static uint32_t owner_of(const ql_core_config_t *config)
{
    const uint8_t message[2] = {0U, config->id};
    uint8_t tag[16];
    ql_cmac(config->key, message, sizeof message, tag);
    return ql_get32(tag);
}

static bool open_session(const ql_core_config_t *config)
{
    config->memory->session++;
    ql_memory_save(config);
    return ql_memory_settle(config);
}

bool ql_guard_start(ql_core_t *core, const ql_core_config_t *config)
{
    ql_memory_t *memory = config->memory;
    const uint32_t owner = owner_of(config);
    if (memory->owner != owner) { /* a new key or id: nothing has been recorded under it */
        memory->owner = owner;
        memory->mark = memory->lost ? QL_MARK_LEAP : 0U;
    }
    if (!config->role->senses) {
        core->epoch = memory->mark;
        core->held.sequence = 0xFFFFU;
    } else if (!config->role->acts) {
        /* Beyond the actuator's mark too, so that it hears at once if both were reset. */
        core->epoch = memory->mark + EPOCHS_AHEAD + 1U;
        memory->mark = core->epoch + EPOCHS_AHEAD;
    }
    return open_session(config);
}

/* Takes writes from the stock, unless it is empty. It is kept as the ticks until it is full. */
static bool spend(const ql_core_t *core, const ql_core_config_t *config, uint8_t writes)
{
    ql_memory_t *memory = config->memory;
    const uint32_t price = config->epoch_ticks;
    const uint32_t passed = (uint32_t)((core->ticks - memory->owed_at) & TICKS_MASK);
    memory->owed = (memory->owed > passed) ? (memory->owed - passed) : 0U;
    memory->owed_at = core->ticks;
    if (memory->owed > ((STOCK - 1U) * price)) {
        return false;
    }
    memory->owed += writes * price;
    return true;
}

bool ql_guard_cover(const ql_core_t *core, const ql_core_config_t *config, uint32_t epoch)
{
    ql_memory_t *memory = config->memory;
    if ((epoch >= memory->mark) || memory->failed) { /* an epoch early, for a slow write's sake */
        bool leaps;
        (void)ql_memory_settle(config); /* the save before, while the mark is still the one in it */
        leaps = (epoch + EPOCHS_AHEAD) > (memory->settled + QL_MARK_LEAP);
        if (spend(core, config, leaps ? 2U : 1U)) {
            memory->mark = epoch + EPOCHS_AHEAD;
            memory->twice = memory->twice || leaps;
            ql_memory_save(config);
        }
    }
    if ((epoch > memory->settled) || memory->failed) {
        (void)ql_memory_settle(config);
    }
    return (epoch <= memory->settled) && !memory->failed;
}

/* Returns false, and keeps the challenge, if it needs a new session and that cannot be stored. */
static bool next_challenge(ql_core_t *core, const ql_core_config_t *config)
{
    core->challenge_age = 0U;
    if ((core->challenge == 0xFFFFU) && !open_session(config)) {
        config->memory->session--;
        return false;
    }
    core->challenge++;
    return true;
}

void ql_guard_age_challenge(ql_core_t *core, const ql_core_config_t *config)
{
    if ((config->control != NULL) && (++core->challenge_age == config->epoch_ticks)) {
        (void)next_challenge(core, config);
    }
}

bool ql_guard_spend_challenge(ql_core_t *core, const ql_core_config_t *config,
                              const ql_link2_head_t *head)
{
    return (head->epoch == config->memory->session) && (head->sequence == core->challenge) &&
           next_challenge(core, config);
}
