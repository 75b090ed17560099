/* The set-point's way to its goal, and a profile's way through faults and power cuts. */
#include "ql_parts.h"

/* Why the set-point is not moving, if it is not. */
enum { NEW, RESTORED, BLIND, STEERED, ACTIVE };

#define FAR_BANDS 5U     /* a stored integral is of no use to a plant that has moved further */
#define POSITIONS 16000U /* that a record can tell apart */
#define RESUMED_SHIFT 14 /* in a record, above the state or the position */
#define WRITES_A_SAVE 8U /* that the profile's stock gains in save_every */
#define STOCK 16U

typedef struct {
    uint16_t rise;
    uint32_t run;
} slope_t;

static uint32_t least(uint32_t a, uint32_t b)
{
    return (a < b) ? a : b;
}

/* counts * part / whole, to the nearest, for a part of at most the whole. It is worked out a bit at
 * a time, since the product has up to 45. */
static uint16_t share_of(uint16_t counts, uint32_t part, uint32_t whole)
{
    uint32_t share = 0U;
    uint32_t rest = 0U;
    for (uint16_t bit = 0x8000U; bit != 0U; bit >>= 1) {
        share <<= 1;
        rest <<= 1;
        if (rest >= whole) {
            rest -= whole;
            share++;
        }
        rest += ((counts & bit) != 0U) ? part : 0U;
        if (rest >= whole) {
            rest -= whole;
            share++;
        }
    }
    return (uint16_t)((share + (((rest << 1) >= whole) ? 1U : 0U)) & 0xFFFFU);
}

static uint16_t toward(uint16_t from, uint16_t to, uint32_t counts)
{
    const uint32_t step = least(counts, ql_distance(from, to));
    return (uint16_t)(((to > from) ? (from + step) : (from - step)) & 0xFFFFU);
}

static slope_t slope_of(const ql_moving_config_t *motion, uint8_t segment)
{
    const slope_t slope = {ql_distance(motion->values[segment], motion->values[segment + 1U]),
                           motion->times[segment + 1U] - motion->times[segment]};
    return slope;
}

/* The profile, at a position in the present segment. */
static uint16_t planned(const ql_core_config_t *config, uint32_t position)
{
    const ql_moving_config_t *motion = config->motion;
    const uint8_t at = config->moving->segment;
    const slope_t slope = slope_of(motion, at);
    return toward(motion->values[at], motion->values[at + 1U],
                  share_of(slope.rise, position - motion->times[at], slope.run));
}

static bool is_running(const ql_moving_t *moving)
{
    return moving->profile == QL_PROFILE_RUNNING;
}

bool ql_moving_has_the_say(const ql_core_config_t *config)
{
    return is_running(config->moving) ||
           ((config->moving->profile == QL_PROFILE_FINISHED) && !config->motion->returns);
}

static uint16_t goal_of(const ql_core_config_t *config)
{
    return ql_moving_has_the_say(config) ? planned(config, config->moving->position)
                                         : config->control->setpoint[0];
}

/* The way back to the profile is as steep as the profile was where it last passed this way. If it
 * never did, it is as its first ramp that goes the same way, or else as its first ramp. */
static slope_t way_back(const ql_core_config_t *config, bool up)
{
    const ql_moving_config_t *motion = config->motion;
    const ql_moving_t *moving = config->moving;
    slope_t found = {0U, 1U};
    bool same_way = false;
    for (uint8_t i = 0U; i < motion->segments; i++) {
        const uint16_t from = motion->values[i];
        const uint16_t to = motion->values[i + 1U];
        const bool suits = up ? (to > from) : (to < from);
        const bool passed = up ? (from <= moving->setpoint) : (from >= moving->setpoint);
        if ((found.rise == 0U) || (suits && (!same_way || (passed && (i <= moving->segment))))) {
            found = slope_of(motion, i);
            same_way = suits;
        }
    }
    return found;
}

/* How fast the set-point may go to a goal. A rise of 0 is at once. */
static slope_t pace(const ql_core_config_t *config, uint16_t goal)
{
    const ql_moving_t *moving = config->moving;
    slope_t slope = {config->motion->rise, config->motion->run};
    if (moving->catching && moving->begun) {
        slope = way_back(config, goal > moving->setpoint);
    } else if (!moving->catching && ql_moving_has_the_say(config)) {
        slope.rise = 0U;
    }
    return slope;
}

static void approach(const ql_core_config_t *config, uint16_t goal)
{
    ql_moving_t *moving = config->moving;
    const slope_t slope = pace(config, goal);
    if ((slope.rise == 0U) || (slope.run == 0U)) {
        moving->setpoint = goal;
        return;
    }
    moving->rest = least(moving->rest, slope.run - 1U) + slope.rise; /* the slope may be new */
    if (moving->rest >= slope.run) {
        moving->setpoint = toward(moving->setpoint, goal, moving->rest / slope.run);
        moving->rest %= slope.run;
    }
}

