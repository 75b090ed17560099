/* A whole node, less its hardware: the stages that its role runs, what keeps it safe, and its end
 * of the link. docs/how-to/fail-safely.md and docs/reference/link.md say what it does.
 *
 * Every call takes the same configuration. It is an argument, and not kept in the state, so that
 * a compiler that sees it whole can drop what this node does not use. For the same reason the
 * state that only some nodes need is apart from ql_core_t, and the configuration points to it. */
#ifndef QL_CORE_H
#define QL_CORE_H

#include "ql_feedforward.h"
#include "ql_guide.h"
#include "ql_link.h"
#include "ql_link2.h"
#include "ql_motion.h"
#include "ql_split.h"
#include "ql_stage.h"
#include "ql_store.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_REPEATS_MAX 8U
#define QL_MANUAL_TICKS_MAX UINT32_C(0x3FFFFFFF)
#define QL_RECORD_SIZE 32U /* of what a node stores, whatever its configuration */
#define QL_STATUS_VALUES(values) (20U + (2U * (values)))
#define QL_REPLY_SIZE_MAX QL_LINK2_SIZE(QL_STATUS_VALUES(QL_VALUES_MAX))

/* Each of these but QL_FAULT_STORAGE makes the output safe. */
#define QL_FAULT_RANGE 0x01U    /* a reading is outside its valid range */
#define QL_FAULT_READ 0x02U     /* a read has failed */
#define QL_FAULT_STALL 0x04U    /* or manual mode has run out; latched until the mode is set */
#define QL_FAULT_LINK 0x08U     /* the link has timed out */
#define QL_FAULT_WAITING 0x10U  /* no frame has been taken since the reset */
#define QL_FAULT_STORAGE 0x20U  /* the last save did not read back */
#define QL_FAULT_MISMATCH 0x40U /* a sensor with this id means something else by its values */

/* The count toward a stall, which is kept in eighths of the stall time. The fields are private. */
typedef struct {
    uint32_t ticks;               /* at a limit with no progress */
    uint16_t limit;               /* that limit */
    uint16_t from[QL_VALUES_MAX]; /* the measurement when those ticks began */
    uint16_t least;               /* how far it has been from progress, in this eighth */
    uint16_t most;
    uint16_t trough;  /* the highest `least` of the eighths before */
    uint8_t eighths;  /* that have ended, up to 7 */
    uint8_t setbacks; /* that have started the count afresh, since the output came to the limit */
    uint8_t kept;     /* the eighths that a record is to hold */
    bool outdated;    /* the last record holds a count that has ended */
    bool has_kept;    /* a count has been saved since the reset */
    bool waits;       /* for the output to be back at a limit, after a fault or a reset */
    bool restored;    /* only from[0] is known */
} ql_push_t;

/* The node that holds the controller has one. The caller may read the first seven fields.
 * When manual mode runs out of time, it is both manual and stalled. */
typedef struct {
    uint16_t setpoint[QL_VALUES_MAX]; /* in force, or the goal of one that moves */
    uint16_t manual_output;
    bool manual;
    bool stalled;
    uint32_t changed_at;  /* the node's ticks when the set-point or the mode was last changed */
    uint32_t manual_left; /* ticks of manual output, if it is timed */
    bool timed;
    bool has_setpoint; /* it has been set, and so replaces that of the inputs */
    bool unsaved;
    ql_push_t push;
} ql_control_t;

/* A node that has storage has one. The fields are private. */
typedef struct {
    ql_store_t store;
    uint16_t integrals[QL_INTEGRALS]; /* as last saved */
    uint32_t owner;                   /* stands for the key and the id that the next two go with */
    uint32_t mark;                    /* no frame of a later epoch has been sent, or taken */
    uint32_t session;                 /* no challenge has had a later one */
    uint32_t settled;                 /* the latest mark that is known to be written out */
    uint32_t age;                     /* ticks since the last write */
    uint32_t earning;                 /* ticks toward another spare write */
    uint32_t owed;                    /* ticks until the mark's stock of writes is full */
    uint32_t owed_at;                 /* the node's ticks when that was so */
    uint8_t spare;                    /* writes that a change may have at once */
    bool lost;      /* at the reset, a later record than the one in use was beyond repair */
    bool twice;     /* the save under way needs two copies */
    bool unchecked; /* the last save has not been read back */
    bool failed;    /* the last that was read back did not hold */
} ql_memory_t;

