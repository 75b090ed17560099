"""`verify` on a folder that `build` wrote, as it now stands."""

import json
import re
import shutil
from dataclasses import replace

import control
import pytest

from quietloop import InputError, build, keygen, make_loop, verify
from quietloop.nodes import verifying
from quietloop.nodes.verifying import stored_loop, verify_folder
from support import EXAMPLES, available, cli, example_with, need
from support.planted import LOOPS, failures
from support.releases import SECOND

RUN, DRILLS, BITS = "built, closed loop", "built, drills", "built, same bits"
TWO_NODES = EXAMPLES / "two-nodes.toml"
SOON = {"heartbeat": 2.0, "timeout": 6.0, "tick_seconds": 0.02}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.slow
def test_a_folder_passes_until_its_gains_are_swapped(tmp_path):
    build(TWO_NODES, "c", tmp_path / "node")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert verify(tmp_path / "node", targets="c", runs=1).verdict == "pass"
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    for old, new in ((".kp", ".k_"), (".ki", ".kp"), (".k_", ".ki")):
        edit(tmp_path / "node/ql_config.c", f"{old} =", f"{new} =")
    done = cli("verify", "node", "--target", "c", "--runs", 1, "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    failed = {check["name"] for check in result["checks"] if check["status"] == "fail"}
    assert (done.returncode, failed) == (1, {RUN, BITS})
    assert "Edited since it was built: ql_config.c" in result["built"]["node"]


@pytest.mark.slow
def test_verify_runs_every_role_in_each_language_that_it_is_asked_for():
    loop = LOOPS["multirate"]()
    ran = [(check.target, check.name) for check in verify(loop).checks if "built," in check.name]
    assert ran == [
        (target, name) for target in ("c", "micropython") for name in (RUN, DRILLS, BITS)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "role", "options"),
    [
        ("arduino", "sensor", {}),
        ("pico", "actuator", {"mpy": True}),
        ("uno", "sensor", {}),
        ("uno", "actuator", {}),
    ],
)
def test_a_keyed_node_is_run_with_no_key_given(tmp_path, board, role, options):
    loop = example_with("two-nodes", scenario={"duration": 20.0}, node=SOON, network=None)
    keygen(tmp_path / "key")
    available(build, loop, board, tmp_path / "node", role, tmp_path / "key", **options)
    checks = verify_folder(tmp_path / "node", stored_loop(tmp_path / "node")).checks
    assert [(each.status, each.reason) for each in checks] == [("pass", None)] * 3


@pytest.mark.slow
def test_an_uno_runs_its_own_image_and_not_the_loops(tmp_path):
    loops = [
        example_with("two-nodes", controller={"kp": kp}, scenario={"duration": 20.0}, node=SOON)
        for kp in (8.0, 8.2)
    ]
    for name, loop in zip("ab", loops, strict=True):
        available(build, loop, "uno", tmp_path / name)
    shutil.copy(tmp_path / "b/node.hex", tmp_path / "a")
    assert set(failures(verify_folder(tmp_path / "a", loops[0]).checks)) == {RUN, DRILLS, BITS}


@pytest.mark.slow
def test_an_image_that_cannot_be_run_says_so_and_must_be_untouched(tmp_path):
    loop = example_with("two-nodes", scenario={"duration": 20.0}, node=SOON)
    available(build, loop, "microbit", tmp_path)
    found = verify_folder(tmp_path, loop)
    assert not failures(found.checks) and "was not run" in found.where[loop.name]
    edit(tmp_path / "node.hex", ":", ";")
    assert failures(verify_folder(tmp_path, loop).checks) == {
        "built, image": "node.hex changed since"
    }


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        (
            b"/* .read = mine */ const ql_hardware_t ql_hardware = {.start = go, .read = NULL};",
            True,
        ),
        (b"const ql_hardware_t ql_hardware = {.read =  mine};", False),
    ],
)
def test_an_uno_with_its_own_sensor_cannot_be_given_readings(text, runs):
    assert (verifying._why_it_cannot_run("uno", {"hardware.c": text}) is None) == runs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "file", "text", "said"),
    [
        ("c", "ql_core.c", "oops", "does not build.*ql_core.c:1"),
        ("pico", "node_config.py", "def (", "SyntaxError.*node_config.py"),
        ("pico", "quietnode/sod.py", "", "ImportError"),
    ],
)
def test_a_node_that_does_not_start_fails_and_says_why(tmp_path, board, file, text, said):
    build(TWO_NODES, board, tmp_path)
    (tmp_path / file).write_text(text)
    (check,) = verify_folder(tmp_path, stored_loop(tmp_path)).checks
    assert check.status == "fail" and re.search(said, check.reason)


