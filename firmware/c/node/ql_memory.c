/* What a node keeps through a power cut, and when it writes. docs/reference/firmware.md gives the
 * record, and docs/how-to/fail-safely.md the wear.
 *
 * Each write holds everything. The proportional and derivative terms are not kept. A record of
 * another configuration is replaced at the start, unless this build uses no storage. After a lost
 * record the link skips 32 epochs and a session, so that it takes no recording. A power cut in the
 * very write that replaces a lost record goes unnoticed. */
#include "ql_bytes.h"
#include "ql_parts.h"

#define VERSION 1U
#define SPARE_WRITES 8U
#define RESERVED_WRITES 4U /* of those, which the count toward a stall leaves alone */
#define MOST_TRIES 8U    /* at one save: 1.1 s of an AVR's EEPROM, well inside the watchdog's 4 s */
#define CHECK_AFTER 512U /* the share of save_every that a queue is given to empty: 1.2 s */

/* Offsets in the record. The last three are the link's, and outlive a change of configuration. */
enum {
    AT_VERSION = 0,
    AT_FLAGS = 1,
    AT_MANUAL_OUTPUT = 2,
    AT_HASH = 4,
    AT_SETPOINT = 8,
    AT_MOVING = 10, /* in place of a second set-point */
    AT_INTEGRALS = 16,
    AT_OWNER = 20,
    AT_MARK = 24,
    AT_SESSION = 28
};
enum { HAS_CONTROL = 1, HAS_SETPOINT = 2, MANUAL = 4, STALLED = 8, TIMED = 16, PUSHING = 32 };
enum { SCALED = 64 }; /* the hash covers the scales, which that of an earlier release does not */

static bool is_our_own(const ql_core_config_t *config, const uint8_t *record)
{
    const uint16_t left_out = ((record[AT_FLAGS] & SCALED) != 0) ? 0U : config->scales;
    return ql_get32(&record[AT_HASH]) == (config->hash ^ left_out);
}

/* The time left in manual mode, or the count toward a stall, takes 4 bytes that the controller has
 * no use for: those of a third and fourth set-point, or else those of the integrals. */
static uint8_t at_count(const ql_core_config_t *config)
{
    return (config->stages.values <= 2U) ? (AT_SETPOINT + 4) : AT_INTEGRALS;
}

static void read_count(const ql_core_config_t *config, const uint8_t *record)
{
    const uint8_t *count = &record[at_count(config)];
    if ((record[AT_FLAGS] & TIMED) != 0) {
        config->control->timed = true;
        config->control->manual_left = ql_get32(count) & QL_MANUAL_TICKS_MAX;
    } else if ((config->stall_time != 0U) && ((record[AT_FLAGS] & PUSHING) != 0)) {
        ql_stall_restore(config, count[2], ql_get16(count));
    }
}

/* Manual time is stored as it will be at the next save, so that a power cut never adds to it. */
static void write_count(const ql_core_config_t *config, uint8_t *record)
{
    const ql_control_t *control = config->control;
    uint8_t *count = &record[at_count(config)];
    if (control->timed) {
        const uint32_t left = control->manual_left;
        record[AT_FLAGS] |= TIMED;
        ql_put32(count, (left > config->save_every) ? (left - config->save_every) : 0U);
    } else if ((config->stall_time != 0U) && (control->push.kept != 0U)) {
        record[AT_FLAGS] |= PUSHING;
        ql_put16(count, control->push.from[0]);
        ql_put16(&count[2], control->push.kept);
    }
}

/* Brings memory's copy of the integrals up to date, and returns whether they have moved. */
static bool note_integrals(const ql_core_config_t *config)
{
    ql_effort_t effort = {0U, {0U}};
    bool moved = false;
    ql_stage_effort(ql_controller(config), &effort);
    if (config->feedforward != NULL) { /* its controllers have one integral */
        effort.integrals[1] = config->feeding->lagged;
    }
    for (uint8_t i = 0U; i < QL_INTEGRALS; i++) {
        moved = moved || (effort.integrals[i] != config->memory->integrals[i]);
        config->memory->integrals[i] = effort.integrals[i];
    }
    return moved;
}

