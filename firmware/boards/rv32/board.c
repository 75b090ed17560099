/* SiFive's FE310, as QEMU models it. Only its serial port is used. */
#include "ql_board.h"

#define REG(address) (*(volatile uint32_t *)(address))
#define UART(offset) REG(0x10013000U + (offset))
#define PLIC(offset) REG(0x0C000000U + (offset))
#define EMPTY_OR_FULL 0x80000000U
#define UART_SOURCE 3U

enum { TX = 0x00, RX = 0x04, TX_CONTROL = 0x08, RX_CONTROL = 0x0C, ENABLE = 0x10, DIVIDER = 0x18 };

__asm(".section .start, \"ax\"\n"
      ".global ql_start\n"
      "ql_start: la sp, ql_stack_top\n"
      "j ql_reset\n"
      ".text");

void ql_serial_init(uint32_t baud)
{
    UART(DIVIDER) = (16000000U / baud) - 1U;
    UART(TX_CONTROL) = 1U;
    UART(RX_CONTROL) = 1U;
    UART(ENABLE) = 2U;
    PLIC(4U * UART_SOURCE) = 1U;
    PLIC(0x2000U) = 1U << UART_SOURCE;
    __asm volatile("csrs mie, %0" ::"r"(1U << 11)); /* a byte wakes the core, with no handler */
}

int16_t ql_serial_read(void)
{
    const uint32_t word = UART(RX);
    return ((word & EMPTY_OR_FULL) != 0U) ? -1 : (int16_t)(word & 0xFFU);
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    for (uint8_t i = 0U; i < size; i++) {
        while ((UART(TX) & EMPTY_OR_FULL) != 0U) {
        }
        UART(TX) = bytes[i];
    }
}

void ql_board_sleep(void)
{
    __asm volatile("wfi");
    PLIC(0x200004U) = PLIC(0x200004U); /* claim, and complete */
}
