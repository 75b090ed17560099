"""`build --role controller`, and `verify` on what it wrote."""

import json
import subprocess

import pytest

from quietloop import InputError, TargetError, build, flash, keygen, load_loop, verify
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.verifying import verify_folder, verify_loop
from support import EXAMPLES, blocks, cli, example_with, linked, need, sources_in
from support.planted import LOOPS, failures

RUN, BITS = "built, closed loop", "built, same bits"
UNITS, EXAMPLE, WHOLE = "built, units", "built, example", "built, whole loop"
NTC = {"kind": "ntc", "r25": 10_000.0, "beta": 3950.0, "series": 10_000.0}


def probed(sensor, bits):
    signals = {"sensor": sensor, "measurement_bits": bits}
    scenario = {"duration": 600.0, "faults": None, "disturbance": None}
    return example_with("sous-vide", signals=signals, scenario=scenario, require=None)


CASES = {name: make for name, make in LOOPS.items() if name not in ("slow pi", "quick relay")} | {
    "on the control": lambda: example_with(
        "two-nodes",
        controller={"sampler": "control", "delta": 4.0, "sends": "reading"},
        scenario={"duration": 60.0},
    ),
    "thermistor": lambda: probed(NTC, 10),
    "ds18b20": lambda: probed({"kind": "ds18b20"}, None),
    "reactor": lambda: example_with("cstr", node={"tick_seconds": 0.01}),
    "formula": lambda: example_with("two-tanks", node={"tick_seconds": 0.5}),
}


def checks_after(folder, name, file=None, old="", new=""):
    loop = CASES[name]()
    build(loop, "c", folder, "controller")
    if file:
        text = (folder / file).read_text()
        assert old in text
        (folder / file).write_text(text.replace(old, new, 1))
    return verify_folder(folder, loop).checks


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_controller_passes_and_compiles_cleanly(tmp_path, name):
    checks = {check.name: check for check in checks_after(tmp_path, name)}
    assert [checks[each].status for each in (RUN, BITS, UNITS, EXAMPLE)] == ["pass"] * 4, checks
    need("arm-none-eabi-gcc")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
    ours = ["example.c", "src/ql_config.c", *tmp_path.glob("src/ql_controller*.c")]
    command = ["arm-none-eabi-gcc", *strict, "-Isrc", "-fsyntax-only", *ours]
    subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "old", "new", "fails"),
    [
        ("pid", "src/ql_config.c", ".kp = QL_GAIN(", ".kp = QL_GAIN(-", RUN),
        ("pid", "src/ql_config.c", ".tick_us = ", ".tick_us = 1 + ", UNITS),
        ("pid", "src/ql_config.c", ".setpoint = {", ".setpoint = {1 + ", BITS),
        ("pid", "src/ql_config.c", ".safe_output = ", ".safe_output = 1 + ", BITS),
        ("pid", "src/ql_config.c", ".high = ", ".high = 2 * ", UNITS),
        ("pid", "src/ql_units.c", "(divisor / 2))) /", "0)) /", UNITS),
        (
            "pid",
            "src/ql_controller.c",
            "ql_stage_manual(&config->stages.acting, limited);",
            "",
            BITS,
        ),
        ("pid", "src/ql_plain_pid.c", "{", "", BITS),
        ("pid", "example.c", "setpoint[0], sensor_read(0)", "setpoint[0], sensor_read(1)", EXAMPLE),
        ("pi", "src/ql_config.c", ".delta = ", ".delta = 1 + ", BITS),
        ("predictor", "src/ql_controller.c", "ql_stage_sent(", "(void)(", BITS),
        ("sliding mode", "src/ql_config.c", ".guidance = &guidance", ".guidance = NULL", BITS),
        ("thermistor", "src/ql_config.c", "U, ", "U + 1, ", UNITS),
        ("thermistor", "example.c", "= ql_config.safe_output", "= 77", EXAMPLE),
    ],
)
def test_a_wrong_edit_fails(tmp_path, name, file, old, new, fails):
    assert fails in failures(checks_after(tmp_path, name, file, old, new))


def test_it_holds_only_its_own_blocks_and_a_short_example(tmp_path):
    files = build(EXAMPLES / "oven.toml", "c", tmp_path, "controller").files
    units = {name[7:-2] for name in files if name.startswith("src/") and name.endswith(".c")}
    blocks = {"fixed", "snapshot", "multirate_pid", "plain_pid"}
    stages = {"multirate_pid_stages", "plain_pid_stages"}
    assert units == {"config", "controller", "units"} | blocks | stages
    assert len(list(filter(None, (tmp_path / "example.c").read_text().splitlines()))) <= 10