static void read_control(const ql_core_config_t *config, const uint8_t *record)
{
    ql_control_t *control = config->control;
    uint16_t integrals[QL_INTEGRALS];
    control->has_setpoint = (record[AT_FLAGS] & HAS_SETPOINT) != 0;
    control->manual = (record[AT_FLAGS] & MANUAL) != 0;
    control->stalled = (record[AT_FLAGS] & STALLED) != 0;
    control->manual_output = ql_get16(&record[AT_MANUAL_OUTPUT]);
    for (uint8_t i = 0U; i < config->stages.values; i++) {
        control->setpoint[i] = ql_get16(&record[AT_SETPOINT + (2 * i)]);
    }
    for (uint8_t i = 0U; i < QL_INTEGRALS; i++) {
        integrals[i] = ql_get16(&record[AT_INTEGRALS + (2 * i)]);
    }
    if (config->moving != NULL) {
        ql_moving_restore(config, ql_get16(&record[AT_MOVING]));
    }
    if ((at_count(config) != AT_INTEGRALS) || ((record[AT_FLAGS] & (TIMED | PUSHING)) == 0)) {
        ql_stage_preset(ql_controller(config), integrals);
        if (config->feedforward != NULL) {
            ql_feedforward_preset(config->feeding, integrals[1]);
        }
    }
    read_count(config, record);
}

static void write_control(const ql_core_config_t *config, uint8_t *record)
{
    const ql_control_t *control = config->control;
    record[AT_FLAGS] = (uint8_t)(HAS_CONTROL | (control->has_setpoint ? HAS_SETPOINT : 0) |
                                 (control->manual ? MANUAL : 0) | (control->stalled ? STALLED : 0));
    ql_put16(&record[AT_MANUAL_OUTPUT], control->manual_output);
    for (uint8_t i = 0U; control->has_setpoint && (i < QL_VALUES_MAX); i++) {
        ql_put16(&record[AT_SETPOINT + (2 * i)], control->setpoint[i]);
    }
    for (uint8_t i = 0U; i < QL_INTEGRALS; i++) {
        ql_put16(&record[AT_INTEGRALS + (2 * i)], config->memory->integrals[i]);
    }
    if (config->moving != NULL) {
        ql_put16(&record[AT_MOVING], ql_moving_store(config));
    }
    write_count(config, record);
    if (config->scales != 0U) {
        record[AT_FLAGS] |= SCALED;
    }
}

static void flush(const ql_core_config_t *config)
{
    if (config->flush != NULL) {
        config->flush();
    }
}

static void write_record(const ql_core_config_t *config)
{
    ql_memory_t *memory = config->memory;
    uint8_t record[QL_RECORD_SIZE] = {VERSION};
    if (config->control != NULL) {
        write_control(config, record);
    }
    ql_put32(&record[AT_HASH], config->hash);
    ql_put32(&record[AT_OWNER], memory->owner);
    ql_put32(&record[AT_MARK], memory->mark);
    ql_put32(&record[AT_SESSION], memory->session);
    ql_store_save(&memory->store, record);
    memory->unchecked = true;
}

/* Returns whether the last save holds, having written it to further slots if need be. */
static bool make_good(const ql_core_config_t *config)
{
    const uint8_t copies = config->memory->twice ? 2U : 1U;
    uint8_t halves = 0U; /* a flawed copy is worth half an exact one */
    for (uint8_t tries = 1U;; tries++) {
        ql_save_t result;
        flush(config);
        result = ql_store_confirm(&config->memory->store);
        if (result <= QL_SAVE_FLAWED) {
            halves = (uint8_t)(halves + ((result == QL_SAVE_EXACT) ? 2U : 1U));
        }
        if ((halves >= (2U * copies)) || (result == QL_SAVE_IGNORED) || (tries >= MOST_TRIES)) {
            return halves >= copies;
        }
        write_record(config);
    }
}

bool ql_memory_settle(const ql_core_config_t *config)
{
    ql_memory_t *memory = config->memory;
    if (memory->unchecked) {
        memory->failed = !make_good(config);
        memory->unchecked = false;
        if (!memory->failed) {
            memory->settled = memory->mark;
            memory->twice = false;
        }
    }
    return !memory->failed;
}

