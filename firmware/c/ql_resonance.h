/* A filter for after a PID: direct + integral / s + up to four lightly damped peaks.
 *
 * Each peak is two ramps that turn about each other. Its frequency and damping are then gains
 * of their own, so a pole keeps its place however near z = 1 it is. Each ramp is read one count
 * toward rest, which drains what rounding puts in: under a constant input the filter goes still.
 *
 * Scaling and overflow: the ramps stop at full scale, and each peak adds less than 2^27. The
 * integral has the PI's anti-windup, and the peaks are stable, so nothing winds up. */
#ifndef QL_RESONANCE_H
#define QL_RESONANCE_H

#include "ql_sod_pi.h"

#ifdef __cplusplus
extern "C" {
#endif

#define QL_MODES_MAX 4U
#define QL_RESONANCE_WORDS (QL_SOD_PI_WORDS + (6U * QL_MODES_MAX))
#define QL_RESONANCE_SAVED_SIZE (QL_SOD_PI_SAVED_SIZE + QL_SNAPSHOT_SIZE(6U * QL_MODES_MAX))

typedef struct {
    ql_sod_pi_config_t base; /* kp is the direct term, and ki the integral per tick */
    uint8_t modes;
    ql_gain_t peaks[QL_MODES_MAX][3]; /* turn and damping per tick, and weight in the output */
} ql_resonance_config_t;

/* The caller owns the memory; the fields are private. */
typedef struct {
    const ql_resonance_config_t *config;
    ql_sod_pi_t base;
    ql_ramp_t ramps[QL_MODES_MAX][2];
} ql_resonance_t;

/* Starts at rest. config must outlive filter and stay unchanged. */
ql_status_t ql_resonance_init(ql_resonance_t *filter, const ql_resonance_config_t *config);

/* Call once a tick, with an input that is 0 at 32768. Returns the output within its limits. */
uint16_t ql_resonance_step(ql_resonance_t *filter, uint16_t input);

/* As for the PI. The peaks stay at rest meanwhile, so the return has no bump. */
void ql_resonance_manual(ql_resonance_t *filter, uint16_t output);
void ql_resonance_automatic(ql_resonance_t *filter);

/* The state as numbers within +-2^30: what save stores and the verifier compares. */
void ql_resonance_words(const ql_resonance_t *filter, int32_t words[QL_RESONANCE_WORDS]);

void ql_resonance_save(const ql_resonance_t *filter, uint8_t saved[QL_RESONANCE_SAVED_SIZE]);

/* Call after init. Refuses state that is damaged or was saved with another configuration. */
ql_status_t ql_resonance_restore(ql_resonance_t *filter, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
