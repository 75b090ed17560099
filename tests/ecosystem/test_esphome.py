"""`build --board esphome`, as far as it goes without ESPHome. long_esphome.py has the rest."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pytest

from quietloop import InputError, build, flash, keygen
from quietloop.bindings.remote.toolchains import needed
from quietloop.bindings.spec.faults import Fault
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.verifying import stored_loop, verify_folder
from support import EXAMPLES, example_with, linked, sources_in

COMPONENT = "components/quietloop"
SCRIPT = Path(__file__).with_name("thermostat_script.c")


@pytest.mark.parametrize(
    ("example", "role", "message"),
    [
        ("radiator", "sensor", "--role sensor is not for esphome"),
        ("radiator", "controller", "--role controller is not for esphome"),
        ("two-tanks", "combined", "event-smc controls a whole state"),
        ("multirate", "combined", "a tick of 25 ms is too short"),
    ],
)
def test_what_cannot_be_a_climate_entity_is_refused(tmp_path, example, role, message):
    with pytest.raises(InputError, match=message):
        build(EXAMPLES / f"{example}.toml", "esphome", tmp_path / "out", role)
    assert not (tmp_path / "out").exists()


def test_our_link_and_its_commands_are_refused(tmp_path):
    loop, out = example_with("oven"), tmp_path / "out"
    keygen(tmp_path / "key")
    with pytest.raises(InputError, match="--key-file is not for esphome"):
        build(loop, "esphome", out, key_file=tmp_path / "key")
    build(loop, "esphome", out)
    with pytest.raises(InputError, match=r"esphome run device\.yaml"):
        flash(out, "no-port")
    with pytest.raises(InputError, match="climate entity"):
        built_node(out, None)


def test_the_component_is_the_same_for_every_loop_and_the_device_file_is_the_users(tmp_path):
    build(example_with("oven"), "esphome", tmp_path)
    first = sources_in(tmp_path / COMPONENT)
    (tmp_path / "device.yaml").write_text("mine")
    result = build(example_with("weather"), "esphome", tmp_path)
    assert sources_in(tmp_path / COMPONENT) == first
    assert (tmp_path / "device.yaml").read_text() == "mine" and not result.kept
    assert [each.pin for each in result.wiring] == ["sensor", "disturbance_sensor", "heat_output"]


@pytest.mark.parametrize(
    ("name", "wanted"),
    [('a/${b} "c":\n#.toml', "b-c"), ("温度.toml", "loop"), ("x" * 22 + " yz", "x" * 22)],
)
def test_a_loop_files_name_becomes_a_host_name(tmp_path, name, wanted):
    build(replace(example_with("oven"), name=name), "esphome", tmp_path)
    assert f'esphome:\n  name: "{wanted}"\n' in (tmp_path / "device.yaml").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "failing"),
    [
        ("device.yaml", "GPIO4", "GPIO5", None),
        ("ql_loop.c", r"41\.15", "42.15", "built, closed loop"),
        ("ql_loop.c", "30000UL", "3000UL", "built, drills"),
        (f"{COMPONENT}/ql_thermostat.c", r"ql_core_read_failed\(.*\)", "", "built, drills"),
        (f"{COMPONENT}/quietloop_climate.cpp", "drive != 0", "true", "built, entity"),
    ],
)
def test_verify_runs_the_folder_as_it_stands(tmp_path, file, old, new, failing):
    build(example_with("chamber", scenario={"duration": 180000.0}), "esphome", tmp_path)
    text, edits = re.subn(old, new, (tmp_path / file).read_text("utf-8"))
    (tmp_path / file).write_text(text, "utf-8")
    checks = verify_folder(tmp_path, stored_loop(tmp_path)).checks
    not_passed = {each.name for each in checks if each.status != "pass"}
    assert edits == 1 and (failing in not_passed if failing else not not_passed)


class State(NamedTuple):
    obeyed: int
    drive: int
    cooler: int
    faults: int


@pytest.fixture
def worked(tmp_path_factory):
    """The states of a loop's thermostat after each line. Its readings last for three ticks."""

    def run(loop, *lines):
        tmp_path = tmp_path_factory.mktemp("thermostat")
        build(loop, "esphome", tmp_path / "out")
        files = sources_in(tmp_path / "out", SCRIPT)
        sources = needed({SCRIPT.name, "ql_loop.c"}, files)
        program = linked(sources, tmp_path / "script", "-std=c99", "-pipe")
        printed = subprocess.check_output([program], input="\n".join(lines), text=True)
        return [State(*map(int, line.split())) for line in printed.splitlines()]

    return run


SAFE = 38  # the radiator's 15 % of 255


@pytest.mark.slow
def test_a_bad_or_old_reading_makes_the_output_safe(worked):
    lines = "read 15", "tick 0", "tick 0", "tick 0", "read 15", "read nan", "read inf", "read 1e30"
    states = worked(example_with("radiator"), *lines)
    read = Fault.READ
    assert [each.faults for each in states] == [0, 0, 0, read, 0, read, read, Fault.RANGE]
    assert all((each.drive == SAFE) == bool(each.faults) for each in states)


@pytest.mark.slow
def test_a_thermistor_beyond_its_scale_has_failed_and_is_not_merely_cold(worked):
    cold, opened = worked(example_with("sous-vide"), "read 1", "read -273")
    assert (cold.faults, opened.faults, opened.drive) == (0, Fault.READ, 0)


@pytest.mark.slow
def test_values_out_of_range_are_refused(worked):
    lines = [f"target {value}" for value in (21, 1, 46, 1e30, "nan")]
    lines += [f"manual {value}" for value in (50, -5, 101, "nan")] + ["off 1", "manual 50"]
    states = worked(example_with("radiator"), *lines)
    assert [each.obeyed for each in states] == [1, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0]


@pytest.mark.slow
def test_off_outranks_the_safe_output_and_on_starts_where_it_left_off(worked):
    lines = "read 17", "off 1", "read 10", "read nan", "off 0", "read 17"
    before, *off, on, after = worked(example_with("radiator"), *lines)
    assert [(each.drive, each.faults) for each in (*off, on)] == [(0, 0)] * 4
    assert before.drive > 2 * SAFE and after.drive - before.drive in (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("reading", ["30", "nan"])
def test_off_and_straight_on_again_does_not_short_cycle_a_compressor(worked, reading):
    """With a failed read it is the safe output that has the compressor on."""
    loop = example_with("chamber", node={"safe_output": -60.0}, scenario={"faults": None})
    split, read = loop.node_config.split, f"read {reading}"
    long = [read] * 3 * split.cooler.relay.window
    ticks = 1 + [bool(each.cooler) for each in worked(loop, *long)].index(True)
    states = worked(loop, *[read] * ticks, "off 1", "off 0", *long)
    rest = [each.cooler for each in states[ticks:]]
    assert any(rest) and not any(rest[: 2 + split.cooler.relay.min_off])
