/* A micro:bit node's table of interrupts, its ticks and its watchdog. In deep sleep the ticks come
 * from the RTC, on the 32 kHz RC oscillator, and all else is off. QEMU models neither the RTC nor
 * the watchdog. */
#include "nrf51.h"

#define RESET_CONTROL REG(0xE000ED0CU)
#define WATCHDOG_SECONDS 4U
#define WAKER_MS 500U
#define RTC_MASK 0xFFFFFFUL

enum { SHUTDOWN = 0x010, LFCLKSTART = 0x008, RTC_PRESCALER = 0x508 };
enum { TIMEOUT = 0x504, WATCHDOG_CONFIG = 0x50C, RELOAD = 0x600 };

static ql_board_config_t board;
static volatile uint8_t ticks;
static volatile uint16_t awake_ms; /* up to the time for listening */
static volatile bool clock_ran;
static bool listened, on_rtc;

static void count_tick(void)
{
    ticks = (uint8_t)(ticks + ((ticks < 0xFFU) ? 1U : 0U));
    ql_nrf_woken = true;
}

static void on_tick(void)
{
    TICKER(COMPARE) = 0U;
    (void)TICKER(COMPARE); /* so that the write lands before the handler returns */
    count_tick();
}

/* Wakes the main loop to feed the watchdog, however long a tick is. */
static void on_waker(void)
{
    WAKER(COMPARE) = 0U;
    (void)WAKER(COMPARE);
    if (awake_ms < QL_LISTEN_MS) {
        awake_ms = (uint16_t)(awake_ms + WAKER_MS);
    }
    clock_ran = true;
    ql_nrf_woken = true;
}

/* The RTC counts at 1,024 Hz, so its 24 bits last four hours. */
static uint32_t rtc_counts(uint32_t microseconds)
{
    return ((microseconds / 15625U) * 16U) + ((((microseconds % 15625U) * 16U) + 7812U) / 15625U);
}

static void on_rtc_count(void)
{
    RTC(COMPARE) = 0U;
    RTC(CC) = (RTC(CC) + rtc_counts(board.tick_us)) & RTC_MASK;
    clock_ran = true;
    count_tick();
}

/* Only a running node can make any safe output, by PWM or by the user's code, so start again. */
static void on_fault(void)
{
    RESET_CONTROL = 0x05FA0004UL;
    for (;;) {
    }
}

extern uint8_t ql_stack_top[];

__attribute__((section(".start"), used)) static const struct {
    void *stack;                /* cppcheck-suppress unusedStructMember ; the core reads it */
    void (*handlers[27])(void); /* cppcheck-suppress unusedStructMember ; the core reads it */
} vectors = {ql_stack_top,
             {ql_nrf_on_reset, on_fault, on_fault, [16] = ql_nrf_on_radio,
              ql_nrf_on_uart, [23] = on_tick, ql_nrf_on_pwm, on_waker, on_rtc_count}};

/* It stands still while a debugger holds the processor, and for deep sleep while that sleeps. */
static void start_watchdog(void)
{
    WATCHDOG(WATCHDOG_CONFIG) = board.deep_sleep ? 0U : 1U;
    WATCHDOG(TIMEOUT) = WATCHDOG_SECONDS * 32768U;
    WATCHDOG(START) = 1U;
    WAKER(PRESCALER) = 9U; /* 31,250 Hz */
    WAKER(CC) = (31250U * WAKER_MS) / 1000U;
    WAKER(SHORTS) = 1U;
    WAKER(INTENSET) = 1UL << 16;
    WAKER(START) = 1U;
    clock_ran = true; /* after a fault it has run on through the reset, so feed it at once */
}

void ql_board_init(const ql_board_config_t *config)
{
    board = *config;
    start_watchdog();
    ql_nrf_start_pins(config);
    if (config->radio_channel != QL_NO_PIN) {
        ql_nrf_start_radio(config->radio_channel, config->listens);
    }
    if (config->deep_sleep) {
        CLOCK(LFCLKSTART) = 1U;
    }
    TICKER(BITMODE) = 3U;
    TICKER(PRESCALER) = 4U; /* 1 MHz */
    TICKER(CC) = config->tick_us;
    TICKER(SHORTS) = 1U;
    TICKER(INTENSET) = 1UL << 16;
    TICKER(START) = 1U;
    NVIC_ENABLE = (1U << 8) | (1U << 9) | (1U << 10) | (1U << 11);
}

uint8_t ql_board_ticks(void)
{
    uint8_t count;
    if (clock_ran) {
        clock_ran = false;
        WATCHDOG(RELOAD) = 0x6E524635UL;
    }
    /* There is one UART. It stays on USB at first, so that `flash` can ask the node. */
    if (!listened && (awake_ms >= QL_LISTEN_MS)) {
        listened = true;
        if (board.tx_pin != QL_NO_PIN) {
            ql_nrf_move_serial(ql_nrf_gpio(board.tx_pin), ql_nrf_gpio(board.rx_pin));
        }
    }
    __asm volatile("cpsid i" ::: "memory");
    count = ticks;
    ticks = 0U;
    __asm volatile("cpsie i" ::: "memory");
    return count;
}

/* The RTC takes over in the middle of a tick. It can miss a count that is less than 2 ahead. */
static void hand_over_to_rtc(void)
{
    uint32_t left;
    TICKER(CAPTURE + 4U) = 1U;
    TICKER(SHUTDOWN) = 1U;
    WAKER(SHUTDOWN) = 1U;
    left = rtc_counts(board.tick_us - TICKER(CC + 4U));
    RTC(RTC_PRESCALER) = 31U;
    RTC(CC) = (left < 2U) ? 2U : left;
    RTC(INTENSET) = 1UL << 16;
    RTC(START) = 1U;
    on_rtc = true;
}

bool ql_board_power_down(void)
{
    if (!listened) {
        return false;
    }
    if (!on_rtc) {
        hand_over_to_rtc();
    }
    ql_nrf_stop_listening();
    ql_nrf_stop_serial();
    ql_nrf_stop_crystal();
    ql_board_sleep();
    return true;
}
