"""Built Uno images in lockstep, against the controller on the desktop and the operator's frames."""

import subprocess

import numpy as np
import pytest

from quietloop import FirmwareError, InputError, Node, build, open_target
from quietloop.bindings import frames
from quietloop.bindings.bench.script import NO_PIN, Op, Wires, call, sent, ticks, with_bytes
from quietloop.bindings.bench.uno import UnoBench, as_read, key_in_image
from quietloop.nodes.keys import keygen, read_key
from quietloop.verification.loops.running import blocks_of
from support import available, example_with, need

pytestmark = pytest.mark.slow

START = np.concatenate([call(Op.ERASE), call(Op.RESET)])
COMBINED = frames.Address(7, 2)


def heater(tick, bits=(10, 10), **node):
    return example_with(
        "two-nodes",
        controller={"tick": tick, "ki": 0.1 / tick},
        signals={"measurement_bits": bits[0], "output_bits": bits[1]},
        scenario={"duration": 1000 * tick},
        network=None,
        node=node,
    )


def bench_of(loop, folder, role="combined", key_file=None, inputs=(0,), actuator=9):
    available(build, loop, "uno", folder, role, key_file)
    wires = Wires(
        (*inputs, *[NO_PIN] * (8 - len(inputs))),
        NO_PIN if role == "sensor" else actuator,
        loop.ports.measurement_bits,
        loop.ports.actuator.bits,
    )
    tick_us = round(1e6 * (loop.node.tick_seconds or loop.tick))
    bench = available(UnoBench, folder, wires, tick_us, bool(loop.node.relay))
    bench.apply(START)
    return bench


def wandering(loop, middle, count):
    """The set-point, and readings on both sides of it."""
    scale = loop.signals.measurement
    values = middle * (1 + np.random.default_rng(1).uniform(-0.06, 0.04, count))
    return scale.counts(middle), np.array([scale.counts(value) for value in values])


def on_the_desktop(loop, *inputs):
    return Node(open_target("c"), loop.firmware).run(*inputs)


def drives(bench, readings):
    return bench.apply(ticks(readings[:, None]))["drive"].astype(int)


def status(bench, key, frame=None):
    records = bench.apply(with_bytes(Op.HEAR, frame or frames.request(COMBINED, 1, key)))
    [answer] = frames.statuses(sent(records), key)
    return answer


@pytest.mark.parametrize(
    ("tick", "bits", "pin", "reference", "slack"),
    [
        (0.001, (10, 10), 10, "internal", 0),
        (0.02, (9, 7), 3, "external", 0),  # the clock is timer 0
        (0.02, (12, 12), 5, "vcc", 8),
    ],
)
def test_a_combined_node_drives_its_pin_as_the_controller_does(
    tmp_path, tick, bits, pin, reference, slack
):
    loop = heater(tick, bits, actuator_pin=pin, sensor_pins=[4], adc_reference=reference)
    bench = bench_of(loop, tmp_path, inputs=(4,), actuator=pin)
    setpoint, readings = wandering(loop, 45.0, 300)
    expected = on_the_desktop(loop, setpoint, as_read(readings, bits[0]))["drive"]
    assert len(set(expected)) > 20 and (bits[0] > 10 or all(as_read(readings, bits[0]) == readings))
    assert abs(drives(bench, readings) - expected).max() == bench.drive_slack == slack
    assert bench.tick_seconds == pytest.approx(tick, rel=1e-12)
    assert key_in_image(tmp_path) is None

    every = range(0, 1 << bits[0], 7 << bits[0] >> 9)
    for counts in every:
        drives(bench, np.array([counts]))
        assert status(bench, None).measurement == (as_read(counts, bits[0]),)
    assert status(bench, None).ticks == 300 + len(every)


def test_no_tick_passes_while_a_keyed_node_saves_and_answers_slowly(tmp_path):
    key_file = keygen(tmp_path / "key").path
    loop = heater(0.001, baud=9600)
    bench, key = bench_of(loop, tmp_path / "node", key_file=key_file), read_key(key_file)
    assert key_in_image(tmp_path / "node") == key
    for count in range(1, 4):
        drives(bench, np.array([440]))
        assert status(bench, key).ticks == count
    for _ in range(50):  # 5 s of the chip's time, which is more than its watchdog allows
        last = status(bench, key)
    change = frames.Command(frames.Action.SETPOINT, 0, (500,))
    last = status(bench, key, frames.command(COMBINED, 2, key, last.challenge, change))
    assert (last.outcome, last.ticks, last.counters["overruns"]) == (frames.Outcome.OBEYED, 3, 0)

    for rows, setpoint in ((call(Op.RESET), 500), (START, 450)):
        bench.apply(np.concatenate([rows, ticks([430])]))
        last = status(bench, key)
        assert (last.ticks, last.measurement, last.setpoint) == (1, (430,), (setpoint,))