/* Puts the clock there. Each new segment is marked, and so is each save_every within one. */
static void go_to(const ql_core_config_t *config, uint32_t position)
{
    const ql_moving_config_t *motion = config->motion;
    ql_moving_t *moving = config->moving;
    bool marks = (position > moving->mark) && ((position - moving->mark) >= config->save_every);
    moving->position = least(position, motion->times[motion->segments]);
    while (((moving->segment + 1U) < motion->segments) &&
           (position >= motion->times[moving->segment + 1U])) {
        moving->segment++;
        marks = true;
    }
    if (position >= motion->times[motion->segments]) {
        moving->profile = QL_PROFILE_FINISHED;
        marks = true;
    }
    if (marks) {
        moving->mark = moving->position;
        moving->resumed = 0U;
        moving->unsaved = true;
    }
}

/* Finds where the present ramp meets the measurement. One that the plant has left behind is over.
 * A hold keeps the time that it has left. */
static void seek(const ql_core_config_t *config, uint16_t measurement)
{
    const ql_moving_config_t *motion = config->motion;
    const ql_moving_t *moving = config->moving;
    for (uint8_t at = moving->segment; at < motion->segments; at++) {
        const slope_t slope = slope_of(motion, at);
        const uint16_t from = motion->values[at];
        const bool is_on = (motion->values[at + 1U] > from) == (measurement > from);
        const uint16_t done = is_on ? ql_distance(from, measurement) : 0U;
        if (slope.rise == 0U) {
            return;
        }
        if (done < slope.rise) {
            const uint32_t ticks = (done * (slope.run / slope.rise)) +
                                   share_of(done, slope.run % slope.rise, slope.rise);
            go_to(config, motion->times[at] + least(ticks, slope.run - 1U));
            return;
        }
        go_to(config, motion->times[at + 1U]);
    }
}

/* For the first tick under control after a reset, a fault or manual mode. */
static void take_up(const ql_core_config_t *config, uint16_t measurement)
{
    ql_moving_t *moving = config->moving;
    const bool restored = moving->phase == (uint8_t)RESTORED;
    const uint16_t gap = ql_distance(measurement, moving->setpoint);
    const bool has_place = restored || (moving->phase == (uint8_t)BLIND) ||
                           ((moving->phase == (uint8_t)STEERED) && ql_moving_has_the_say(config));
    if (restored && ((gap / FAR_BANDS) > config->motion->band)) {
        ql_stage_preset(ql_controller(config), moving->as_new);
    }
    if (has_place && (gap <= config->motion->band)) {
        return;
    }
    moving->setpoint = measurement;
    moving->rest = 0U;
    if (moving->begun) {
        if (is_running(moving)) {
            seek(config, measurement);
        }
        moving->catching = ql_moving_has_the_say(config);
    }
}

static uint8_t phase_for(const ql_core_config_t *config, bool sees)
{
    const uint8_t phase = config->moving->phase;
    if (ql_is_manual(config) || ql_is_stalled(config)) {
        return (uint8_t)STEERED;
    }
    if (sees) {
        return (uint8_t)ACTIVE;
    }
    return (phase == (uint8_t)ACTIVE) ? (uint8_t)BLIND : phase;
}

static bool is_told(const ql_core_t *core)
{
    return core->started && !core->lost && (core->sensed_faults == 0U);
}

/* Whether nothing holds it back: it has no place of its own yet, or neither rate nor profile. */
static bool is_at_its_goal(const ql_core_config_t *config)
{
    const uint8_t phase = config->moving->phase;
    return (phase == (uint8_t)NEW) ||
           ((phase == (uint8_t)RESTORED) && (config->motion->segments != 0U)) ||
           ((config->motion->rise == 0U) && !ql_moving_has_the_say(config));
}

static void move_on(const ql_core_config_t *config, uint16_t measurement)
{
    ql_moving_t *moving = config->moving;
    const bool goes_on = moving->phase == (uint8_t)ACTIVE;
    uint16_t goal;
    if (!goes_on) {
        take_up(config, measurement);
    } else if (is_running(moving) && moving->begun && !moving->catching) {
        go_to(config, moving->position + 1U);
    }
    goal = goal_of(config);
    if (goes_on || (pace(config, goal).rise == 0U)) {
        approach(config, goal);
    }
    if (moving->setpoint == goal) {
        moving->rest = 0U;
        moving->catching = false;
        moving->begun = true;
    }
}

