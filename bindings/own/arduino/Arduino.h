/* Stands in for Arduino's core when a user's controller is compiled for this computer.
 * It has the clock and the arithmetic that a PID library uses, and no pins. */
#ifndef QUIETLOOP_ARDUINO_H
#define QUIETLOOP_ARDUINO_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef uint8_t byte;
typedef bool boolean;

/* Simulated time. It is 0 during start-up, and host.py adds a tick before each step. */
__attribute__((weak)) uint64_t quietloop_micros = 0;

static inline unsigned long micros(void) { return (unsigned long)quietloop_micros; }
static inline unsigned long millis(void) { return (unsigned long)(quietloop_micros / 1000); }

static inline long map(long x, long from_low, long from_high, long to_low, long to_high) {
    return to_low + (x - from_low) * (to_high - to_low) / (from_high - from_low);
}

#define PI 3.14159265358979323846
#define sq(x) ((x) * (x))
#define constrain(x, low, high) ((x) < (low) ? (low) : (x) > (high) ? (high) : (x))

#ifdef __cplusplus
/* Not macros, which would break the standard library's headers. */
template <class A, class B> auto min(A a, B b) -> decltype(a + b) { return b < a ? b : a; }
template <class A, class B> auto max(A a, B b) -> decltype(a + b) { return a < b ? b : a; }

#define F(text) (text)
static struct {
    template <class... Any> void begin(Any...) {}
    template <class... Any> void print(Any...) {}
    template <class... Any> void println(Any...) {}
} Serial __attribute__((unused));
#else
#define min(a, b) ((b) < (a) ? (b) : (a))
#define max(a, b) ((a) < (b) ? (b) : (a))
#undef abs
#define abs(x) ((x) < 0 ? -(x) : (x))
#endif

#endif