@pytest.mark.parametrize(("tick", "count"), [(60.0, 6), (1.0, 40)])
def test_a_sleeping_sensors_frames_steer_an_actuator(tmp_path, tick, count):
    """The shorter run spans the end of the 10 s for which the sensor listens."""
    loop = example_with(
        "radiator",
        controller={"tick": tick},
        scenario={"setpoint": 21.0},
        node={"probe_time": 0.05},
        require=None,
    )
    key_file = keygen(tmp_path / "key").path if tick == 1 else None
    sensor, actuator = (bench_of(loop, tmp_path / r, r, key_file) for r in ("sensor", "actuator"))
    assert Op.HEAR in sensor.lacks - actuator.lacks
    setpoint, readings = wandering(loop, 21.0, count)
    expected, outputs = on_the_desktop(loop, setpoint, readings), []
    said = sensor.apply(ticks(readings[:, None]))
    assert all(said["size"][expected["event"] > 0] > 0) and not said["drive"].any()
    assert set(said["size"]) <= {0, 26 if key_file else 13}
    actuator.apply(ticks([0]))
    for at in range(count):
        rows = np.concatenate([with_bytes(Op.HEAR, sent(said[at : at + 1])), ticks([0])])
        outputs.append(actuator.apply(rows)["drive"][-1])
    assert outputs == expected["drive"].tolist() and len(set(outputs)) > 3
    key = key_file and read_key(key_file)
    request = frames.request(frames.Address(loop.node.id, 1), 1, key)
    assert status(actuator, key, request).ticks == 1 + count
    assert actuator.tick_seconds == tick
    assert sensor.tick_seconds == pytest.approx(tick, abs=min(tick / 20, 0.256))  # clock.c's slack


def test_sliding_mode_reads_each_state_and_disturbance_from_its_own_pin(tmp_path):
    loop = example_with(
        "servo",
        signals={"measurement_bits": 10},
        scenario={"disturbance_measured": True, "disturbance_frequency": 1.0},
        node={"tick_seconds": 0.002, "sensor_pins": [3, 1], "disturbance_pins": [5]},
    )
    [(state, _)] = loop.ports.disturbances
    pins = [3, 1, *[NO_PIN] * 6]
    pins[4 + state] = 5
    bench = bench_of(loop, tmp_path, inputs=pins)
    inputs = np.hstack([block.inputs for block in blocks_of(loop, open_target("c"))])[:, :500]
    expected = on_the_desktop(loop, *inputs)["drive"]
    records = bench.apply(ticks(np.vstack([inputs[:4], inputs[12:] >> 6]).T))
    assert records["drive"].tolist() == expected.tolist() and len(set(expected)) > 10


def test_a_relay_is_on_for_its_share_of_each_window(tmp_path):
    loop = heater(0.01, actuator_pin=7, relay={"window": 1.0}, safe_output=63.75)
    bench = bench_of(loop, tmp_path, actuator=7)
    levels = drives(bench, np.zeros(300, int))  # a broken probe
    assert set(levels) == {0, 1023} and np.count_nonzero(levels[100:]) == 50


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("*(volatile char *)0xF000 = 1;", "crashed"),
        ("((void (*)(void))0)();", "started again"),
        ("for (;;) { }", "without a rest"),
        ("sei(); for (;;) { sleep_mode(); }", "did not tick"),
        ("TCCR2A = 2; TCCR2B = 4; OCR2A = 249; TIMSK2 = 2; sei(); for (;;) sleep_mode();", "tick"),
    ],
)
def test_an_image_that_does_not_work_is_reported(tmp_path, code, message):
    need("avr-gcc")
    (tmp_path / "main.c").write_text(
        "#include <avr/interrupt.h>\n#include <avr/sleep.h>\n"
        f"EMPTY_INTERRUPT(TIMER2_COMPA_vect);\nint main(void) {{ {code} }}"
    )
    script = "avr-gcc -mmcu=atmega328p -Os main.c && avr-objcopy -O ihex a.out node.hex"
    subprocess.run(["sh", "-c", script], cwd=tmp_path, check=True)
    bench = available(UnoBench, tmp_path, Wires((0,) * 8, 9, 10, 10), 1000, False)
    with pytest.raises(FirmwareError, match=message):
        bench.apply(np.concatenate([START, ticks([0])]))


@pytest.mark.parametrize(
    "text",
    [
        "",
        ":0100000000FF\n",  # cut short
        ":0100000001FF\n:00000001FF\n",  # a wrong checksum
        ":01800000007F\n:00000001FF\n",  # beyond the flash
        "é",
    ],
)
def test_a_damaged_image_is_named(tmp_path, text):
    for name in ("node.hex", "node.elf"):
        (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"node\.hex: it is damaged"):
        available(UnoBench, tmp_path, Wires((0,) * 8, 9, 10, 10), 1000, False)
    with pytest.raises(InputError, match=r"node\.elf: it is damaged"):
        key_in_image(tmp_path)
