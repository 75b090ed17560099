"""Built nodes, as they would be flashed, around a simulated plant."""

import socket
import subprocess
import sys
from collections import deque
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from quietloop import build
from support import ROOT, available, checks_of, example_with, need
from support.uno import Uno

pytestmark = pytest.mark.slow


def test_two_emulated_unos_find_the_predicted_cycle(tmp_path):
    # The sensor's frame reaches the actuator on its next tick, so the latency is one tick.
    changes = {"controller": {"tick": 0.005, "delta": 26 * 4 / 1023}, "network": {"delay": 0.005}}
    loop = example_with("integrator", signals={"measurement_bits": 10}, **changes)
    for role in ("sensor", "actuator"):
        available(build, loop, "uno", tmp_path / role, role)
    sensor, actuator = Uno(tmp_path / "sensor"), Uno(tmp_path / "actuator")
    y, delayed = [0.0], deque([0.0] * 200)
    for _ in range(60_000):  # y' = u(t - 0.2) by the millisecond, with both signals from -2 to 2
        sensor.a0 = round((y[-1] + 2) / 4 * 1023)
        actuator.run(0.001, sensor.run(0.001))
        y.append(y[-1] + 0.001 * delayed.popleft())
        delayed.append(4 * (actuator.pin() or 0) - 2)
    y = np.array(y[-30_000:])
    rising = np.flatnonzero(np.diff((y > 0.3).astype(int)) > 0) / 1000
    checks = checks_of(loop)
    assert len(rising) >= 5
    assert abs(np.diff(rising).mean() - checks["period"].expected) <= checks["period"].tolerance
    assert abs(np.ptp(y) - checks["amplitude"].expected) <= checks["amplitude"].tolerance


def test_two_micropython_nodes_over_lossy_udp_outlive_a_reboot_of_each(tmp_path):
    interpreter = Path(sys.executable).with_name("micropython")
    need(str(interpreter))
    with ExitStack() as stack:
        relay, spare = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)
        )
        for end in (relay, spare):
            end.bind(("127.0.0.1", 0))
        ports = {"sensor": relay.getsockname()[1], "actuator": spare.getsockname()[1]}
        spare.close()
        relay.setblocking(False)
        for role, port in ports.items():
            node = {"link": "udp", "host": "127.0.0.1", "port": port, "sensor_pins": [26]}
            build(example_with("two-nodes", node=node), "micropython", tmp_path / role, role)

        def boot(role):
            command = [interpreter, "-c", (ROOT / "tests/host/nodes/udp_node.py").read_text()]
            pipes = {
                "stdin": subprocess.PIPE,
                "stdout": subprocess.PIPE,
                "text": True,
                "bufsize": 1,
            }
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path / role, **pipes))
            stack.callback(process.kill)
            return process

        def tick(role, value):
            print(value, file=nodes[role].stdin, flush=True)
            return [int(word) for word in nodes[role].stdout.readline().split()]

        nodes, random = {role: boot(role) for role in ports}, np.random.default_rng(0)
        y, drives, trace, sent, lost = 42.0, [60.0] * 28, [], 0, 0
        for k in range(12_000):
            if role := {4000: "sensor", 7000: "actuator"}.get(k):
                nodes[role].kill()
                nodes[role].wait()
                nodes[role] = boot(role)
            tick("sensor", round(y * 10) << 6)
            try:
                packet, sent = relay.recv(64), sent + 1
                if random.random() < 0.2:
                    lost += 1
                else:
                    relay.sendto(packet, ("127.0.0.1", ports["actuator"]))
            except BlockingIOError:
                pass
            duty, timeouts = tick("actuator", 0)
            drives.append(duty / 65535 * 255)
            y += (42 + 0.36 * (drives[-29] - 60) - y) * (1 - np.exp(-0.5 / 140))
            trace.append(y)
            assert timeouts == 0
    error = np.abs(np.array(trace) - 45)
    assert 300 <= sent < 600 and lost > sent / 8
    assert error[2000:7000].max() < 0.8 and error[9000:].max() < 0.8  # the loop file's own limit
