/* Start-up, and the two library functions that a compiler may call, for boards with no libc. */
#include <stddef.h>
#include <stdint.h>

extern uint8_t ql_data_image[], ql_data_start[], ql_data_end[], ql_bss_start[], ql_bss_end[];
int main(void);
void ql_reset(void);
void *memcpy(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);

/* volatile stops a compiler from turning these loops into calls to themselves. */
__attribute__((used)) void *memcpy(void *to, const void *from, size_t size)
{
    for (size_t i = 0U; i < size; i++) {
        ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
    return to;
}

__attribute__((used)) void *memset(void *to, int value, size_t size)
{
    for (size_t i = 0U; i < size; i++) {
        ((volatile uint8_t *)to)[i] = (uint8_t)value;
    }
    return to;
}

void ql_reset(void)
{
    volatile size_t data_size = (uintptr_t)ql_data_end - (uintptr_t)ql_data_start; /* may be 0 */
    memcpy(ql_data_start, ql_data_image, data_size);
    memset(ql_bss_start, 0, (uintptr_t)ql_bss_end - (uintptr_t)ql_bss_start);
    (void)main();
    for (;;) {
    }
}
