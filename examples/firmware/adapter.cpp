// Lets `quietloop verify` call Arduino's PID library, which it looks for in libraries/.
#include <PID_v1.h>
double input, output, target;
PID pid(&input, &output, &target, 12.0, 0.15, 20.0, P_ON_E, DIRECT);

void controller_init() { pid.SetSampleTime(500); }
float controller_step(float setpoint, float measurement, int *sent) {
    target = setpoint, input = measurement;
    pid.SetMode(AUTOMATIC); // acts once, and starts from the first reading
    *sent = pid.Compute();
    return output;
}
