/* For Eva: a heater and a cooler with any configuration and any outputs. See harness.c. */
#include "any.h"
#include "ql_split.h"

static ql_split_t split;

static ql_side_config_t any_side(void)
{
    return (ql_side_config_t){any16, any16, (uint32_t)any32, {any16, any16, any16, any16}};
}

void prove_split(void)
{
    const ql_split_config_t config = {any16, any16, any16, any_side(), any_side()};
    /*@ widen_hints global:split, -1048576, 1048576; */
    if (!ql_split_valid(&config)) {
        return;
    }
    /*@ slevel 0; */
    while (any8) {
        if (any8) {
            ql_split_override(&split, &config, any16);
        }
        ql_split_step(&split, &config, any16);
    }
}
