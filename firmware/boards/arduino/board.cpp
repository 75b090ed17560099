// An Arduino, through its own functions. It was written for the AVR ones, and compiled only there.
#include <Arduino.h>
#ifdef __AVR__
#include <avr/sleep.h>
#endif

#include "ql_board.h"
#include "ql_pins.h"

// Other cores take GPIO numbers. Numbers that are known to go wrong there stop the build, since a
// reading that is always 0 would hold a heater at full.
#if defined(ARDUINO_ARCH_RP2040) && !defined(ARDUINO_ARCH_MBED) && (QL_LOWEST_SENSOR_PIN < 26)
#error "This core reads only GPIO 26 to 29. Set node.sensor_pins"
#endif
#if defined(CONFIG_IDF_TARGET_ESP32) && (QL_LOWEST_SENSOR_PIN < 32)
#error "An ESP32 reads reliably only on GPIO 32 to 39. Set node.sensor_pins"
#endif
#if (defined(CONFIG_IDF_TARGET_ESP32) || defined(ESP8266)) && (QL_ACTUATOR_PIN >= 6) &&            \
    (QL_ACTUATOR_PIN <= 11)
#error "GPIO 6 to 11 are this chip's flash. Set node.actuator_pin"
#endif
#if (defined(CONFIG_IDF_TARGET_ESP32) || defined(ESP8266)) && defined(QL_COOLER_PIN) &&            \
    (QL_COOLER_PIN >= 6) && (QL_COOLER_PIN <= 11)
#error "GPIO 6 to 11 are this chip's flash. Set node.cooling.pin"
#endif

// On a board with native USB, Serial is the USB port, and a link needs the one on the pins.
#if QL_LINK_IS_SERIAL && defined(SERIAL_PORT_HARDWARE)
#define PORT SERIAL_PORT_HARDWARE
#elif defined(__AVR__) && !defined(HAVE_HWSERIAL0) && !defined(HAVE_CDCSERIAL)
#error "A node needs a serial port, and this chip has none"
#else
#define PORT Serial
#endif

static ql_board_config_t board;
static uint32_t last_tick;

void ql_serial_init(uint32_t baud)
{
    PORT.begin(baud);
}

int16_t ql_serial_read(void)
{
    return (int16_t)PORT.read();
}

void ql_serial_write(const uint8_t *bytes, uint8_t size)
{
    PORT.write(bytes, size);
}

void ql_board_sleep(void)
{
#ifdef __AVR__
    set_sleep_mode(SLEEP_MODE_IDLE); // the core's millisecond timer wakes it
    sleep_mode();
#else
    yield();
#endif
}

void ql_board_init(const ql_board_config_t *config)
{
    board = *config;
#if !defined(__AVR__) && !defined(ESP8266) // those have only 10 bits
    analogReadResolution(10);
#endif
    if (board.probe_pin != QL_NO_PIN) {
        pinMode(board.probe_pin, OUTPUT);
    }
    last_tick = micros();
}

void ql_board_power_probe(bool on)
{
    digitalWrite(board.probe_pin, on ? HIGH : LOW);
    for (const uint32_t since = micros(); on && (micros() - since < board.probe_us);) {
    }
}

uint8_t ql_board_ticks(void)
{
    uint8_t count = 0U;
    for (; (micros() - last_tick >= board.tick_us) && (count < 0xFFU); count++) {
        last_tick += board.tick_us;
    }
    return count;
}

uint16_t ql_board_adc(uint8_t pin)
{
    return ql_from_10_bits((uint16_t)analogRead(pin));
}

static inline void write_pin(uint8_t pin, bool relay, uint16_t counts)
{
    const uint32_t top = (1UL << board.output_bits) - 1U;
    if (pin == QL_NO_PIN) {
        return;
    }
    if (relay) {
        const auto level = (counts != 0U) ? HIGH : LOW;
        digitalWrite(pin, level); // first, so that an AVR's pin starts at this level
        pinMode(pin, OUTPUT);
        digitalWrite(pin, level);
    } else {
        analogWrite(pin, (int)(((counts * 255UL) + (top / 2U)) / top));
    }
}

void ql_board_pwm(uint16_t counts)
{
    write_pin(board.actuator_pin, board.relay, counts);
}

void ql_board_cooler(uint8_t pin, bool relay, uint16_t counts)
{
    write_pin(pin, relay, counts);
}

int16_t ql_radio_read(void)
{
    return -1;
}

void ql_radio_write(const uint8_t *, uint8_t)
{
}
