#include "ql_node.h"

static ql_app_t app;
static int32_t inputs[QL_RIG_ARGUMENTS_MAX];
static uint64_t memory[(QL_RIG_NODE_MAX + 7U) / 8U];

ql_status_t ql_node_start(void)
{
    const ql_node_config_t *config = &ql_node_config;
    for (uint8_t i = 0U; i < config->family->arguments; i++) {
        inputs[i] = config->inputs[i];
    }
    ql_serial_init(config->baud);
    ql_board_init(&config->board);
    ql_board_pwm(config->app.safe);
    return ql_app_init(&app, &config->app, config->family, memory, config->words);
}

static void tick(const ql_node_config_t *config)
{
    uint8_t size;
    for (uint8_t i = 0U; i < config->channel_count; i++) {
        const uint16_t reading = ql_board_adc(config->channels[i].pin);
        inputs[config->channels[i].input] = (int32_t)(reading >> (16U - config->measurement_bits));
    }
    size = ql_app_tick(&app, inputs);
    ql_board_pwm(app.output);
    if (config->board.radio_channel == QL_NO_PIN) {
        ql_serial_write(app.outbox, size);
    } else if (size != 0U) {
        ql_radio_write(app.outbox, size);
    }
}

void ql_node_poll(void)
{
    const uint8_t ticks = ql_board_ticks();
    /* A bounded number of bytes, so that a babbling line cannot starve the controller. */
    for (uint8_t n = 0U; n < 64U; n++) {
        int16_t byte = ql_radio_read();
        byte = (byte < 0) ? ql_serial_read() : byte;
        if (byte < 0) {
            break;
        }
        ql_serial_write(app.outbox, ql_app_receive(&app, (uint8_t)byte));
    }
    if (ticks == 0U) {
        ql_board_sleep();
        return;
    }
    app.overruns = (uint16_t)(app.overruns + ticks - 1U);
    tick(&ql_node_config);
}