/* A set-point that starts again at the measurement has not been reached by it. So while a count
 * toward a stall waits and the reading is where it was, the aim is out of reach. */
static uint16_t aim_for(const ql_core_config_t *config, uint16_t measurement)
{
    const ql_push_t *push = &config->control->push;
    if (push->waits && (push->ticks != 0U) &&
        (ql_distance(push->from[0], measurement) < config->stall_progress)) {
        return (measurement < 0x8000U) ? 0xFFFFU : 0U;
    }
    return config->moving->setpoint;
}

bool ql_moving_start(const ql_core_config_t *config)
{
    const ql_moving_config_t *motion = config->motion;
    bool sound = (config->control != NULL) && (config->stages.values == 1U) &&
                 (motion->resumes <= QL_RESUMES_MAX) && (motion->run <= QL_MOVING_TICKS_MAX) &&
                 ((motion->rise != 0U) ? (motion->run != 0U) : (motion->segments != 0U));
    *config->moving = (ql_moving_t){.phase = (uint8_t)NEW};
    for (uint8_t i = 0U; sound && (i < motion->segments); i++) {
        sound = (motion->times[0] == 0U) && (motion->times[i] < motion->times[i + 1U]) &&
                (motion->times[i + 1U] <= QL_MOVING_TICKS_MAX);
    }
    return sound;
}

void ql_moving_tick(const ql_core_t *core, const ql_core_config_t *config, ql_inputs_t *inputs)
{
    ql_moving_t *moving = config->moving;
    const bool senses = config->role->senses;
    const uint16_t measurement = senses ? inputs->measurement[0] : core->measurement[0];
    const uint8_t phase =
        phase_for(config, senses ? (!core->read_failed && ql_is_valid(config, inputs->measurement))
                                 : is_told(core));
    moving->owed -= least(moving->owed, 1U);
    if (is_at_its_goal(config)) {
        moving->setpoint = goal_of(config);
    }
    if (phase == (uint8_t)ACTIVE) {
        move_on(config, measurement);
    }
    moving->phase = phase;
    moving->aim = aim_for(config, measurement);
    inputs->setpoint[0] = moving->setpoint;
}

static void become(ql_core_t *core, const ql_core_config_t *config, uint8_t profile)
{
    ql_moving_t *moving = config->moving;
    moving->profile = profile;
    moving->catching = is_running(moving) && (config->motion->rise != 0U);
    moving->rest = 0U;
    moving->unsaved = true;
    config->control->changed_at = core->ticks;
}

static bool has_profile(const ql_core_config_t *config)
{
    return (config->moving != NULL) && (config->motion->segments != 0U);
}

bool ql_core_start_profile(ql_core_t *core, const ql_core_config_t *config)
{
    ql_moving_t *moving = config->moving;
    if (has_profile(config) && !is_running(moving)) {
        moving->position = 0U;
        moving->mark = 0U;
        moving->segment = 0U;
        moving->resumed = 0U;
        moving->begun = false;
        become(core, config, QL_PROFILE_RUNNING);
    }
    return has_profile(config);
}

bool ql_core_stop_profile(ql_core_t *core, const ql_core_config_t *config)
{
    if (has_profile(config) && (config->moving->profile > QL_PROFILE_STOPPED)) {
        become(core, config, QL_PROFILE_STOPPED);
    }
    return has_profile(config);
}

ql_progress_t ql_core_progress(const ql_core_config_t *config)
{
    const ql_moving_t *moving = config->moving;
    ql_progress_t progress = {0U, QL_PROFILE_IDLE, false, 0U};
    if (moving != NULL) {
        progress.setpoint = moving->setpoint;
        progress.profile = moving->profile;
        progress.waits =
            is_running(moving) && (moving->catching || (moving->phase != (uint8_t)ACTIVE));
        progress.position = moving->position;
    }
    return progress;
}

/* Of a running profile, up to its next mark. */
static uint32_t ticks_on_this_count(const ql_core_config_t *config)
{
    const ql_moving_t *moving = config->moving;
    const slope_t slope = slope_of(config->motion, moving->segment);
    const uint32_t next =
        least(config->motion->times[moving->segment + 1U], moving->mark + config->save_every);
    uint32_t ticks = (next > moving->position) ? (next - moving->position - 1U) : 0U;
    uint32_t same = 0U;
    if (slope.rise == 0U) {
        return ticks;
    }
    ticks = least(ticks, slope.run / slope.rise);
    while (same < ticks) {
        const uint32_t middle = ticks - ((ticks - same) >> 1);
        if (planned(config, moving->position + middle) == moving->setpoint) {
            same = middle;
        } else {
            ticks = middle - 1U;
        }
    }
    return same;
}

