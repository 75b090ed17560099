#include "ql_network.h"

#include <string.h>

typedef struct {
    uint64_t due;
    uint8_t size;
    uint8_t bytes[QL_LINK_SIZE_MAX];
} flight_t;

typedef struct {
    ql_family_t both;
    const ql_family_t *family;
    ql_network_config_t config;
    ql_app_t apps[2];
    uint64_t nodes[2][(QL_RIG_NODE_MAX + 7U) / 8U];
    flight_t air[QL_NETWORK_TICKS_MAX];
    size_t flying;
    uint64_t now;
    uint32_t lost;
    bool in_burst;
} network_t;

static double uniform(network_t *network) /* SplitMix64 */
{
    uint64_t z = network->config.seed += UINT64_C(0x9E3779B97F4A7C15);
    z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
    return (double)((z ^ (z >> 31)) >> 11) / 9007199254740992.0;
}

static ql_status_t init(void *memory, const int32_t *words)
{
    network_t *network = memory;
    const ql_network_config_t *link = &network->config;
    ql_status_t status = QL_OK;
    for (uint8_t role = QL_SENSOR; (role <= QL_ACTUATOR) && (status == QL_OK); role++) {
        const ql_app_config_t config = {role,          1U, link->safe, link->slew, link->heartbeat,
                                        link->timeout, 0U};
        status = ql_app_init(&network->apps[role], &config, network->family, network->nodes[role],
                             words);
    }
    return status;
}

static void launch(network_t *network, const uint8_t *bytes, uint8_t size)
{
    const ql_network_config_t *link = &network->config;
    network->in_burst = uniform(network) < (network->in_burst ? link->next_loss : link->first_loss);
    if (network->in_burst) {
        network->lost++;
    } else {
        flight_t *flight = &network->air[network->flying++];
        flight->due =
            network->now + link->delay + (uint64_t)(uniform(network) * (link->jitter + 1.0));
        flight->size = size;
        memcpy(flight->bytes, bytes, size);
    }
}

static void step(void *memory, const int32_t *inputs, int32_t *outputs)
{
    network_t *network = memory;
    ql_app_t *sensor = &network->apps[QL_SENSOR];
    ql_app_t *actuator = &network->apps[QL_ACTUATOR];
    const uint8_t size = ql_app_tick(sensor, inputs);
    size_t kept = 0U;
    if (size != 0U) {
        launch(network, sensor->outbox, size);
    }
    for (size_t i = 0U; i < network->flying; i++) {
        const flight_t flight = network->air[i];
        for (uint8_t n = 0U; (flight.due == network->now) && (n < flight.size); n++) {
            (void)ql_app_receive(actuator, flight.bytes[n]);
        }
        if (flight.due != network->now) {
            network->air[kept++] = flight;
        }
    }
    network->flying = kept;
    network->now++;
    (void)ql_app_tick(actuator, inputs);
    for (size_t i = 1U; i < network->both.outputs; i++) {
        outputs[i] = sensor->outputs[i] + actuator->outputs[i]; /* one of the two is 0 */
    }
    outputs[0] = actuator->output;
}

static void read_nothing(const void *memory, int32_t *words)
{
    (void)memory;
    (void)words;
}

size_t ql_network_size(void)
{
    return sizeof(network_t);
}

const ql_family_t *ql_network_open(void *memory, const ql_family_t *family,
                                   const ql_network_config_t *config)
{
    network_t *network = memory;
    network->both = *family;
    network->both.init = init;
    network->both.step = step;
    network->both.read = read_nothing;
    network->family = family;
    network->config = *config;
    return &network->both;
}

ql_traffic_t ql_network_traffic(const void *memory)
{
    const network_t *network = memory;
    const ql_app_t *sensor = &network->apps[QL_SENSOR];
    const ql_app_t *actuator = &network->apps[QL_ACTUATOR];
    const ql_traffic_t traffic = {sensor->events, sensor->heartbeats, network->lost,
                                  actuator->dropped, actuator->timeouts};
    return traffic;
}
