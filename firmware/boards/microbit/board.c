/* nRF51822, as on the micro:bit v1: start-up, the serial port, and sleep. */
#include "nrf51.h"

enum { HFCLKSTOP = 0x004, HFCLKSTARTED = 0x100 };
enum { STOPRX = 0x004, STARTTX = 0x008, STOPTX = 0x00C, RXDRDY = 0x108, TXDRDY = 0x11C };
enum { PSELTXD = 0x50C, PSELRXD = 0x514, RXD = 0x518, TXD = 0x51C, BAUDRATE = 0x524 };

volatile bool ql_nrf_woken;
static ring_t serial;
static bool crystal_runs, serial_runs;

void ql_nrf_on_uart(void)
{
    while (UART(RXDRDY) != 0U) {
        UART(RXDRDY) = 0U;
        push(&serial, (uint8_t)UART(RXD));
    }
    ql_nrf_woken = true;
}

void ql_reset(void);
void ql_nrf_start(void);

/* As Nordic's own start-up code does, for anomalies 26 and 59 of particular chip revisions. */
__attribute__((used)) void ql_nrf_start(void)
{
    const bool nrf51 = ((REG(0xF0000FE0U) & 0xFFU) == 1U) && ((REG(0xF0000FE4U) & 0x0FU) == 0U) &&
                       ((REG(0xF0000FECU) & 0xF0U) == 0U);
    const uint32_t revision = (REG(0xF0000FE8U) >> 4) & 0x0FU;
    if (nrf51 && ((revision <= 1U) || (revision == 3U))) { /* its peripherals start switched off */
        REG(0x40000504U) = 0xC007FFDFUL;
        REG(0x40006C18U) = 0x00008000UL;
    }
    if (nrf51 && (revision == 4U)) { /* a debugger could not erase protected flash */
        REG(0x40000608U) = 1U;
    }
    ql_reset();
}

/* The last program may have left a block of RAM off, so RAMON comes before any use of the stack. */
__attribute__((naked)) void ql_nrf_on_reset(void)
{
    __asm volatile("ldr r0, =0x40000524\n"
                   "ldr r1, [r0]\n"
                   "movs r2, #3\n"
                   "orr r1, r2\n"
                   "str r1, [r0]\n"
                   "bl ql_nrf_start\n"
                   ".ltorg");
}

void ql_nrf_start_crystal(void)
{
    if (!crystal_runs) {
        CLOCK(HFCLKSTARTED) = 0U;
        CLOCK(START) = 1U;
        await(&CLOCK(HFCLKSTARTED));
    }
    crystal_runs = true;
}

void ql_nrf_stop_crystal(void)
{
    CLOCK(HFCLKSTOP) = 1U;
    crystal_runs = false;
}

static void start_sending(void)
{
    ql_nrf_start_crystal();
    UART(ENABLE) = 4U;
    UART(STARTTX) = 1U;
    serial_runs = true;
}

void ql_nrf_stop_serial(void)
{
    if (serial_runs) {
        UART(STOPRX) = 1U;
        UART(STOPTX) = 1U;
        UART(ENABLE) = 0U;
    }
    serial_runs = false;
}

void ql_nrf_move_serial(uint8_t tx_gpio, uint8_t rx_gpio)
{
    ql_nrf_stop_serial();
    GPIO(OUTSET) = 1UL << tx_gpio;
    GPIO(PIN_CNF + (4U * tx_gpio)) = 1U;
    GPIO(PIN_CNF + (4U * rx_gpio)) = 3U << 2; /* pulled up, since it need not be connected */
    UART(PSELTXD) = tx_gpio;
    UART(PSELRXD) = rx_gpio;
    start_sending();
    UART(INTENSET) = 1U << 2;
    UART(START) = 1U;
}

void ql_serial_init(uint32_t baud)
{
    ql_nrf_move_serial(USB_TX, USB_RX);
    /* In units of 16 MHz / 2^32 */
    UART(BAUDRATE) = (((baud * 268U) + ((baud * 223U) >> 9)) + 0x800U) & ~0xFFFU;
    NVIC_ENABLE = 1U << 2;
}

int16_t ql_serial_read(void)
{
    return pop(&serial);
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    if (!serial_runs && (size != 0U)) {
        start_sending();
    }
    for (uint8_t i = 0U; i < size; i++) {
        UART(TXDRDY) = 0U;
        UART(TXD) = bytes[i];
        while (UART(TXDRDY) == 0U) {
        }
    }
}

void ql_board_sleep(void)
{
    __asm volatile("cpsid i" ::: "memory");
    if ((serial.head == serial.tail) && !ql_nrf_woken) {
        __asm volatile("wfi");
    }
    ql_nrf_woken = false;
    __asm volatile("cpsie i" ::: "memory");
}