/* The caller owns the memory. It may read the fields down to outbox. The counters may wrap. */
typedef struct {
    uint16_t output; /* what the actuator should give, on average */
    uint16_t drive;  /* what to put on it now: the output, a relay's 0 or full, or the heater's */
    uint32_t ticks;
    uint32_t events;
    uint32_t heartbeats; /* an actuator cannot tell a repeat from one, and counts both */
    uint32_t repeats;    /* events sent again, and fault frames sent or taken */
    uint32_t timeouts;
    uint16_t dropped;  /* whole frames: duplicate, stale or foreign */
    uint16_t refused;  /* frames with a wrong tag, and commands that were not obeyed */
    uint16_t overruns; /* ticks that were missed; the board's loop counts them */
    uint8_t outbox[QL_LABEL_SIZE + QL_LINK2_SIZE(QL_VALUES_MAX)];

    uint16_t measurement[QL_VALUES_MAX]; /* the last read; on an actuator, the last taken */
    ql_frame_t held;                     /* the last frame sent, or taken */
    uint32_t epoch;                      /* with a key, what comes before held.sequence */
    uint32_t silence;                    /* ticks since that frame */
    uint32_t since;                      /* a sensor's ticks since its last event or new fault */
    uint32_t doubt;     /* an actuator's ticks of its own sensor alone that will end a mismatch */
    uint16_t challenge; /* with the session, what a command must quote */
    uint16_t challenge_age;
    ql_relay_t relay;
    uint8_t sensed_faults; /* those that were found on the sensing side */
    bool read_failed;      /* for the next tick */
    bool started;          /* a frame has been sent, or taken */
    bool first_due;        /* with no key: the sensor's frame 0 may still be on its way */
    bool checked;          /* the last frame taken had the right label */
    bool fresh;            /* the held frame is news to the acting stage */
    bool lost;             /* the link has timed out */
    bool safe;             /* the output is the safe one */
    bool returning;        /* the output is on its way back from the safe one */
} ql_core_t;

/* One for each stream of bytes that a node listens to. All zeros is a fresh, untrusted port. */
typedef struct {
    ql_link2_parser_t parser;
    bool trusted;  /* a node with no key obeys commands that come this way */
    uint8_t loose; /* private: the bytes in the parser that have come since the last frame */
} ql_port_t;

typedef struct {
    uint8_t number; /* as in a frame */
    bool senses;
    bool acts;
} ql_core_role_t;

extern const ql_core_role_t ql_sensor_role;   /* 0: senses, and sends */
extern const ql_core_role_t ql_actuator_role; /* 1: receives, and acts */
extern const ql_core_role_t ql_combined_role; /* 2: senses and acts, with no link */

/* From min to max counts, both included. A max of 0 stands for no bounds. */
typedef struct {
    uint16_t min;
    uint16_t max;
} ql_range_t;

