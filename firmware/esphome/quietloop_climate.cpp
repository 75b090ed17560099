#include "quietloop_climate.hpp"

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <cstring>

#include "esphome/core/hal.h"
#include "esphome/core/log.h"

namespace esphome::quietloop
{

static const char *const TAG = "quietloop";
static constexpr uint32_t KEPT_VERSION = 0x514C0001; // changes with the layout of Kept
static constexpr uint32_t LONGEST_WAIT_MS = 60000;   // for the first reading after a restart

void Actuator::write(uint16_t drive, uint16_t top) const
{
    if (relay != nullptr) {
        relay->set_state(drive != 0);
    } else if (level != nullptr) {
        level->set_level(static_cast<float>(drive) / top);
    }
}

void QuietloopClimate::set_parts(const Parts &parts)
{
    parts_ = parts;
}

// After the outputs, and before the network, which may take long to connect.
float QuietloopClimate::get_setup_priority() const
{
    return setup_priority::PROCESSOR;
}

void QuietloopClimate::setup()
{
    const uint32_t tick_ms = parts_.config->tick_ms;
    preference_ = make_entity_preference<Kept>(KEPT_VERSION);
    if (!preference_.load(&kept_)) {
        std::memset(kept_.slots, 0xFF, sizeof kept_.slots);
        kept_.off = false;
    }
    storage_.context = this;
    storage_.size = sizeof kept_.slots;
    storage_.read = [](void *self, uint16_t address) {
        return static_cast<QuietloopClimate *>(self)->kept_.slots[address];
    };
    storage_.write = [](void *self, uint16_t address, uint8_t byte) {
        static_cast<QuietloopClimate *>(self)->kept_.slots[address] = byte;
        static_cast<QuietloopClimate *>(self)->unkept_ = true;
    };
    const uint32_t timeout = (parts_.sensor_timeout_ms + tick_ms - 1) / tick_ms;
    const ql_status_t status =
        ql_thermostat_start(&thermostat_, parts_.config, &storage_, timeout, kept_.off != 0);
    apply();
    if (status != QL_OK) {
        mark_failed(LOG_STR("ql_loop.c is not a sound configuration. Build it again"));
        return;
    }
    due_ms_ = millis() + std::min(parts_.sensor_timeout_ms, LONGEST_WAIT_MS);
    target_temperature = in_celsius(ql_thermostat_setpoint(&thermostat_));
    if (parts_.disturbance != nullptr) {
        const auto take = [this](float value) {
            ql_thermostat_read_disturbance(&thermostat_, parts_.from_disturbance.forward(value));
        };
        take(parts_.disturbance->state);
        parts_.disturbance->add_on_state_callback(take);
    }
    take_reading(parts_.sensor->state);
    parts_.sensor->add_on_state_callback([this](float value) { take_reading(value); });
    keep();
    publish(true);
}

// The first tick waits a while for a reading, so that a restart does not begin with a fault.
void QuietloopClimate::take_reading(float value)
{
    ql_thermostat_read(&thermostat_, parts_.from_sensor.forward(value));
    if (!ticking_ && std::isfinite(value)) {
        due_ms_ = millis();
    }
    publish(false);
}

// ESPHome's intervals count from when they last ran, and so run slow. These ticks keep to a grid.
// As on any node, of the ticks that are due one is run, and the rest are missed.
void QuietloopClimate::loop()
{
    const uint32_t tick_ms = parts_.config->tick_ms;
    const auto late_ms = static_cast<int32_t>(millis() - due_ms_);
    if (late_ms < 0) {
        return;
    }
    const uint32_t missed = ticking_ ? static_cast<uint32_t>(late_ms) / tick_ms : 0;
    if (missed != 0) {
        ESP_LOGW(TAG, "'%s' missed %" PRIu32 " ticks while the device was busy", get_name().c_str(),
                 missed);
    }
    due_ms_ = (ticking_ ? due_ms_ : millis()) + (missed + 1) * tick_ms;
    tick();
}

void QuietloopClimate::tick()
{
    ticking_ = true;
    ql_thermostat_tick(&thermostat_);
    apply();
    keep();
    publish(false);
}

// An output holds its level until the chip resets, and nothing controls it meanwhile.
void QuietloopClimate::on_shutdown()
{
    if (!is_failed()) {
        ql_thermostat_save(&thermostat_);
        keep();
        ql_thermostat_read(&thermostat_, NAN);
        ql_thermostat_tick(&thermostat_);
        apply();
    }
}

void QuietloopClimate::control(const climate::ClimateCall &call)
{
    if (!is_ready()) {
        return;
    }
    if (const auto target = call.get_target_temperature(); target.has_value()) {
        if (ql_thermostat_set_setpoint(&thermostat_, parts_.from_celsius.forward(*target))) {
            target_temperature = *target;
        } else {
            ESP_LOGW(TAG, "'%s' refused a target of %.2f C, which is not a valid reading",
                     get_name().c_str(), *target);
        }
    }
    if (const auto wanted = call.get_mode(); wanted.has_value()) {
        ql_thermostat_set_off(&thermostat_, *wanted == climate::CLIMATE_MODE_OFF);
        apply();
    }
    keep();
    publish(true);
}

bool QuietloopClimate::set_manual(float output)
{
    return is_ready() && obeyed(ql_thermostat_set_manual(&thermostat_, output),
                                "manual mode: it is off, or the value is outside signals.output");
}

bool QuietloopClimate::set_automatic()
{
    if (is_ready() && !thermostat_.off) {
        ql_thermostat_set_off(&thermostat_, false);
    }
    return is_ready() && obeyed(!thermostat_.off, "automatic mode: it is off");
}

bool QuietloopClimate::start_profile()
{
    return is_ready() && obeyed(ql_thermostat_start_profile(&thermostat_),
                                "the profile: it is off, or has no node.profile");
}

bool QuietloopClimate::obeyed(bool accepted, const char *what)
{
    if (!accepted) {
        ESP_LOGW(TAG, "'%s' refused %s", get_name().c_str(), what);
    }
    keep();
    publish(false);
    return accepted;
}

void QuietloopClimate::apply()
{
    parts_.first.write(thermostat_.drive, parts_.config->output.top);
    parts_.second.write(thermostat_.cooler_drive, parts_.config->output.top);
}

// Writes to flash now, and not at ESPHome's next interval. The core makes such writes rare.
void QuietloopClimate::keep()
{
    if (unkept_ || (kept_.off != thermostat_.off)) {
        kept_.off = thermostat_.off;
        unkept_ = false;
        keep_failed_ = !(preference_.save(&kept_) && global_preferences->sync());
    }
}

climate::ClimateMode QuietloopClimate::working_mode() const
{
    if (parts_.config->core.split != nullptr) {
        return climate::CLIMATE_MODE_HEAT_COOL;
    }
    return parts_.config->cools ? climate::CLIMATE_MODE_COOL : climate::CLIMATE_MODE_HEAT;
}

climate::ClimateAction QuietloopClimate::present_action() const
{
    const ql_thermostat_config_t &config = *parts_.config;
    const uint16_t idle = (config.core.split != nullptr) ? 0 : config.off_output;
    if (thermostat_.off) {
        return climate::CLIMATE_ACTION_OFF;
    }
    if ((thermostat_.drive == idle) && (thermostat_.cooler_drive == 0)) {
        return climate::CLIMATE_ACTION_IDLE;
    }
    return ((thermostat_.drive > idle) != config.cools) ? climate::CLIMATE_ACTION_HEATING
                                                        : climate::CLIMATE_ACTION_COOLING;
}

bool QuietloopClimate::has_storage_fault() const
{
    return keep_failed_ || ((ql_thermostat_faults(&thermostat_) & QL_FAULT_STORAGE) != 0);
}

// The gravest thing that holds. A fault has the name that `quietloop monitor` gives it.
const char *QuietloopClimate::status_text() const
{
    const uint8_t faults = ql_thermostat_faults(&thermostat_);
    const bool manual = thermostat_.in_force.control->manual;
    if ((faults & QL_FAULT_STALL) != 0) {
        return manual ? "expired" : "stall";
    }
    if ((faults & QL_FAULT_READ) != 0) {
        return thermostat_.stale ? "stale" : "read";
    }
    if ((faults & QL_FAULT_RANGE) != 0) {
        return "range";
    }
    if (has_storage_fault()) {
        return "storage";
    }
    if (thermostat_.off) {
        return "off";
    }
    if (!ticking_) {
        return "waiting";
    }
    return manual ? "manual" : "automatic";
}

float QuietloopClimate::in_celsius(uint16_t counts) const
{
    const double value = ql_span_value(&parts_.config->measurement, counts);
    return static_cast<float>(parts_.from_celsius.back(value));
}

template <typename T> static bool update(T &field, T value)
{
    const bool both_nan = (field != field) && (value != value);
    const bool changed = (field != value) && !both_nan;
    field = value;
    return changed;
}

// Each entity is sent only when it changes, so that a loop at rest is silent.
void QuietloopClimate::publish(bool always)
{
    const ql_thermostat_config_t &config = *parts_.config;
    const uint16_t setpoint = ql_thermostat_setpoint(&thermostat_);
    const double reading =
        parts_.from_celsius.back(parts_.from_sensor.forward(parts_.sensor->state));
    const bool is_shown = std::isfinite(reading) && !thermostat_.stale;
    bool changed = update(current_temperature, is_shown ? static_cast<float>(reading) : NAN);
    changed |= update(mode, thermostat_.off ? climate::CLIMATE_MODE_OFF : working_mode());
    changed |= update(action, present_action());
    // A target stays as it was typed, for as long as it rounds to the set-point.
    if (ql_span_counts(&config.measurement, parts_.from_celsius.forward(target_temperature)) !=
        setpoint) {
        changed |= update(target_temperature, in_celsius(setpoint));
    }
    if (changed || always) {
        publish_state();
    }

    const char *status = status_text();
    const bool problem = (ql_thermostat_faults(&thermostat_) != 0) || has_storage_fault();
    if (update(status_, status)) {
        if (problem) {
            ESP_LOGW(TAG, "'%s' has a fault: %s", get_name().c_str(), status);
        }
        if (parts_.status != nullptr) {
            parts_.status->publish_state(status);
        }
        if (parts_.problem != nullptr) {
            parts_.problem->publish_state(problem);
        }
    }

    const uint16_t counts = thermostat_.off ? config.off_output : thermostat_.core.output;
    const auto output = static_cast<float>(ql_span_value(&config.output, counts));
    if ((parts_.output_value != nullptr) && update(output_, output)) {
        parts_.output_value->publish_state(output);
    }
}

climate::ClimateTraits QuietloopClimate::traits()
{
    const ql_range_t &valid = parts_.config->core.valid[0];
    climate::ClimateTraits traits;
    traits.add_feature_flags(climate::CLIMATE_SUPPORTS_CURRENT_TEMPERATURE |
                             climate::CLIMATE_SUPPORTS_ACTION);
    traits.set_supported_modes({climate::CLIMATE_MODE_OFF, working_mode()});
    traits.set_visual_min_temperature(in_celsius(valid.min));
    traits.set_visual_max_temperature(in_celsius(valid.max));
    return traits;
}

void QuietloopClimate::dump_config()
{
    ESP_LOGCONFIG(TAG, "quietloop '%s'", get_name().c_str());
    ESP_LOGCONFIG(TAG, "  Configuration hash: %08" PRIx32, parts_.config->core.hash);
    ESP_LOGCONFIG(TAG, "  Tick: %" PRIu32 " ms", parts_.config->tick_ms);
    ESP_LOGCONFIG(TAG, "  Sensor timeout: %" PRIu32 " ms", parts_.sensor_timeout_ms);
}

} // namespace esphome::quietloop
