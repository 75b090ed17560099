#include "Arduino.h"
#include <PID_v1.h>

void PID::SetMode(int mode) {
    if (mode && !running) sum = *u, before = *y;
    running = mode;
}

bool PID::Compute() {
    if (!running || millis() - then < period) return false;
    const double seconds = period / 1000.0, e = *r - *y, moved = *y - before;
    sum = constrain(sum + i * seconds * e - p * (1 - weight) * moved, 0, 255);
    *u = constrain(sum + p * weight * e - d * moved / seconds, 0, 255);
    before = *y, then = millis();
    return true;
}