/* Times are in ticks. Whatever comes after hash is off if it is left at zero. */
typedef struct {
    const ql_core_role_t *role;
    ql_stages_t stages;
    uint8_t id;           /* the sensor's; the actuator takes no other */
    uint16_t safe_output; /* a sensor that holds the controller needs it too */
    uint16_t slew;        /* counts a tick on the way back from it; at least 1 on an actuator */
    uint32_t heartbeat;   /* silence after which the sensor repeats itself */
    uint32_t timeout;     /* silence after which the actuator goes safe */
    uint32_t hash;        /* of the whole configuration, for a query to read back */

    ql_range_t limits;                /* of every output but the safe one */
    ql_range_t valid[QL_VALUES_MAX];  /* of each reading, and of each set-point */
    uint32_t repeats[QL_REPEATS_MAX]; /* after an event, at which it is sent again */
    ql_relay_config_t relay;

    ql_control_t *control;   /* on the node that holds the controller, and on no other */
    uint32_t stall_time;     /* needs control and limits */
    uint16_t stall_progress; /* counts toward the set-point that are progress; 0 is as 1 */

    ql_memory_t *memory;         /* these two go together */
    const ql_storage_t *storage; /* all of it is used; one with no read is as none */
    void (*flush)(void); /* returns once all writes are done; for a board that queues them */
    uint32_t save_every; /* between saves of the integrator; at least 1 with control */

    const uint8_t *key;   /* 16 bytes; needs storage */
    uint16_t epoch_ticks; /* at least 1 with a key */

    const ql_guide_config_t *guidance; /* these two go together, and have one for each state */
    ql_guide_t *guides;

    uint16_t min_move; /* the least change of output, in counts; on the node with the controller */

    bool only_heats;      /* the lower limit is off, or the least heat, and so is never a stall */
    uint32_t manual_time; /* the longest that manual mode lasts with no new command */

    uint16_t
        meaning; /* of a frame's values: a sensor's label, and the one that its actuator needs */
    uint16_t scales; /* XORed into `hash`; the record of an earlier release lacks it */

    const ql_feedforward_config_t *feedforward; /* these two go together, with the controller */
    ql_feedforward_t *feeding;

    const ql_moving_config_t *motion; /* likewise, for a controller with one measurement */
    ql_moving_t *moving;

    const ql_split_config_t *split; /* these two go together, and stand in for relay */
    ql_split_t *sides;              /* apply sides->cooler.drive whenever drive is applied */
} ql_core_config_t;

/* Starts as after a reset, from what the storage holds. Apply drive at once. */
ql_status_t ql_core_init(ql_core_t *core, const ql_core_config_t *config);

/* Returns how many bytes of outbox to send now, usually 0. Afterwards, apply drive. */
uint8_t ql_core_tick(ql_core_t *core, const ql_core_config_t *config, const ql_inputs_t *inputs);

/* Says that the measurements of the next tick could not be read. */
static inline void ql_core_read_failed(ql_core_t *core)
{
    core->read_failed = true;
}

/* Takes one byte. Returns how many bytes of reply to send back the way it came, usually 0. */
uint8_t ql_core_hear(ql_core_t *core, const ql_core_config_t *config, ql_port_t *port, uint8_t byte,
                     uint8_t reply[QL_REPLY_SIZE_MAX]);

/* For an actuator that sleeps: how many ticks from now only count time, unless a byte comes or the
 * inputs change. It is 0 on a node that senses, or has a relay, a cooler, guides or a feedforward.
 */
uint32_t ql_core_idle_ticks(const ql_core_t *core, const ql_core_config_t *config);

/* Stands in for up to `ticks` of those, in constant time, and returns how many. After sleeping,
 * call it before anything else, and run any ticks that are left over with ql_core_tick. */
uint32_t ql_core_skip(ql_core_t *core, const ql_core_config_t *config, uint32_t ticks);

/* The QL_FAULT_ bits that hold now. */
uint8_t ql_core_faults(const ql_core_t *core, const ql_core_config_t *config);

/* These take effect, and are saved, on the next tick. They return false, and change nothing, on a
 * node that does not hold the controller or for a set-point that is not a valid reading.
 * A set-point has one value for each measurement. A manual output is brought within the limits.
 * Setting either mode clears a stall. */
bool ql_core_set_setpoint(ql_core_t *core, const ql_core_config_t *config,
                          const uint16_t *setpoint);
bool ql_core_set_manual(ql_core_t *core, const ql_core_config_t *config, uint16_t output);
bool ql_core_set_automatic(ql_core_t *core, const ql_core_config_t *config);

/* As ql_core_set_manual, but the output goes safe after so many ticks, or after manual_time if that
 * is sooner. With 0 ticks the two are the same. */
bool ql_core_set_manual_for(ql_core_t *core, const ql_core_config_t *config, uint16_t output,
                            uint32_t ticks);

/* These return false on a node with no profile. To start one that runs changes nothing, and neither
 * changes the mode. A new set-point also stops it. */
bool ql_core_start_profile(ql_core_t *core, const ql_core_config_t *config);
bool ql_core_stop_profile(ql_core_t *core, const ql_core_config_t *config);

/* As of the last tick. All zeros on a node with neither a rate nor a profile. */
ql_progress_t ql_core_progress(const ql_core_config_t *config);

#ifdef __cplusplus
}
#endif

#endif