@pytest.mark.parametrize(
    ("example", "keys"),
    [
        ("sous-vide", ["node.relay"]),
        ("reflow", ["node.profile"]),
        ("weather", ["controller.feedforward"]),
        ("chamber", ["node.cooling"]),
        ("two-nodes", ["the link between two nodes"]),
    ],
)
def test_build_and_the_header_say_what_is_not_carried(tmp_path, example, keys):
    (warning,) = build(EXAMPLES / f"{example}.toml", "c", tmp_path, "controller").warnings
    header = " ".join((tmp_path / "src/ql_config.h").read_text().replace(" * ", " ").split())
    assert all(key in warning and key in header for key in keys)


def test_a_probe_with_no_safe_output_is_warned_of(tmp_path):
    loop = example_with("sous-vide", node={"safe_output": None})
    assert "for a broken probe" in build(loop, "c", tmp_path, "controller").warnings[-1]


def test_a_loop_that_is_only_a_controller_has_no_warning(tmp_path):
    assert not build(EXAMPLES / "acurex.toml", "c", tmp_path, "controller").warnings


@pytest.mark.slow
def test_verify_says_what_is_not_carried_and_holds_it_to_a_changed_loop(tmp_path):
    build(LOOPS["quick relay"](), "c", tmp_path / "pi", "controller")
    done = cli("verify", "pi", "--target", "c", "--runs", 1, "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    (left,) = (check for check in result["checks"] if check["name"] == WHOLE)
    assert left["status"] == "not-applicable" and "node.relay" in left["reason"]
    assert "node.relay" in cli("verify", "pi", "--target", "c", "--runs", 1, cwd=tmp_path).stdout
    assert BITS in failures(verify_folder(tmp_path / "pi", LOOPS["slow pi"]()).checks)


@pytest.mark.parametrize("cc", [None, "echo 'no developer tools were found' >&2; exit 1"])
def test_with_no_compiler_that_works_it_is_not_the_codes_fault(tmp_path, monkeypatch, cc):
    if cc:
        (tmp_path / "cc").write_text(f"#!/bin/sh\n{cc}\n")
        (tmp_path / "cc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    said = "cc cannot build any program" if cc else "cc is not installed"
    with pytest.raises(TargetError, match=said):
        checks_after(tmp_path / "out", "pid")
    assert said in verify_loop(LOOPS["pid"](), ["c"]).left_out["c, as built"]
    with pytest.raises(TargetError, match=said):
        verify(EXAMPLES / "firmware/heater.toml", firmware=EXAMPLES / "firmware/pi.c")


def test_what_needs_a_whole_node_is_refused(tmp_path):
    loop, out = load_loop(EXAMPLES / "oven.toml"), tmp_path / "out"
    keygen(tmp_path / "link.key")
    with pytest.raises(InputError, match="is for --board c"):
        build(loop, "pico", out, "controller")
    with pytest.raises(InputError, match="leave out --key-file"):
        build(loop, "c", out, "controller", tmp_path / "link.key")
    assert not out.exists()
    build(loop, "c", out, "controller")
    with pytest.raises(InputError, match="Use your own toolchain"):
        flash(out, "none")
    with pytest.raises(InputError, match="a controller alone has no link"):
        built_node(out, None)


def test_the_manual_shows_the_example_as_it_is_written(tmp_path):
    build(EXAMPLES / "oven.toml", "c", tmp_path, "controller")
    (shown,) = blocks("docs/how-to/add-the-controller-to-your-project.md", "c")
    assert (tmp_path / "example.c").read_text().endswith(shown)


@pytest.mark.slow
def test_two_loops_share_a_program_once_one_is_renamed(tmp_path):
    """As the manual says. The first gives what it gives alone, though the second steps too."""
    files = {}
    for name, example in ("first", "oven"), ("second", "acurex"):
        build(EXAMPLES / f"{example}.toml", "c", tmp_path / name, "controller")
        for file, text in sources_in(tmp_path / name / "src").items():
            text = text.replace(b"QL_CONFIG_H", name.upper().encode())
            files[file.replace("ql_config", name)] = text.replace(b"ql_config", name.encode())
    files["main.c"] = b"""
        #include "first.h"
        #include "second.h"
        static unsigned long run(const ql_controller_config_t *a, const ql_controller_config_t *b)
        {
            unsigned long sum = 0;
            if (ql_controller_init(a) || ql_controller_init(&second)) return 0;
            for (uint16_t i = 0; i < 500; i++) {
                sum = 33 * sum + ql_controller_step(a, 511, (uint16_t)(400 + i % 150));
                if (b) ql_controller_step(b, i, 7);
            }
            return sum;
        }
        int main(void) { return !run(&first, 0) || run(&first, 0) != run(&first, &second); }"""
    subprocess.run([linked(files, tmp_path / "both")], check=True)
