/* An actuator and a sensor, driven from standard input: "b BYTE" or "t MEASUREMENT". */
#include <stdio.h>

#include "ql_app.h"

extern const ql_family_t ql_sod_pi_family;

int main(void)
{
    static uint64_t nodes[2][64];
    int32_t words[10];
    ql_app_t apps[2];
    char kind;
    int value;
    for (int i = 0; (i < 10) && (scanf("%d", &value) == 1); i++) {
        words[i] = value;
    }
    for (uint8_t role = 0U; role < 2U; role++) {
        const ql_app_config_t config = {role, 7U, 100U, 50U, 4U, 10U, 0x12345678U};
        ql_app_init(&apps[role], &config, &ql_sod_pi_family, nodes[role], words);
    }
    while (scanf(" %c %d", &kind, &value) == 2) {
        const int32_t inputs[2] = {1000, value};
        ql_app_t *sender = &apps[(kind == 'b') ? QL_ACTUATOR : QL_SENSOR];
        const uint8_t size =
            (kind == 'b') ? ql_app_receive(sender, (uint8_t)value) : ql_app_tick(sender, inputs);
        if (kind == 't') {
            ql_app_tick(&apps[QL_ACTUATOR], inputs);
        }
        printf("%d %d %d %d ", apps[1].output, apps[1].dropped, (int)apps[1].events,
               (int)apps[1].heartbeats);
        for (uint8_t i = 0U; i < size; i++) {
            printf("%02x", sender->outbox[i]);
        }
        printf(".\n");
    }
    return 0;
}
