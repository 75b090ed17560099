/* The PI of a send-on-delta loop: u = kp * e + ki * integral(e), e = setpoint - measurement.
 *
 * Sampler on the process output:    pwm = ql_sod_pi_step(&pi, setpoint, last_level);
 * Sampler on the controller output: ql_sod_sample(&sod, ql_sod_pi_step(&pi, setpoint, adc));
 *
 * Scaling and overflow: kp * e is rounded to counts and stays below 2^28. The integral is
 * exact and lives in the output itself, which never leaves its limits. Nothing overflows. */
#ifndef QL_SOD_PI_H
#define QL_SOD_PI_H

#include <stddef.h>
#include <stdint.h>

#include "ql_fixed.h"
#include "ql_snapshot.h"
#include "ql_status.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_SOD_PI_WORDS 7U
#define QL_SOD_PI_SAVED_SIZE QL_SNAPSHOT_SIZE(QL_SOD_PI_WORDS)

typedef struct {
    ql_gain_t kp;
    ql_gain_t ki; /* per tick */
    ql_output_t output;
} ql_sod_pi_config_t;

#ifdef QL_ONLY_PI
/* A program whose PIs all have one constant configuration may define this macro everywhere, and
 * this pointer once. Linked as a whole, its gains then become part of the code. Init and retune
 * refuse any other configuration. */
extern const ql_sod_pi_config_t *const ql_only_pi;
#endif

/* The caller owns the memory; the fields are private. */
typedef struct {
    const ql_sod_pi_config_t *config;
    ql_ramp_t ramp;  /* the output, moving by ki * e a tick */
    int32_t applied; /* the part of kp * e that the limits let into the output */
    uint16_t setpoint;
    uint16_t measurement;
    bool opposed; /* ql_gains_opposed */
    uint8_t mode; /* a ql_mode_t */
} ql_sod_pi_t;

/* Starts in automatic mode at output.start. config must outlive pi and stay unchanged. */
ql_status_t ql_sod_pi_init(ql_sod_pi_t *pi, const ql_sod_pi_config_t *config);

/* Call once a tick, event or not. Integrates the error that was held over the past tick,
 * then takes the new one, and returns the output within its limits.
 * It multiplies only when an argument has changed. docs/reference/performance.md has its time. */
uint16_t ql_sod_pi_step(ql_sod_pi_t *pi, uint16_t setpoint, uint16_t measurement);

/* The same as that many steps with the last step's arguments, to the bit, in constant time.
 * Returns the output. This and the next two are in ql_sod_pi_sleep.c. */
uint16_t ql_sod_pi_advance(ql_sod_pi_t *pi, uint32_t ticks);

/* How many such steps leave the output as it is. The one after them changes it, unless the answer
 * is QL_IDLE_MAX. */
uint32_t ql_sod_pi_idle_ticks(const ql_sod_pi_t *pi);

/* How many such steps, at least, leave the output from low to high. */
uint32_t ql_sod_pi_ticks_within(const ql_sod_pi_t *pi, uint16_t low, uint16_t high);

/* Holds the output, within its limits, from the next step on. Keep calling step. */
void ql_sod_pi_manual(ql_sod_pi_t *pi, uint16_t output);

/* Leaves manual mode. The next step still returns the manual output. */
void ql_sod_pi_automatic(ql_sod_pi_t *pi);

/* Changes gains and limits. The integral takes up the change, so the output does not move. */
ql_status_t ql_sod_pi_retune(ql_sod_pi_t *pi, const ql_sod_pi_config_t *config);

/* The state as numbers within +-2^30: what save stores and the verifier compares. */
void ql_sod_pi_words(const ql_sod_pi_t *pi, int32_t words[QL_SOD_PI_WORDS]);

void ql_sod_pi_save(const ql_sod_pi_t *pi, uint8_t saved[QL_SOD_PI_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with other gains or limits. */
ql_status_t ql_sod_pi_restore(ql_sod_pi_t *pi, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
