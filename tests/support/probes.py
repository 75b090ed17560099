"""Loops with a `signals.sensor`, and the probes' physics, written apart from the source."""

import math

from quietloop import make_loop

NTC = {"kind": "ntc", "r25": 10_000.0, "beta": 3950.0, "series": 3300.0}
PT100 = {"kind": "rtd", "r0": 100.0, "series": 1000.0}
PT1000 = {"kind": "rtd", "r0": 1000.0, "series": 1000.0}
DS18B20 = {"kind": "ds18b20"}
ON_AN_ESP32 = {"supply": 3.3, "reference": 2.45, "floor": 0.15}


def bath_tables(sensor=NTC, bits=10, **changes):
    """A bath that is already warm. None drops a key."""
    is_digital = sensor["kind"] == "ds18b20"
    rest = {"input": 25.0, "output": 50.0}
    tables = {
        "plant": {"num": [1.2], "den": [2400.0, 1.0], "delay": 30.0, "operating_point": rest},
        "controller": {"kind": "sod-pi", "kp": 12.0, "ki": 0.012, "delta": 0.25, "offset": 0.0}
        | {"tick": 1.0},
        "signals": {"sensor": sensor, "measurement_bits": None if is_digital else bits}
        | {"measurement": [0.0, 100.0], "output": [0.0, 100.0]},
        "scenario": {"duration": 30_000.0, "setpoint": 57.0},
        "node": {"safe_output": 0.0, "trusted_wire": True},
    }
    merged = {name: tables.get(name, {}) | changes.get(name, {}) for name in tables | changes}
    return {name: {k: v for k, v in keys.items() if v is not None} for name, keys in merged.items()}


def bath(*arguments, **changes):
    return make_loop(bath_tables(*arguments, **changes))


def ohms(sensor, celsius):
    if sensor["kind"] == "ntc":
        return sensor["r25"] * math.exp(sensor["beta"] * (1 / (celsius + 273.15) - 1 / 298.15))
    cold = -4.183e-12 * (celsius - 100) * celsius**3 if celsius < 0 else 0
    return sensor["r0"] * (1 + 3.9083e-3 * celsius - 5.775e-7 * celsius**2 + cold)


def counts(sensor, celsius, bits=10):
    """At the converter, unrounded."""
    probe = ohms(sensor, celsius)
    lower = sensor["series"] if sensor.get("side") == "high" else probe
    volts = lower / (probe + sensor["series"]) * sensor.get("supply", 1)
    return volts / sensor.get("reference", 1) * (2**bits - 1)
