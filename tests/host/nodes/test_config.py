"""The generated configuration is the verified controller, and a node gets no more than it needs."""

import re
import subprocess

import numpy as np
import pytest

from quietloop import Node, build, make_loop, open_target
from quietloop.bindings.bench.script import ticks
from support import EXAMPLES, available, example_with
from support.benches import built
from support.predictors import SLOPED, TWO_LAGS

NODE = {"tick_seconds": 0.05, "sensor_pins": None}
LOOPS = {
    "process sampler": ("two-nodes", {}),
    "control sampler": ("integrator", {"controller": {"sampler": "control"}}),
    "smoothed levels": ("two-nodes", {"controller": {"smoothing": 2.0}}),
    "readings": ("two-nodes", {"controller": {"sends": "reading"}}),
    "smoothed readings of the control": (
        "integrator",
        {"controller": {"sampler": "control", "sends": "reading", "smoothing": 0.001}},
    ),
    "predictor": ("two-nodes", {"controller": SLOPED, "plant": TWO_LAGS}),
    "multirate": ("multirate", {"controller": {"derivative_filter": 0.1}}),
    "filter": ("solar-collector", {}),
    "filter with no modes": ("solar-collector", {"controller": {"filter": {"direct": 0.7}}}),
    "reactor": ("cstr", {"scenario": {"reference_lag": None}}),  # the rig has no guides
    "tracking": ("servo", {"controller": {"trigger": "tracking", "min_interval": 0.01}}),
}
STRICT = ("-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror")


@pytest.fixture(params=LOOPS)
def case(request):
    """A loop, readings that wander about its set-point, and the rig's outputs for them."""
    name, changes = LOOPS[request.param]
    loop = example_with(name, node=NODE, **changes)
    ports, random = loop.ports, np.random.default_rng(0)
    top, count = ports.sensors[0].top, len(ports.sensors)
    centre = ports.inputs[4 : 4 + count] if count > 1 else ports.inputs[:1]
    moves = random.normal(0, top / 100, (1500, count))
    readings = np.clip(np.add(centre, moves), 0, top).astype(int)
    pins = dict(zip(ports.measured, readings.T, strict=True))
    inputs = (pins.get(i, word) for i, word in enumerate(ports.inputs))
    drive = Node(open_target("c"), loop.firmware).run(*inputs)["drive"].tolist()
    assert len(set(drive)) > 2
    return loop, ticks(readings), drive


@pytest.mark.slow
@pytest.mark.parametrize("board", ["c", "micropython"])
def test_the_configuration_gives_the_verified_bits(case, board):
    loop, rows, drive = case
    assert built(loop, board).outputs(rows, STRICT).tolist() == drive


@pytest.mark.parametrize(
    ("board", "name"), [("c", "ql_config.c"), ("micropython", "node_config.py")]
)
def test_each_number_has_its_value_beside_it(tmp_path, board, name):
    build(EXAMPLES / "two-nodes.toml", board, tmp_path)
    text = (tmp_path / name).read_text()
    assert re.search(r"delta ?= ?4,.*controller.delta = 0.4\b", text)
    assert re.search(r"kp ?=.*controller.kp = 8\b", text)
    assert re.search(r"450.*setpoint = 45\b", text)


def test_a_unit_of_time_stays_inside_its_comment(tmp_path):
    loop = make_loop(
        {
            "time_unit": "*/ x\n??/\\",
            "plant": {"num": [1], "den": [1, 1]},
            "controller": {"kind": "sod-pi", "kp": 1, "ki": 1, "delta": 0.1, "tick": 0.1},
            "signals": {"measurement": [-1, 1], "output": [-1, 1]},
            "node": {"tick_seconds": 1},
        }
    )
    build(loop, "c", tmp_path / "c", "sensor")
    subprocess.run(["cc", "-Wall", "-Werror", "-c", "ql_config.c"], cwd=tmp_path / "c", check=True)
    build(loop, "micropython", tmp_path / "py", "sensor")
    compile((tmp_path / "py/node_config.py").read_text(), "node_config.py", "exec")


@pytest.mark.parametrize(
    ("role", "blocks"), [("sensor", {"sod"}), ("actuator", {"sod_pi", "fixed"})]
)
def test_a_micropython_node_gets_only_its_own_blocks(tmp_path, role, blocks):
    files = build(EXAMPLES / "two-nodes.toml", "micropython", tmp_path, role).files
    modules = {name.removeprefix("quietnode/").removesuffix(".py") for name in files}
    every = {"sod", "sod_pi", "fixed", "multirate_pid", "trigger", "event_smc", "resonance"}
    every |= {"smoother", "sod_reading"}
    assert modules & every == blocks and not [name for name in files if "rig" in name]


@pytest.mark.slow
def test_an_uno_sensor_holds_no_controller_and_no_rig(tmp_path):
    image = available(build, EXAMPLES / "two-nodes.toml", "uno", tmp_path, "sensor")
    symbols = subprocess.check_output(["avr-nm", tmp_path / "node.elf"], text=True)
    assert "main" in symbols and not re.search(
        "rig|sod_pi|snapshot|pid|smc|smooth|reading", symbols
    )
    assert image.flash_bytes <= 4096 and image.ram_bytes <= 256