@pytest.mark.slow
def test_a_stale_build_fails_against_the_changed_loop_file(tmp_path):
    build(TWO_NODES, "c", tmp_path / "node", "actuator")
    changed = example_with("two-nodes", node={"safe_output": 5.0})
    checks = verify(tmp_path / "node", loop=changed, targets="c", runs=1).checks
    assert "it gives 0, not 4.98" in failures(checks)[DRILLS]


def test_without_a_compiler_it_says_what_it_left_out(monkeypatch):
    monkeypatch.setenv("PATH", "")
    (check,) = verifying.verify_loop(LOOPS["multirate"](), ["c"]).checks
    assert check.status == "not-applicable" and "cc is not installed" in check.reason


def test_the_folder_keeps_its_loop_but_no_secret(tmp_path):
    secret, peer = "0123456789abcdef", "02:00:00:00:00:01"
    node = {"link": "espnow", "key": secret, "sensor_mac": peer, "actuator_mac": peer}
    loop = example_with("two-nodes", node=node)
    first = build(loop, "esp32", tmp_path / "a", "sensor")
    assert secret not in (tmp_path / "a/quietloop.json").read_text()
    assert build(stored_loop(tmp_path / "a"), "esp32", tmp_path / "b", "sensor").hash == first.hash


@pytest.mark.parametrize("form", [control.tf, control.ss])
def test_a_python_control_plant_is_kept_as_numbers(tmp_path, form):
    tables = dict(example_with("two-nodes").tables)
    plant = {key: value for key, value in tables["plant"].items() if key not in ("num", "den")}
    system = form(control.tf([0.36], [140.0, 1.0]))
    build(make_loop(tables | {"plant": plant | {"system": system}}), "c", tmp_path)
    kept = stored_loop(tmp_path).plant
    assert (kept.poles.real, kept.delay) == (pytest.approx([-1 / 140]), 14.0)


def test_what_is_no_build_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a folder that `quietloop build` wrote"):
        verify(tmp_path)
    with pytest.raises(InputError, match="--loop is for a folder"):
        verify(TWO_NODES, loop=TWO_NODES)
    build(TWO_NODES, "c", tmp_path)
    with pytest.raises(InputError, match="--firmware"):
        verify(tmp_path, firmware="pi.c")
    with pytest.raises(InputError, match=r"ql_config\.c"):
        verify(tmp_path, report=tmp_path / "ql_config.c")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["c", "pico-keyed-sensor", "uno-keyed-actuator"])
def test_a_released_folder_is_verified_against_the_loop_file_that_is_named(tmp_path, name):
    need("cc", "/usr/include/simavr")
    SECOND.unpack(tmp_path)
    with pytest.raises(InputError, match="--loop"):
        verify(tmp_path / "builds" / name)
    loop = replace(SECOND.load("two-nodes"), given_duration=100.0)
    run, drills, bits = verify_folder(tmp_path / "builds" / name, loop).checks
    assert (run.status, bits.status) == ("pass", "not-applicable")
    assert "build it again" in bits.reason
    # That release's sensors and actuators pair whatever their scales.
    assert drills.status == ("pass" if name == "c" else "fail"), drills.reason
    assert name == "c" or re.search("(?s)build it again.*other scales", drills.reason)
