/* An Uno node's ticks, in whole milliseconds: from a timer while it is awake, and from the watchdog
 * while it is powered down. This and pins.c read the configuration where it stands, so that the
 * compiler keeps only what it asks for. */
#include <util/delay.h>

#include "ql_node.h"
#include "ql_watchdog.h"
#include "uno.h"

#define BOARD ql_node_config.board
#define PERIOD_MS (BOARD.tick_us / 1000U)
#define IS_ON_TIMER_2(pin) (((pin) == 3U) || ((pin) == 11U))
#define USES_TIMER_0                                                                               \
    ((!BOARD.relay && IS_ON_TIMER_2(BOARD.actuator_pin)) ||                                        \
     (QL_UNO_COOLS_BY_PWM && IS_ON_TIMER_2(ql_node_config.cooler.pin)))

/* An actuator's timer interrupts as seldom as its tick allows. A save writes a byte of EEPROM after
 * each interrupt, in 3.4 ms, so a step of over 4 ms would slow that down. */
#define IS_ACTUATOR (!ql_node_config.core.role->senses)
#define LONGEST_STEP_MS (((PERIOD_MS % 4U) == 0U) ? 4U : (((PERIOD_MS % 2U) == 0U) ? 2U : 1U))
#define STEP_MS (IS_ACTUATOR ? LONGEST_STEP_MS : 1U)
#define STEPS_UNFED 125U /* at most half a second, of the watchdog's 4 */

/* A tick in deep sleep may be this much short or long, which saves most of the shorter naps.
 * host/nodes/sleeping.py allows for it. */
#define SLACK_MS ((PERIOD_MS < 5120U) ? (PERIOD_MS / 20U) : 256U)

static volatile uint32_t elapsed_ms;
static volatile uint16_t awake_ms; /* up to the time for listening */
static volatile bool clock_ran;

ISR(TIMER2_COMPA_vect)
{
    const uint32_t elapsed = elapsed_ms + STEP_MS;
    clock_ran = true;
    elapsed_ms = (elapsed < PERIOD_MS) ? elapsed : 0U;
    if ((elapsed >= PERIOD_MS) && (ql_uno_ticks < 0xFFU)) {
        ql_uno_ticks++;
    }
    if (BOARD.deep_sleep && (awake_ms < QL_LISTEN_MS)) {
        awake_ms++;
    }
}

ISR(TIMER0_COMPA_vect, ISR_ALIASOF(TIMER2_COMPA_vect));

/* Timer 2, unless an output needs that one. */
static void start_timer(void)
{
    const bool coarse = STEP_MS > 1U;
    const uint8_t top = (uint8_t)((((CLOCK_HZ / 1000U) * STEP_MS) / (coarse ? 256U : 64U)) - 1U);
    if (USES_TIMER_0) {
        TCCR0A = _BV(WGM01);
        TCCR0B = coarse ? _BV(CS02) : (_BV(CS01) | _BV(CS00));
        OCR0A = top;
        TIMSK0 = _BV(OCIE0A);
    } else {
        TCCR2A = _BV(WGM21);
        TCCR2B = coarse ? (_BV(CS22) | _BV(CS21)) : _BV(CS22);
        OCR2A = top;
        TIMSK2 = _BV(OCIE2A);
    }
}

void ql_board_init(const ql_board_config_t *config)
{
    (void)config;
    ql_watchdog_start();
    ql_uno_start_pins();
    start_timer();
}

/* The main loop comes here twice a second or more, however long a tick is. The watchdog is fed only
 * if the clock has run as well, since a loop that gets no ticks is as bad as one that hangs. */
uint8_t ql_board_ticks(void)
{
    uint8_t count;
    if (clock_ran) {
        clock_ran = false;
        ql_watchdog_feed();
    }
    cli();
    count = ql_uno_ticks;
    ql_uno_ticks = 0U;
    sei();
    return count;
}

/* Returns false while the node must still listen. Only a sensor sleeps, so the timer is 2. */
static bool stop_everything(void)
{
    bool listening;
    cli();
    listening = awake_ms < QL_LISTEN_MS;
    sei();
    if (listening) {
        return false;
    }
    ql_uno_quieten_serial();
    TCCR2B = 0U;
    ADCSRA = 0U;
    ACSR = _BV(ACD);
    return true;
}

/* Powers down for the longest of the watchdog's periods that fits, and returns its milliseconds. */
static uint16_t nap(uint32_t at_most_ms)
{
    uint8_t doublings = 9U;
    uint16_t ms = QL_WATCHDOG_SHORTEST_MS << 9;
    for (; (doublings != 0U) && (ms > at_most_ms); doublings--) {
        ms /= 2U;
    }
    ql_watchdog_nap(doublings);
    elapsed_ms += ms;
    return ms;
}

/* An actuator can go no deeper than idle, since any other mode stops its PWM and its receiver. But
 * it need not go round the main loop after each interrupt, unless the user has a watchdog to feed.
 */
static bool doze(void)
{
    if (ql_hardware.feed_watchdog != NULL) {
        return false;
    }
    ql_uno_sleep(STEPS_UNFED);
    return true;
}

/* The time spent awake is part of the tick, so a slow read does not stretch it. */
bool ql_board_power_down(void)
{
    if (IS_ACTUATOR) {
        return doze();
    }
    if (!stop_everything()) {
        return false;
    }
    if (ql_uno_ticks == 0U) {
        while ((elapsed_ms + SLACK_MS) < PERIOD_MS) {
            (void)nap((PERIOD_MS + SLACK_MS) - elapsed_ms);
        }
        elapsed_ms = 0U;
        ql_uno_ticks = 1U;
    }
    start_timer();
    return true;
}

/* It powers down for as much of the time as it may. */
static void wait(uint32_t microseconds)
{
    uint32_t left = microseconds;
    if (BOARD.deep_sleep && (left >= (1000UL * QL_WATCHDOG_SHORTEST_MS)) && stop_everything()) {
        while (left >= (1000UL * QL_WATCHDOG_SHORTEST_MS)) {
            left -= 1000UL * nap(left / 1000U);
        }
        start_timer();
    }
    for (uint16_t turns = (uint16_t)((left + 49U) / 50U); turns != 0U; turns--) {
        _delay_us(50);
    }
}

void ql_board_power_probe(bool on)
{
    ql_uno_switch_pin(BOARD.probe_pin, on);
    if (on) {
        wait(BOARD.probe_us);
    }
}
