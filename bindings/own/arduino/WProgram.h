/* The core's older name, which libraries include where ARDUINO is not defined. */
#include "Arduino.h"