uint32_t ql_moving_idle_ticks(const ql_core_t *core, const ql_core_config_t *config)
{
    const ql_moving_t *moving = config->moving;
    const uint16_t goal = goal_of(config);
    const slope_t slope = pace(config, goal);
    if ((moving->unsaved && ql_has_storage(config)) ||
        (moving->phase != phase_for(config, is_told(core)))) {
        return 0U;
    }
    if (moving->phase != (uint8_t)ACTIVE) {
        return ((moving->setpoint == goal) || (slope.rise != 0U)) ? QL_IDLE_MAX : 0U;
    }
    if (moving->setpoint != goal) {
        if ((slope.rise == 0U) || (moving->rest >= slope.run)) {
            return 0U;
        }
        return (slope.run - 1U - moving->rest) / slope.rise;
    }
    if (moving->catching || !moving->begun || (moving->rest != 0U)) {
        return 0U;
    }
    return is_running(moving) ? ticks_on_this_count(config) : QL_IDLE_MAX;
}

void ql_moving_skip(const ql_core_config_t *config, uint32_t ticks)
{
    ql_moving_t *moving = config->moving;
    const uint16_t goal = goal_of(config);
    moving->owed -= least(moving->owed, ticks);
    if (moving->phase != (uint8_t)ACTIVE) {
        return;
    }
    if (moving->setpoint != goal) {
        moving->rest += ticks * pace(config, goal).rise;
    } else if (is_running(moving)) {
        moving->position += ticks;
    }
}

static uint32_t cost_of_a_write(const ql_core_config_t *config)
{
    return least(config->save_every / WRITES_A_SAVE, QL_MOVING_TICKS_MAX / STOCK) + 1U;
}

static bool has_stock(const ql_core_config_t *config)
{
    return config->moving->owed < (STOCK * cost_of_a_write(config));
}

/* A record that would take the profile up is never left out of date. That is bounded too, since
 * such a record is written only while there is stock. */
bool ql_moving_spend_write(const ql_core_config_t *config)
{
    ql_moving_t *moving = config->moving;
    const bool writes = moving->unsaved && (moving->stored_running || has_stock(config));
    moving->owed += writes ? cost_of_a_write(config) : 0U;
    return writes;
}

static uint32_t ticks_a_position(const ql_moving_config_t *motion)
{
    return (motion->times[motion->segments] / POSITIONS) + 1U;
}

/* The mark is rounded up, so that it never falls into the segment before. */
uint16_t ql_moving_store(const ql_core_config_t *config)
{
    ql_moving_t *moving = config->moving;
    uint32_t word = is_running(moving) ? QL_PROFILE_INTERRUPTED : moving->profile;
    if (config->motion->segments == 0U) {
        return moving->setpoint;
    }
    moving->unsaved = false;
    moving->stored_running = is_running(moving) && has_stock(config);
    if (moving->stored_running) {
        const uint32_t unit = ticks_a_position(config->motion);
        word = QL_PROFILE_RUNNING + ((moving->mark + unit - 1U) / unit);
        word |= (uint32_t)moving->resumed << RESUMED_SHIFT;
    }
    return (uint16_t)(word & 0xFFFFU);
}

void ql_moving_restore(const ql_core_config_t *config, uint16_t word)
{
    const ql_moving_config_t *motion = config->motion;
    ql_moving_t *moving = config->moving;
    const uint32_t place = word & ((1U << RESUMED_SHIFT) - 1U);
    const uint8_t resumed = (uint8_t)(word >> RESUMED_SHIFT);
    ql_effort_t effort = {0U, {0U}};
    ql_stage_effort(ql_controller(config), &effort);
    for (uint8_t i = 0U; i < QL_INTEGRALS; i++) {
        moving->as_new[i] = effort.integrals[i];
    }
    moving->phase = (uint8_t)RESTORED;
    moving->begun = true;
    if (motion->segments == 0U) {
        moving->setpoint = word;
        return;
    }
    moving->profile = (uint8_t)least(place, QL_PROFILE_RUNNING);
    if (is_running(moving)) {
        moving->mark = (place - QL_PROFILE_RUNNING) * ticks_a_position(motion);
        go_to(config, moving->mark);
        moving->resumed = (uint8_t)((resumed + 1U) & 0xFU);
        moving->unsaved = true;
    } else if (moving->profile == QL_PROFILE_FINISHED) {
        go_to(config, motion->times[motion->segments]);
        moving->unsaved = false;
    }
    if ((is_running(moving) && (resumed >= motion->resumes)) ||
        (config->memory->lost && ql_moving_has_the_say(config))) { /* it may have been stopped */
        moving->profile = QL_PROFILE_INTERRUPTED;
    }
}
