"""A built MicroPython node's main.py, in the Unix port, with stand-ins for `machine` and `time`."""

import json
import shutil
import socket
import subprocess
import sys
import textwrap
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from quietloop import build, keygen
from quietloop.bindings import frames
from quietloop.bindings.frames import Action, Address, Command, Outcome
from quietloop.bindings.spec.faults import Fault
from quietloop.nodes.keys import read_key
from support import FIRMWARE, ROOT, example_with, need, run_micropython

INTERPRETER = Path(sys.executable).with_name("micropython")
HERE = ROOT / "tests/host/nodes"
SAFE = 6406  # 25 of 255 is 100 counts of 1023, which is this duty of 65535
COMBINED, ACTUATOR = Address(7, 2), Address(7, 1)


def built(folder, role="combined", key_file=None, hardware=None, **node):
    need(str(INTERPRETER))
    loop = example_with("two-nodes", node={"sensor_pins": [26], "safe_output": 25.0} | node)
    result = build(loop, "micropython", folder, role, key_file)
    shutil.copy(HERE / "fake_machine.py", folder)
    if hardware:
        with (folder / "hardware.py").open("a") as file:
            file.write(f"\nimport fake_machine as m\n{textwrap.dedent(hardware)}")
    return result


def run(folder, setup="", until=3000, platform="esp32", console=b""):
    """What was printed, and the log, whose entries are a time in ms and what happened."""
    code = f"import fake_machine as m\nm.events[{until}] = m.interrupt\n{setup}\n"
    command = [INTERPRETER, "-c", f"{code}m.run_main({platform!r})"]
    done = subprocess.run(command, cwd=folder, input=console, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    *printed, log = done.stdout.decode().splitlines()
    return "\n".join([*printed, done.stderr.decode()]), json.loads(log)


def logged(log, what):
    return [entry[2] for entry in log if entry[1] == what]


def lines(*some_frames):
    return b"".join(b":" + frame.hex().encode() + b"\n" for frame in some_frames)


def statuses(printed):
    heard = "".join(line[1:] for line in printed.splitlines() if line.startswith(":"))
    return frames.statuses(bytes.fromhex(heard), None)


def manual(to):
    return frames.command(to, 1, None, (0, 0), Command(Action.MANUAL, 1023, (0,)))


@pytest.mark.parametrize(
    ("platform", "timeouts", "control"),
    [("esp32", [8000, 86_400_000], 0x47000000), ("rp2", [8000], 0x07000000)],
)
def test_ctrl_c_leaves_the_output_safe_and_the_watchdog_released(
    tmp_path, platform, timeouts, control
):
    built(tmp_path)
    _, log = run(tmp_path, platform=platform)
    duties = logged(log, "duty")
    assert log[0] == [0, "duty", SAFE] and duties[-1] == SAFE != duties[-2]
    assert (logged(log, "watchdog"), logged(log, "control")) == (timeouts, [control])


def test_a_port_that_cannot_release_its_watchdog_pauses_safely_after_a_reset_by_it(tmp_path):
    built(tmp_path)
    _, log = run(tmp_path, "m.cause = m.WDT_RESET", until=11_000, platform="pyboard")
    assert [10_000, "watchdog", 8000] in log
    assert {entry[2] for entry in log if entry[0] < 10_000} == {SAFE}


def test_a_long_tick_keeps_the_watchdog_fed_and_requests_answered(tmp_path):
    built(tmp_path, "actuator", tick_seconds=60.0)
    request = frames.request(ACTUATOR, 5, None)
    setup = f"m.events[30000] = lambda: m.UART.waiting.extend({request!r})"
    _, log = run(tmp_path, setup, until=130_000)
    ((at, _, answer),) = [entry for entry in log if entry[1] == "uart"]
    assert at <= 30_020 and frames.statuses(bytes.fromhex(answer), None)[0].faults == Fault.WAITING
    assert sorted({entry[0] for entry in log if entry[1] == "duty"}) == [
        0,
        60_000,
        120_000,
        130_000,
    ]


@pytest.mark.parametrize(
    ("hardware", "setup", "error"),
    [
        ("def tick(node): node.ticks_lower < 3 or 1 // 0", "", "ZeroDivisionError"),
        ("def start(): raise OSError(19)", "", "OSError"),
        ("import missing_driver", "", "missing_driver"),
        ("def broken(:", "", "SyntaxError"),
        (None, "m.readings['now'] = ValueError('no ADC on this pin')", "no ADC"),
    ],
)
def test_after_an_error_the_output_is_safe_until_the_watchdog_restarts_it(
    tmp_path, hardware, setup, error
):
    built(tmp_path, hardware=hardware)
    printed, log = run(tmp_path, setup, until=20_000)
    assert error in printed and log[-1][1] == "reset"
    assert logged(log, "duty")[0] == logged(log, "duty")[-1] == SAFE


def test_a_node_that_keeps_failing_can_still_be_stopped_for_reflashing(tmp_path):
    built(tmp_path, hardware="import missing_driver")
    assert logged(run(tmp_path)[1], "watchdog") == [8000, 86_400_000]


def test_a_hang_ends_in_a_reset(tmp_path):
    built(tmp_path, hardware="def tick(node):\n    while node.ticks_lower == 3: m.sleep_ms(100)")
    assert run(tmp_path, until=20_000)[1][-1] == [9100, "reset"]


@pytest.mark.parametrize("failure", ["None", "2000", "float('nan')", "{}['CRC error']"])
def test_the_users_own_read_and_write_replace_the_pins_and_a_read_may_fail(tmp_path, failure):
    hardware = f"""
        def start(): m.note("start")
        def read(index):
            return {failure} if m.ticks_us() // 1_000_000 == 1 else MEASUREMENT.counts(43.0)
        def write(counts): m.note("write", counts)
        def tick(node): m.note("saw", [node.measurement[0], node.faults()])
    """
    built(tmp_path, hardware=hardware)
    _, log = run(tmp_path)
    assert log[:2] == [[0, "start"], [0, "write", 100]] and not logged(log, "duty")
    assert logged(log, "saw") == [[430, faults] for faults in (0, 0, 2, 2, 0, 0)]
    assert [counts == 100 for counts in logged(log, "write")[-7:]] == [0, 0, 1, 1, 0, 0, 1]


def test_a_slow_read_does_not_slow_the_nodes_clock(tmp_path):
    hardware = """
        def read(index): return m.sleep_ms(750) or 430
        def tick(node): m.note("ticks", [node.ticks_lower, node.overruns])
    """
    built(tmp_path, hardware=hardware)
    assert logged(run(tmp_path, until=10_000)[1], "ticks")[-1] == [20, 0]


def test_a_relay_is_a_plain_pin_that_starts_and_ends_open(tmp_path):
    hardware = "def tick(node): node.set_manual(OUTPUT.counts(0.75 * 255))"
    built(tmp_path, hardware=hardware, relay={"window": 10.0, "min_on": 1.0, "min_off": 1.0})
    _, log = run(tmp_path, until=202_000)
    levels = logged(log, "pin")
    assert not logged(log, "duty") and (levels[0], *levels[-2:]) == (0, 1, 0)
    assert abs(sum(levels[-401:-1]) - 300) <= 2  # what a minimum time may leave owed


@pytest.mark.parametrize(
    ("trusted", "outcome"), [(True, Outcome.OBEYED), (False, Outcome.UNTRUSTED)]
)
def test_the_console_takes_commands_if_it_is_trusted_and_they_outlast_a_reset(
    tmp_path, trusted, outcome
):
    built(tmp_path, trusted_wire=trusted)
    printed, _ = run(tmp_path, console=b"a5 stray text\r\n:a\n" + lines(manual(COMBINED)))
    assert [status.outcome for status in statuses(printed)] == [outcome]
    assert (65535 in logged(run(tmp_path)[1], "duty")) == trusted


@pytest.mark.parametrize("keyed", [False, True])
def test_only_a_node_with_a_key_needs_its_file(tmp_path, keyed):
    built(tmp_path / "node", key_file=keygen(tmp_path / "key").path if keyed else None)
    (tmp_path / "node/quietnode.state").mkdir()
    printed, log = run(tmp_path / "node")
    assert "cannot open" in printed and (set(logged(log, "duty")) == {SAFE}) == keyed


def test_a_save_that_fails_is_a_fault_and_no_frame_goes_out_unguarded(tmp_path):
    built(
        tmp_path / "node", "sensor", keygen(tmp_path / "key").path, tick_seconds=40.0, heartbeat=0.5
    )
    setup = """from quietnode import store
def full(self): raise OSError(28)
m.events[1000] = lambda: setattr(store.File, "flush", full)"""
    printed, log = run(tmp_path / "node", setup, until=500_000)
    assert "cannot save" in printed
    # A frame an epoch. The mark is 8 epochs ahead, and the save that would move it is due there.
    assert len(logged(log, "uart")) == 8


def test_the_key_is_in_one_private_file_and_a_rebuild_leaves_the_users_alone(tmp_path):
    key_file, folder = keygen(tmp_path / "key").path, tmp_path / "node"
    built(folder, hardware="# mine")
    mine = (folder / "hardware.py").read_text()
    result = built(folder, key_file=key_file)
    escaped = "".join(f"\\x{byte:02x}" for byte in read_key(key_file))
    assert [name for name in result.files if escaped in (folder / name).read_text()] == [
        "link_key.py"
    ]
    assert (folder / "link_key.py").stat().st_mode & 0o077 == 0
    assert (folder / "hardware.py").read_text() == mine and not result.kept


def test_a_plain_sensor_carries_no_part_that_it_does_not_use(tmp_path):
    names = {Path(name).stem for name in built(tmp_path, "sensor").files}
    assert not names & {"cmac", "store", "guard", "memory", "control", "stall", "relay", "acting"}


@contextmanager
def over_udp(folder, role, key_file):
    """A node that runs in real time on a loopback port, which is returned."""
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
    own_port = port - 1 if role == "sensor" else port
    built(folder, role, key_file, link="udp", host="127.0.0.1", port=own_port, tick_seconds=0.05)
    code = "import sys, fake_machine; sys.modules['machine'] = fake_machine; import main"
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    with subprocess.Popen([INTERPRETER, "-c", code], cwd=folder, **pipes) as process:
        try:
            yield port
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize("role", ["sensor", "actuator", "combined"])
def test_a_request_over_udp_is_answered_to_whoever_asked(tmp_path, role):
    key_file = keygen(tmp_path / "key").path
    key, address = read_key(key_file), Address(7, ("sensor", "actuator", "combined").index(role))
    with (
        over_udp(tmp_path / "node", role, key_file) as port,
        socket.socket(type=socket.SOCK_DGRAM) as asker,
    ):
        asker.bind(("127.0.0.1", 0))
        asker.settimeout(0.1)
        for _ in range(100):
            asker.sendto(frames.request(address, 77, key), ("127.0.0.1", port))
            with suppress(TimeoutError):
                answer = asker.recv(128)
                break
    assert [status.nonce for status in frames.statuses(answer, key)] == [77]


@pytest.mark.slow
def test_the_board_loop_allocates_nothing(tmp_path):
    key_file = keygen(tmp_path / "key").path
    built(tmp_path / "node", key_file=key_file, tick_seconds=0.001)
    request = frames.request(COMBINED, 1, read_key(key_file))
    code = f"""
        import micropython, node_config
        from quietnode import board, store, transports
        class Parts:
            at = answers = duty = 0
            def read_u16(self): return 20000
            def duty_u16(self, duty): Parts.duty = duty
            def any(self): return Parts.at < {len(request)}
            def readinto(self, into):
                into[0] = {request!r}[Parts.at]
                Parts.at += 1
                return 1
            def write(self, frame): Parts.answers += 1
        parts = Parts()
        runner = board.Runner(node_config, [parts], parts, transports.Uart(parts), store.Memory(80))
        micropython.heap_lock()
        for _ in range(3):
            runner.tick()
            runner.wait()
        micropython.heap_unlock()
        print(Parts.answers, Parts.duty > {SAFE})
    """
    assert run_micropython(code, tmp_path / "node") == "1 True\n"


def test_a_configuration_and_a_loop_written_for_the_first_release_still_run():
    need(str(INTERPRETER))
    code = """if 1:
        from quietnode.board import Runner
        from quietnode.rig.sod_pi import Node
        class Config:
            WORDS = [0, 10, 0, 1 << 16, 16, 0, 16, 0, 1023, 500]
            INPUTS, SETTINGS = [300, 0], [2, 7, 100, 50, 4, 10, 0x5678, 0x1234]
            TICK_US, MEASUREMENT_BITS, OUTPUT_BITS = 1000, 10, 10
            CHANNELS, ACTUATOR_PIN, LINK = [(26, 1)], 15, ("none",)
        Config.Node = Node
        class Parts:
            def read_u16(self): return 200 << 6
            def duty_u16(self, duty): print(duty >> 6)
            def send(self, frame): pass
            def poll(self): return None
        runner = Runner(Config, [Parts()], Parts(), Parts())
        runner.tick()
        runner.inputs[0] = 350
        runner.tick()
        print(runner.app.output, runner.inputs[1])
    """
    said = subprocess.check_output(
        [INTERPRETER, "-c", code], cwd=FIRMWARE / "micropython", text=True
    )
    assert said.split() == ["100", "600", "650", "650", "200"]
