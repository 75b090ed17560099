/* Arm's MPS2 AN386, as QEMU models it. Only its serial port is used. */
#include "ql_board.h"

#define REG(address) (*(volatile uint32_t *)(address))
#define UART(offset) REG(0x40004000U + (offset))

enum { DATA = 0x00, STATE = 0x04, CONTROL = 0x08, CLEAR = 0x0C, DIVIDER = 0x10 };

extern uint8_t ql_stack_top[];
void ql_reset(void);
__attribute__((section(".start"), used)) static const struct {
    void *stack;         /* cppcheck-suppress unusedStructMember ; the core reads it */
    void (*reset)(void); /* cppcheck-suppress unusedStructMember ; the core reads it */
} vectors = {ql_stack_top, ql_reset};

void ql_serial_init(uint32_t baud)
{
    __asm volatile("cpsid i"); /* a byte wakes the core, with no handler */
    UART(DIVIDER) = 25000000U / baud;
    UART(CONTROL) = 0xBU;
    REG(0xE000E100U) = 1U;
    (void)UART(DATA); /* QEMU offers input only after a read */
}

int16_t ql_serial_read(void)
{
    UART(CLEAR) = 2U;
    REG(0xE000E280U) = 1U;
    return ((UART(STATE) & 2U) != 0U) ? (int16_t)(UART(DATA) & 0xFFU) : -1;
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    for (uint8_t i = 0U; i < size; i++) {
        while ((UART(STATE) & 1U) != 0U) {
        }
        UART(DATA) = bytes[i];
    }
}

void ql_board_sleep(void)
{
    __asm volatile("wfi");
}
