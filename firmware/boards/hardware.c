/* This file is yours: `quietloop build` writes it once, and never touches it again.
 *
 * To use your own sensor or actuator, write a function such as one of these, name it below in
 * place of NULL, and build again. docs/how-to/use-your-own-hardware.md has the rest.
 *
 *     static bool read_sensor(uint8_t index, uint16_t *counts)
 *     {
 *         int16_t sixteenths;
 *         if (!my_thermometer(&sixteenths)) {
 *             return false; // the output goes safe until a read succeeds
 *         }
 *         *counts = ql_to_counts(&ql_measurement_scales[index], sixteenths, 16);
 *         return true;
 *     }
 *
 *     static void write_actuator(uint16_t counts)
 *     {
 *         my_valve(ql_from_counts(&ql_output_scale, counts, 1));
 *     }
 *
 * With node.cooling, write is the heater's. Name the cooler's function as .write_cooler.
 */
#include "ql_node.h"

const ql_hardware_t ql_hardware = {
    .start = NULL, /* void start(void): once, after every reset */
    .read = NULL,  /* NULL reads node.sensor_pins */
    .write = NULL, /* NULL drives node.actuator_pin */
    .tick = NULL,  /* void tick(void): after each tick, to change the set-point or the mode */
};
