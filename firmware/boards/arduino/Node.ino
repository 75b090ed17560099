// The node that `quietloop build` configured. Its loop is in src/ql_config.c.
#include <ql_node.h>

static bool running;

void setup()
{
    running = ql_node_start() == QL_OK;
}

void loop()
{
    if (running) {
        ql_node_poll();
    }
}
