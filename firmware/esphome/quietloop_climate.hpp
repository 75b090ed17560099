// A climate entity over a ql_thermostat_t. This part has ESPHome's clock, entities and preferences.
#pragma once

#include "esphome/components/binary_sensor/binary_sensor.h"
#include "esphome/components/climate/climate.h"
#include "esphome/components/output/float_output.h"
#include "esphome/components/sensor/sensor.h"
#include "esphome/components/text_sensor/text_sensor.h"
#include "esphome/core/component.h"
#include "esphome/core/preferences.h"

#include "ql_thermostat.h"

namespace esphome::quietloop
{

// From one unit of temperature to another.
struct Conversion {
    double factor = 1.0;
    double offset = 0.0;

    double forward(double value) const
    {
        return value * factor + offset;
    }
    double back(double value) const
    {
        return (value - offset) / factor;
    }
};

// One of the user's outputs: a relay, a level, or neither if the loop has no such side.
struct Actuator {
    output::BinaryOutput *relay = nullptr;
    output::FloatOutput *level = nullptr;

    void write(uint16_t drive, uint16_t top) const;
};

// What climate.py fills in. Each conversion is to the loop file's unit.
struct Parts {
    const ql_thermostat_config_t *config;
    uint32_t sensor_timeout_ms;
    Conversion from_celsius;
    sensor::Sensor *sensor;
    Conversion from_sensor;
    sensor::Sensor *disturbance = nullptr;
    Conversion from_disturbance = {};
    Actuator first = {};
    Actuator second = {}; // the cooler of a split range
    text_sensor::TextSensor *status = nullptr;
    binary_sensor::BinarySensor *problem = nullptr;
    sensor::Sensor *output_value = nullptr;
};

class QuietloopClimate : public climate::Climate, public Component
{
  public:
    void set_parts(const Parts &parts);

    // For lambdas. They return false if they are refused. The output is in the loop file's unit.
    bool set_manual(float output);
    bool set_automatic();
    bool start_profile();

    // One step of the controller. A simulation may call disable_loop(), and then this.
    void tick();

    void setup() override;
    void loop() override;
    void dump_config() override;
    void on_shutdown() override;
    float get_setup_priority() const override;

  protected:
    // The preference. ESPHome spreads the wear, so the store gets the fewest slots that it takes.
    struct Kept {
        uint8_t slots[2 * QL_STORE_SLOT_SIZE(QL_RECORD_SIZE)];
        uint8_t off;
    };

    climate::ClimateTraits traits() override;
    void control(const climate::ClimateCall &call) override;

    climate::ClimateMode working_mode() const;
    climate::ClimateAction present_action() const;
    const char *status_text() const;
    float in_celsius(uint16_t counts) const;
    bool has_storage_fault() const;
    void take_reading(float value);
    bool obeyed(bool accepted, const char *what);
    void apply();
    void keep();
    void publish(bool always);

    Parts parts_{};
    ql_thermostat_t thermostat_{};
    ql_storage_t storage_{};
    ESPPreferenceObject preference_;
    Kept kept_{};
    uint32_t due_ms_ = 0;          // of the next tick
    const char *status_ = nullptr; // this and the next are as last published
    float output_ = NAN;
    bool ticking_ = false;
    bool unkept_ = false;
    bool keep_failed_ = false;
};

} // namespace esphome::quietloop
