// A stand-in with the interface and the arithmetic of Arduino's PID library, for direct action.
#pragma once

enum { MANUAL, AUTOMATIC };
enum { DIRECT };
enum { P_ON_M, P_ON_E };

class PID {
  public:
    PID(double *y, double *u, double *r, double p, double i, double d, int on, int)
        : y(y), u(u), r(r), p(p), i(i), d(d), weight(on == P_ON_E) {}
    void SetSampleTime(int ms) { period = ms; }
    void SetMode(int mode);
    bool Compute();

  private:
    double *y, *u, *r, p, i, d, weight, sum = 0, before = 0;
    unsigned long period = 100, then = 0;
    bool running = false;
};
