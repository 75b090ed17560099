#include "ql_resonance.h"

#define CENTRE 0x8000U
#define PEAK_WORDS (6U * QL_MODES_MAX)

enum { TURN, DAMPING, WEIGHT };
enum { LOW, BAND };

static ql_snapshot_owner_t owner(const ql_resonance_config_t *config)
{
    const int32_t modes = config->modes;
    ql_snapshot_owner_t result = ql_snapshot_owner(QL_KIND_RESONANCE, &modes, 1U);
    for (uint8_t i = 0U; i < config->modes; i++) {
        ql_snapshot_add_gains(&result, config->peaks[i], 3U);
    }
    return result;
}

/* Moves a ramp by gain * (a - b), with that difference taken one count toward 0. */
static void nudge(ql_ramp_t *ramp, const ql_gain_t *gain, uint16_t a, uint16_t b)
{
    static const ql_output_t full_scale = {0U, 0xFFFFU, CENTRE};
    const uint16_t size = ql_distance(a, b);
    if (size > 1U) {
        ql_ramp_aim(ramp, gain, (uint16_t)(size - 1U), a < b);
        (void)ql_ramp_move(ramp, &full_scale);
    }
}

static void rest(ql_resonance_t *filter, uint8_t modes, uint16_t input)
{
    for (uint8_t i = 0U; i < modes; i++) {
        ql_ramp_set(&filter->ramps[i][LOW], input);
        ql_ramp_set(&filter->ramps[i][BAND], CENTRE);
    }
}

ql_status_t ql_resonance_init(ql_resonance_t *filter, const ql_resonance_config_t *config)
{
    bool valid = config->modes <= QL_MODES_MAX;
    for (uint8_t i = 0U; valid && (i < config->modes); i++) {
        valid = ql_gains_valid(config->peaks[i], 3U);
    }
    if (!valid || (ql_sod_pi_init(&filter->base, &config->base) != QL_OK)) {
        return QL_ERR_CONFIG;
    }
    filter->config = config;
    rest(filter, QL_MODES_MAX, CENTRE);
    return QL_OK;
}

uint16_t ql_resonance_step(ql_resonance_t *filter, uint16_t input)
{
    const ql_resonance_config_t *config = filter->config;
    const bool automatic = filter->base.mode == QL_AUTOMATIC;
    int32_t sum = (int32_t)ql_sod_pi_step(&filter->base, input, CENTRE);
    if (!automatic) {
        rest(filter, config->modes, input);
    }
    for (uint8_t i = 0U; i < config->modes; i++) {
        const ql_gain_t *gains = config->peaks[i];
        ql_ramp_t *ramps = filter->ramps[i];
        const uint16_t band = ramps[BAND].counts;
        nudge(&ramps[LOW], &gains[TURN], band, CENTRE);
        nudge(&ramps[BAND], &gains[TURN], input, ramps[LOW].counts);
        nudge(&ramps[BAND], &gains[DAMPING], CENTRE, band);
        sum += ql_scale(&gains[WEIGHT], ramps[BAND].counts, CENTRE);
    }
    return ql_limit(sum, &config->base.output);
}

void ql_resonance_manual(ql_resonance_t *filter, uint16_t output)
{
    ql_sod_pi_manual(&filter->base, output);
}

void ql_resonance_automatic(ql_resonance_t *filter)
{
    ql_sod_pi_automatic(&filter->base);
}

void ql_resonance_words(const ql_resonance_t *filter, int32_t words[QL_RESONANCE_WORDS])
{
    ql_sod_pi_words(&filter->base, words);
    for (size_t i = 0U; i < (2U * QL_MODES_MAX); i++) {
        ql_ramp_words(&filter->ramps[i / 2U][i % 2U], &words[QL_SOD_PI_WORDS + (3U * i)]);
    }
}

void ql_resonance_save(const ql_resonance_t *filter, uint8_t saved[QL_RESONANCE_SAVED_SIZE])
{
    int32_t words[QL_RESONANCE_WORDS];
    ql_resonance_words(filter, words);
    ql_sod_pi_save(&filter->base, saved);
    ql_snapshot_write(&saved[QL_SOD_PI_SAVED_SIZE], owner(filter->config), &words[QL_SOD_PI_WORDS],
                      PEAK_WORDS);
}

ql_status_t ql_resonance_restore(ql_resonance_t *filter, const uint8_t *saved, size_t size)
{
    int32_t words[PEAK_WORDS];
    ql_status_t status = QL_ERR_DAMAGED;
    if (size > QL_SOD_PI_SAVED_SIZE) {
        status = ql_snapshot_read(&saved[QL_SOD_PI_SAVED_SIZE], size - QL_SOD_PI_SAVED_SIZE,
                                  owner(filter->config), words, PEAK_WORDS);
    }
    if (status == QL_OK) {
        status = ql_words_are_counts(words, PEAK_WORDS)
                     ? ql_sod_pi_restore(&filter->base, saved, QL_SOD_PI_SAVED_SIZE)
                     : QL_ERR_DAMAGED;
    }
    for (size_t i = 0U; (status == QL_OK) && (i < (2U * QL_MODES_MAX)); i++) {
        ql_ramp_load(&filter->ramps[i / 2U][i % 2U], &words[3U * i]);
    }
    return status;
}
