import functools
import os
import shutil
import sys
from pathlib import Path

import pytest

from quietloop import Node, TargetError, build, open_target, verify
from quietloop.bindings.emulators import uno
from quietloop.bindings.targets.emulators import EmulatedTarget, UnoTarget
from quietloop.bindings.targets.serial import SerialTarget
from support import FIRMWARE, available, checks_of, example_with, failed, verified
from support.ports import on_a_port
from support.predictors import second_order_with_slope
from support.uno import Uno, uno_on_a_port

pytestmark = pytest.mark.slow

FAMILIES = ["acurex", "multirate", "cstr", "solar-collector", "predictor"]


@functools.cache
def example(name):
    return second_order_with_slope() if name == "predictor" else example_with(name)


def same_bits(name, target):
    checks = [c for c in verified(example(name), [target]).checks if c.target == target.name]
    assert [check.status for check in checks] == ["pass", "pass"], checks
    return sum(int(check.measured.split()[0]) for check in checks)


def children():
    return Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["microbit", "cortex-m4", "rv32", "uno", "msp430"])
def test_every_family_on_every_emulated_board(name, family):
    with available(open_target, name) as target:
        assert same_bits(family, target) >= 10_000


def test_the_pi_fits_the_microbits_micropython_and_the_rest_say_that_they_do_not():
    with available(open_target, "micropython-microbit") as target:
        assert same_bits("acurex", target) >= 10_000
        assert "9 kB" in checks_of(example("cstr"), [target])["same bits"].reason


def test_a_board_on_a_serial_port(tmp_path):
    available(build, example("multirate"), "uno", tmp_path / "out", "test")
    with (
        uno_on_a_port(Uno(tmp_path / "out"), speed=100) as port,
        open_target(f"serial:{port.path}") as target,
    ):
        assert same_bits("multirate", target) >= 10_000
        with pytest.raises(TargetError, match="not running the test image of this controller"):
            Node(target, example("acurex").firmware)


def changed(tmp_path, old, new):
    shutil.copytree(FIRMWARE / "c", tmp_path / "c")
    source = tmp_path / "c/ql_sod_pi.c"
    assert source.read_text().count(old) == 1
    source.write_text(source.read_text().replace(old, new))
    return tmp_path / "c"


def test_a_checksum_mismatch_is_narrowed_to_its_tick(tmp_path):
    loop = example_with("acurex", scenario={"setpoint": [[0, 253.0], [4321, 254.0]]})
    late = loop.signals.measurement.counts(254.0)
    line = "pi->setpoint = setpoint;"
    with available(
        UnoTarget, changed(tmp_path, line, f"pi->setpoint = (setpoint == {late}U) ? 1U : setpoint;")
    ) as target:
        checks = checks_of(loop, [target])
    assert "same bits, closed loop" in failed(checks)
    assert checks["same bits, closed loop"].reason.startswith(
        "first differs at tick 4321: state.setpoint"
    )


def test_a_hung_board_is_reported_and_leaves_no_process(tmp_path):
    before = children()
    sources = changed(
        tmp_path, "pi->setpoint = setpoint;", "pi->setpoint = setpoint; while (setpoint != 0U) { }"
    )
    with (
        available(EmulatedTarget, "microbit", sources, time_limit=3) as target,
        pytest.raises(TargetError, match="microbit gave no answer in 3 s"),
    ):
        verify(example("acurex"), targets=[target])
    assert children() == before


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("while (setpoint != 0U) { }", "uno gave no answer in 1 s"),
        ("*(volatile uint8_t *)0xF000U = 1U;", "uno stopped: the ATmega328P crashed"),
    ],
)
def test_an_uno_that_hangs_or_writes_wildly_does_not_take_this_process_along(
    tmp_path, fault, message
):
    line = "pi->setpoint = setpoint;"
    with (
        available(UnoTarget, changed(tmp_path, line, line + fault), time_limit=1) as target,
        pytest.raises(TargetError, match=message),
    ):
        Node(target, example("acurex").firmware).step(1000, 1000)


def test_without_libsimavr_the_package_is_named(monkeypatch, tmp_path):
    (tmp_path / "simavr").mkdir()
    (tmp_path / "simavr/sim_avr.h").write_text("#include <not/installed.h>")
    monkeypatch.setenv("CPATH", str(tmp_path))
    with pytest.raises(TargetError, match="apt-get install libsimavr-dev"):
        uno.library.__wrapped__()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import time; time.sleep(30)", "gives no answer"),
        ("while True: print('noise')", "is babbling"),
    ],
)
def test_a_dead_or_babbling_port(code, message):
    with (
        on_a_port(sys.executable, "-c", code) as port,
        SerialTarget(port, time_limit=2) as target,
        pytest.raises(TargetError, match=message),
    ):
        Node(target, example("acurex").firmware)


def test_all_runs_what_is_there_and_names_the_rest(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = verify(example("acurex"), targets=["all"])
    assert list(result.targets) == ["c", "micropython"] and result.verdict == "pass"
    assert "c, as built" in result.unavailable  # and the six emulated targets
    assert len(result.unavailable) == 7 and "apt-get install gcc-avr" in result.unavailable["uno"]
    with pytest.raises(TargetError, match="avr-gcc is not installed"):
        verify(example("acurex"), targets=["uno"])