/* Returns whether the record must be replaced. One that another configuration left would come back
 * to life with that configuration, and one that is flawed has no room for a second flaw. Manual
 * time that is taken up must be taken off it, and a profile that is taken up must be counted. */
static bool read_record(const ql_core_config_t *config, const uint8_t *record)
{
    ql_memory_t *memory = config->memory;
    memory->owner = ql_get32(&record[AT_OWNER]);
    memory->mark = ql_get32(&record[AT_MARK]);
    memory->session = ql_get32(&record[AT_SESSION]);
    if ((record[AT_FLAGS] & HAS_CONTROL) == 0) {
        return false;
    }
    if ((config->control == NULL) || !is_our_own(config, record)) {
        return true;
    }
    read_control(config, record);
    if (memory->lost && config->control->manual) { /* what was lost may have cancelled it */
        config->control->manual_output = ql_range_limit(&config->limits, config->safe_output);
    }
    return memory->lost || (config->control->manual_left != 0U) ||
           ((config->moving != NULL) && config->moving->unsaved) ||
           !ql_store_is_sound(&memory->store);
}

bool ql_memory_load(const ql_core_config_t *config)
{
    ql_memory_t *memory = config->memory;
    uint8_t record[QL_RECORD_SIZE];
    bool stale;
    *memory = (ql_memory_t){.spare = SPARE_WRITES};
    if (ql_store_open(&memory->store, config->storage, 0U, config->storage->size, QL_RECORD_SIZE) !=
        QL_OK) {
        return false;
    }
    memory->lost = ql_store_has_lost(&memory->store);
    stale = ql_store_load(&memory->store, record) && (record[AT_VERSION] == VERSION) &&
            read_record(config, record);
    if (memory->lost) { /* as far as one record can be ahead of the one before */
        memory->mark += QL_MARK_LEAP;
        memory->session++;
        memory->twice = true;
    }
    if (config->control != NULL) {
        (void)note_integrals(config);
    }
    if (stale && (config->key == NULL)) { /* with a key, the guard is about to write */
        write_record(config);
        (void)ql_memory_settle(config);
    }
    return true;
}

void ql_memory_save(const ql_core_config_t *config)
{
    (void)ql_memory_settle(config); /* the save before, which has nearly always ended long since */
    if (config->control != NULL) {
        (void)note_integrals(config);
        config->control->unsaved = false;
        config->control->push.outdated = false;
    }
    write_record(config);
    config->memory->age = 0U;
    if (config->flush == NULL) {
        (void)ql_memory_settle(config);
    }
}

void ql_memory_save_change(const ql_core_config_t *config)
{
    if (config->control->unsaved && (config->memory->spare != 0U)) {
        config->memory->spare--;
        ql_memory_save(config);
    } else if ((config->moving != NULL) && ql_moving_spend_write(config)) {
        ql_memory_save(config);
    }
}

/* That a count has ended is not urgent, so it waits until the queue is empty. */
static void save_push(const ql_core_config_t *config)
{
    ql_memory_t *memory = config->memory;
    ql_push_t *push = &config->control->push;
    const bool is_free =
        (memory->spare != 0U) && (memory->age > (config->save_every / CHECK_AFTER));
    if (((memory->spare > RESERVED_WRITES) && ql_stall_keep(push)) || (push->outdated && is_free)) {
        memory->spare--;
        ql_memory_save(config);
    }
}

void ql_memory_tick(const ql_core_config_t *config)
{
    ql_memory_t *memory = config->memory;
    memory->age++;
    if (++memory->earning >= config->save_every) {
        memory->earning = 0U;
        if (memory->spare < SPARE_WRITES) {
            memory->spare++;
        }
    }
    if (memory->age > (config->save_every / CHECK_AFTER)) {
        (void)ql_memory_settle(config);
    }
    ql_memory_save_change(config);
    if (config->stall_time != 0U) {
        save_push(config);
    }
    if (memory->age >= config->save_every) {
        memory->age = 0U;
        if (note_integrals(config) || memory->failed || config->control->timed) {
            ql_memory_save(config);
        }
    }
}
