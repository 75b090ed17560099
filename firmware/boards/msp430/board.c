/* An MSP430 with a TelosB's memory, on mspdebug's simulator. That has no UART, so the debugger
 * stops at ql_board_sleep to fill one mailbox and empty the other. */
#include "ql_board.h"

volatile struct {
    uint16_t size;
    uint8_t bytes[160];
} ql_inbox;
volatile struct {
    uint16_t size;
    uint8_t bytes[6000];
} ql_outbox;
static uint16_t taken;

__asm(".section .start, \"ax\"\n"
      ".global ql_start\n"
      "ql_start: mov #ql_stack_top, r1\n"
      "br #ql_reset\n"
      ".text");

void ql_serial_init(uint32_t baud)
{
    (void)baud;
}

int16_t ql_serial_read(void)
{
    if (taken == ql_inbox.size) {
        return -1;
    }
    if (taken == 0U) {
        ql_outbox.size = 0U;
    }
    return ql_inbox.bytes[taken++];
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    for (uint8_t i = 0U; (i < size) && (ql_outbox.size < sizeof ql_outbox.bytes); i++) {
        ql_outbox.bytes[ql_outbox.size++] = bytes[i];
    }
}

__attribute__((noinline)) void ql_board_sleep(void)
{
    taken = 0U;
}

/* clang ships no run-time library for this core, and the core cannot multiply or shift by n. */

uint32_t __mspabi_mpyl(uint32_t a, uint32_t b)
{
    uint32_t product = 0U;
    for (; b != 0U; a <<= 1, b >>= 1) {
        if ((b & 1U) != 0U) {
            product += a;
        }
    }
    return product;
}

uint16_t __mspabi_mpyi(uint16_t a, uint16_t b)
{
    return (uint16_t)__mspabi_mpyl(a, b);
}

uint32_t __mspabi_slll(uint32_t value, volatile uint16_t bits)
{
    for (; bits != 0U; bits--) {
        value <<= 1;
    }
    return value;
}

uint32_t __mspabi_srll(uint32_t value, volatile uint16_t bits)
{
    for (; bits != 0U; bits--) {
        value >>= 1;
    }
    return value;
}

uint32_t __mspabi_divul(uint32_t value, uint32_t divisor)
{
    uint32_t rest = 0U;
    for (uint8_t bit = 0U; bit < 32U; bit++) {
        const uint32_t carry = rest >> 31;
        rest = (rest << 1) | (value >> 31);
        value <<= 1;
        if ((carry != 0U) || (rest >= divisor)) {
            rest -= divisor;
            value |= 1U;
        }
    }
    return value;
}

uint16_t __mspabi_divu(uint16_t value, uint16_t divisor)
{
    return (uint16_t)__mspabi_divul(value, divisor);
}

uint16_t __mspabi_remu(uint16_t value, uint16_t divisor)
{
    return (uint16_t)(value - (__mspabi_divu(value, divisor) * divisor));
}
