#include "ql_node.h"

int main(void)
{
    if (ql_node_start() != QL_OK) {
        return 1; /* the output stays safe */
    }
    for (;;) {
        ql_node_poll();
    }
}
