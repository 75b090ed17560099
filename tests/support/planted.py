"""Short loops that use every part of a node, and a folder that is verified after an edit."""

import quietloop
from quietloop.nodes.verifying import verify_folder
from support import example_with
from support.predictor_loops import predictor_loop
from support.split_loops import split_loop

_LINK = {"heartbeat": 4.0, "timeout": 12.0, "tick_seconds": 20.0}
_SHORT = {"network": None, "require": None}
LOOPS = {
    "pi": lambda: example_with(
        "two-nodes",
        controller={"smoothing": 1.0},
        signals={"output_limits": [10.0, 200.0]},
        scenario={"duration": 60.0, "setpoint": [[0.0, 45.0], [30.0, 43.0]]},
        node=_LINK
        | {"stall_time": 10.0, "repeats": [1.0, 2.5], "return_time": 5.0}
        | {"relay": {"window": 5.0, "min_on": 1.5, "min_off": 1.0}},
        **_SHORT,
    ),
    "following": lambda: example_with(
        "two-nodes",
        controller={"levels": "setpoint"},
        scenario={"duration": 60.0, "setpoint": [[0.0, 45.0], [30.0, 43.1]]},
        node=_LINK | {"manual_time": 60.0, "stall_time": 70.0, "safe_output": 30.0},
        **_SHORT,
    ),
    "slow pi": lambda: example_with(
        "two-nodes",
        controller={"ki": 0.01},
        scenario={"duration": 60.0},
        node=_LINK | {"tick_seconds": 2.0},  # an epoch must leave it time to sleep
        **_SHORT,
    ),
    "quick relay": lambda: example_with(
        "two-nodes",
        scenario={"duration": 60.0},
        node=_LINK | {"return_time": 0.5, "relay": {"window": 10.0}},
        **_SHORT,
    ),
    "moving": lambda: example_with(
        "two-nodes",
        scenario={"duration": 60.0, "setpoint": 41.0},
        node=_LINK | {"setpoint_rate": 2.0, "profile": [[0, 41], [20, 50], [30, 50], [50, 44]]},
        **_SHORT,
    ),
    "split": split_loop,
    "weather": lambda: example_with(
        "weather",
        scenario={"duration": 12_000.0},
        node={"heartbeat": 480.0, "timeout": 1440.0, "min_move": 0.0},
        **_SHORT,
    ),
    "sliding mode": lambda: example_with(
        "servo",
        controller={"fires_on": ["reference"]},
        scenario={"duration": 0.3, "reference_lag": [1.0, 0.0], "setpoint": [[0, 1.0], [0.2, 0.5]]},
        node={"heartbeat": 0.01, "timeout": 0.03, "tick_seconds": 20.0},
        **_SHORT,
    ),
    "pid": lambda: example_with(
        "oven",
        plant={"operating_point": {"input": 40.0, "output": 140.0}},
        scenario={"duration": 120.0, "disturbance": None},
        node={"heartbeat": 4.0, "timeout": 12.0},
        **_SHORT,
    ),
    "multirate": lambda: example_with(
        "multirate",
        scenario={"duration": 2.0, "setpoint": 0.3, "disturbance": None},
        node={"heartbeat": 0.1},
        **_SHORT,
    ),
    "predictor": lambda: predictor_loop(
        controller={"response_time": 10.0, "observer_time": 5.0},
        scenario={"duration": 200.0, "setpoint": [[10.0, 55.0]], "disturbance": [[80.0, -9.0]]},
        node={"heartbeat": 8.0, "timeout": 24.0},
    ),
    "filtered": lambda: example_with(
        "solar-collector", scenario={"duration": 60.0}, node=_LINK, **_SHORT
    ),
}


def failures(checks):
    return {check.name: check.reason for check in checks if check.status == "fail"}


def edited_build(folder, loop, board, role, file=None, old="", new=""):
    """The checks of a keyed build in which `old` has been replaced."""
    quietloop.keygen(folder / "link.key")
    quietloop.build(loop, board, folder / "node", role, folder / "link.key")
    if file:
        text = (folder / "node" / file).read_text()
        assert old in text, f"{old!r} is not in {file}"
        (folder / "node" / file).write_text(text.replace(old, new, 1))
    return verify_folder(folder / "node", loop).checks
