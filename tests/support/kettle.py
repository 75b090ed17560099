"""A kettle at 54 °C in a room at 20, under each family. Full power would take it to 112."""

import quietloop

ROOM, SETPOINT, HOLDING = 20.4, 54.0, 93.3
_PI = {"kind": "sod-pi", "kp": 8.0, "ki": 0.06, "delta": 0.4, "tick": 0.5}
_PID = {"kp": 8.0, "ki": 0.06, "kd": 10.0}
CONTROLLERS = {
    "pi": _PI,
    "pi, following": _PI | {"levels": "setpoint"},
    "pi on the sensor": _PI | {"sampler": "control", "delta": 4.0},
    "pid": _PID
    | {"kind": "multirate-pid", "metaperiod": 2.0}
    | {"rates": {"error": 1, "output": 4, "p": 4, "i": 4, "d": 1}},
    "filtered pid": {"kind": "filtered-pid", "tick": 0.5, "kp": 8.0, "ki": 0.0, "kd": 0.0}
    | {"filter": {"direct": 1.0, "integral": 0.0075}},
    "predictor": {"kind": "predictor", "tick": 0.5, "delta": 0.3}
    | {"response_time": 40.0, "observer_time": 40.0},
    "sliding mode": {"kind": "event-smc", "tick": 0.5, "surface": [1.0], "reaching_gain": 1.0}
    | {"box": [[0.0, 102.3]], "threshold": {"m1": 0.3}, "boundary_layer": 5.0},
}
ON_THE_SENSOR = ("pi, following", "pi on the sensor", "predictor")


def kettle(name, *faults, controller=None, scenario=None, duration=4000.0, **node):
    """On two nodes, with a noisy 10-bit probe and 8-bit PWM."""
    plant = {"num": [0.36], "den": [140.0, 1.0], "delay": 14.0}
    plant["operating_point"] = {"input": HOLDING, "output": SETPOINT}
    signals = {"output": [0.0, 255.0], "measurement_bits": 10, "output_bits": 8}
    start = {}
    if name == "sliding mode":
        rate = f"({ROOM} - x1) / 140"
        plant = {"kind": "equations", "f": [rate], "b": [0.36 / 140], "c": [1.0]}
        start = {"start": [SETPOINT]}
    else:
        signals["measurement"] = [0.0, 102.3]
    steady = {"setpoint": SETPOINT, "noise": 0.1, "duration": duration, "faults": list(faults)}
    usual = {"heartbeat": 10.0, "timeout": 35.0, "safe_output": 0.0, "stall_time": 300.0}
    return quietloop.make_loop(
        {
            "format": 1,
            "plant": plant,
            "controller": CONTROLLERS[name] | (controller or {}),
            "signals": signals | {"valid": [2.0, 100.0]},
            "scenario": steady | start | (scenario or {}),
            "node": {key: value for key, value in (usual | node).items() if value is not None},
            "network": {"delay": 0.5},
        }
    )
