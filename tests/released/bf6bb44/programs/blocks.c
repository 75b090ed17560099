/* The blocks that this release added, as docs/firmware.md and their headers give them. */
#include <stdio.h>
#include <string.h>

#include "ql_cmac.h"
#include "ql_smoother.h"
#include "ql_sod_pi.h"
#include "ql_sod_reading.h"
#include "ql_store.h"

static const ql_smoother_config_t lag = {.share = 48659093};
static const ql_sod_config_t levels = {.delta = 328, .start = 32930};
static const ql_sod_pi_config_t gains = {
    .kp = QL_GAIN(-131072, 16),
    .ki = QL_GAIN(-85899346, 32),
    .output = {.min = 0, .max = 65535, .start = 42598},
};
static uint8_t eeprom[24];

static void show(const char *name, const uint8_t *bytes, size_t size)
{
    printf("%s ", name);
    for (size_t i = 0; i < size; i++) {
        printf("%02x", bytes[i]);
    }
    printf("\n");
}

static void sense(void)
{
    ql_smoother_t smoother;
    ql_sod_reading_t sampler;
    uint8_t smoothed[QL_SMOOTHER_SAVED_SIZE], sampled[QL_SOD_READING_SAVED_SIZE];
    ql_smoother_init(&smoother, &lag);
    ql_sod_reading_init(&sampler, &levels);
    for (uint16_t k = 0; k < 20; k++) {
        if (ql_sod_reading_sample(&sampler, ql_smoother_step(&smoother, 33000 + 150 * k))) {
            printf("%d sends %d\n", k, sampler.level);
        }
    }
    ql_smoother_save(&smoother, smoothed);
    ql_sod_reading_save(&sampler, sampled);
    show("smoother", smoothed, sizeof smoothed);
    show("sampler", sampled, sizeof sampled);
    ql_smoother_init(&smoother, &lag);
    ql_sod_reading_init(&sampler, &levels);
    ql_smoother_restore(&smoother, smoothed, sizeof smoothed);
    ql_sod_reading_restore(&sampler, sampled, sizeof sampled);
    printf("restored %d %d\n", ql_smoother_step(&smoother, 30000), sampler.level);
}

static void sleep_between_events(void)
{
    ql_sod_pi_t pi;
    ql_sod_pi_init(&pi, &gains);
    ql_sod_pi_step(&pi, 33000, 33003);
    printf("idle %lu\n", (unsigned long)ql_sod_pi_idle_ticks(&pi));
    printf("advanced %d\n", ql_sod_pi_advance(&pi, 100000));
    ql_sod_pi_manual(&pi, 5);
    printf("for ever %d\n", ql_sod_pi_idle_ticks(&pi) == QL_IDLE_MAX);
}

static uint8_t read_byte(void *context, uint16_t address)
{
    return ((const uint8_t *)context)[address];
}

static void write_byte(void *context, uint16_t address, uint8_t byte)
{
    ((uint8_t *)context)[address] = byte;
}

static void keep(void)
{
    const ql_storage_t storage = {
        .read = read_byte, .write = write_byte, .context = eeprom, .size = sizeof eeprom};
    ql_store_t store;
    uint8_t record[5];
    int polls = 1;
    memset(eeprom, 0xFF, sizeof eeprom);
    ql_store_open(&store, &storage, 0, 2 * QL_STORE_SLOT_SIZE(5), 5);
    printf("loaded %d\n", ql_store_load(&store, record));
    ql_store_save(&store, (const uint8_t *)"first");
    ql_store_begin(&store, (const uint8_t *)"again");
    while (ql_store_poll(&store)) {
        polls++;
    }
    printf("polls %d sound %d\n", polls, ql_store_is_sound(&store));
    show("eeprom", eeprom, sizeof eeprom);
    ql_store_open(&store, &storage, 0, sizeof eeprom, 5);
    printf("loaded %d\n", ql_store_load(&store, record));
    show("record", record, sizeof record);
}

int main(void)
{
    uint8_t tag[QL_CMAC_SIZE];
    sense();
    sleep_between_events();
    keep();
    ql_cmac((const uint8_t *)"sixteen byte key", (const uint8_t *)"a message", 9, tag);
    show("tag", tag, sizeof tag);
    return ql_tags_equal(tag, eeprom, 8);
}
