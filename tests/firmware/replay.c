/* Rows on standard input, records on standard output, in buffers of exactly the right size. */
#include <stdio.h>
#include <stdlib.h>

#include "ql_rig.h"

extern const ql_family_t FAMILY;

int main(void)
{
    const size_t row_words = 1U + (size_t)FAMILY.arguments;
    const size_t record_words = 1U + (size_t)FAMILY.outputs + FAMILY.words;
    int32_t *row = malloc(row_words * sizeof *row);
    int32_t *record = malloc(record_words * sizeof *record);
    void *node = malloc(FAMILY.size);
    ql_rig_t rig;
    ql_rig_open(&rig, &FAMILY, node);
    while (fread(row, sizeof *row, row_words, stdin) == row_words) {
        ql_rig_apply(&rig, row, record, 1U);
        fwrite(record, sizeof *record, record_words, stdout);
    }
    free(node);
    free(record);
    free(row);
    return 0;
}
