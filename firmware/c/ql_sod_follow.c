#include "ql_sod_follow.h"

#define FURTHEST INT32_C(0xFFFF) /* of a level from the set-point */

/* The same for all the levels of one sampler, and for no others. */
static int32_t phase_of(int32_t level, uint16_t delta)
{
    const int32_t raised = level + FURTHEST;
    const uint32_t phase = (uint32_t)raised % delta;
    return (int32_t)phase;
}

static ql_snapshot_owner_t owner(const ql_sod_follow_t *sod)
{
    const int32_t levels[2] = {(int32_t)sod->delta, phase_of(sod->level, sod->delta)};
    return ql_snapshot_owner(QL_KIND_SOD_FOLLOW, levels, 2U);
}

ql_status_t ql_sod_follow_init(ql_sod_follow_t *sod, const ql_sod_config_t *config)
{
    if (config->delta == 0U) {
        return QL_ERR_CONFIG;
    }
    sod->level = (int32_t)config->start - QL_SOD_FOLLOW_CENTRE;
    sod->delta = config->delta;
    return QL_OK;
}

bool ql_sod_follow_sample(ql_sod_follow_t *sod, uint16_t setpoint, uint16_t measurement)
{
    const int32_t value = (int32_t)measurement - (int32_t)setpoint;
    const int32_t gap = value - sod->level;
    const uint32_t distance = (gap < 0) ? (0U - (uint32_t)gap) : (uint32_t)gap;
    uint32_t beyond;
    if (distance < sod->delta) {
        return false;
    }
    beyond = distance % sod->delta;
    sod->level = (gap < 0) ? (value + (int32_t)beyond) : (value - (int32_t)beyond);
    return true;
}

void ql_sod_follow_save(const ql_sod_follow_t *sod, uint8_t saved[QL_SOD_FOLLOW_SAVED_SIZE])
{
    ql_snapshot_write(saved, owner(sod), &sod->level, QL_SOD_FOLLOW_WORDS);
}

ql_status_t ql_sod_follow_restore(ql_sod_follow_t *sod, const uint8_t *saved, size_t size)
{
    int32_t level;
    const ql_status_t status =
        ql_snapshot_read(saved, size, owner(sod), &level, QL_SOD_FOLLOW_WORDS);
    if (status != QL_OK) {
        return status;
    }
    if (!ql_word_within(level, -FURTHEST, FURTHEST) ||
        (phase_of(level, sod->delta) != phase_of(sod->level, sod->delta))) {
        return QL_ERR_DAMAGED;
    }
    sod->level = level;
    return QL_OK;
}
