"""The keys that protect a node: their ticks and counts, their refusals, and build's warnings."""

import re
import stat

import pytest

from quietloop import InputError, build, keygen
from quietloop.bindings.spec.node import Relay
from support import example_with

BARE = {"valid": None}


def heater(**changes):
    return example_with("two-nodes", **changes)


def test_times_become_ticks_and_ranges_round_inward():
    config = heater(
        signals={"valid": [2.05, 94.95]},
        node={"stall_time": 300.0, "repeats": [1.0, 4.0], "relay": {"window": 10.0, "min_on": 1.2}},
    ).node_config
    assert config.valid == ((21, 949),)
    assert (config.stall, config.repeats, config.relay) == (
        600,
        (2, 8),
        Relay(20, 3, 0, config.output_top),
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signals": {"valid": [-10.0, 200.0]}}, "signals.valid.*can never be left"),
        ({"signals": {"valid": [200.0, 300.0]}}, "signals.valid.*leaves no readings"),
        ({"signals": {"valid": [50.0, 90.0]}}, "scenario.setpoint.*outside signals.valid"),
        ({"signals": {"valid": [9.0, 1.0]}}, "signals.valid.*low below high"),
        ({"signals": {"output_bits": 1}}, "node.relay"),
        ({"node": {"relay": {"window": 0.5}}}, "node.relay.window comes to 1 ticks"),
        ({"node": {"relay": {"window": 4.0, "min_on": 3.0, "min_off": 3.0}}}, "fit in the window"),
        ({"node": {"relay": {"window": 4.0, "minon": 3.0}}}, "Did you mean min_on"),
        ({"node": {"repeats": [4.0, 1.0]}}, "node.repeats must increase"),
        ({"node": {"repeats": [20.0]}}, "shorter than the heartbeat"),
        ({"scenario": {"faults": [{"at": 1.0, "kind": "melt"}]}}, r"faults\[1\].kind"),
        ({"scenario": {"faults": [{"at": 1.0, "kind": "link-down", "value": 1}]}}, "for a probe"),
    ],
)
def test_what_cannot_work_is_refused_by_key(changes, message):
    with pytest.raises(InputError, match=message):
        heater(**changes)


def test_a_sliding_mode_loop_has_a_range_for_each_state():
    with pytest.raises(InputError, match="one for each state"):
        example_with("cstr", signals={"valid": [0.1, 0.9]})


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"signals": BARE}, "neither signals.valid nor node.stall_time"),
        ({"node": {"safe_output": None}}, "goes to the operating point, 60"),
        ({"scenario": {"setpoint": [[0, 45.0], [600, 47.0]]}}, "no schedule: it starts at.* 47"),
        ({"node": {"stall_time": 600.0}}, "cannot clear a stall"),
    ],
)
def test_build_warns_of_each_gap_and_of_nothing_else(tmp_path, changes, warning):
    loop = heater(**{"signals": {"valid": [2.0, 95.0]}} | changes)
    (said,) = build(loop, "c", tmp_path / "node").warnings
    assert re.search(warning, said)


@pytest.mark.parametrize("board", ["c", "arduino", "micropython"])
def test_only_private_files_hold_the_key_and_the_hash_does_not_depend_on_it(tmp_path, board):
    assert any("no key" in w for w in build(heater(), board, tmp_path / "bare", "sensor").warnings)
    results = []
    for name in "ab":
        keygen(tmp_path / f"{name}.key")
        results.append(build(heater(), board, tmp_path / name, "sensor", tmp_path / f"{name}.key"))
    assert results[0] == results[1] and not any("no key" in w for w in results[0].warnings)
    differing = [
        tmp_path / "a" / name
        for name in results[0].files
        if (tmp_path / "a" / name).read_bytes() != (tmp_path / "b" / name).read_bytes()
    ]
    assert differing and all(stat.S_IMODE(path.stat().st_mode) == 0o600 for path in differing)
