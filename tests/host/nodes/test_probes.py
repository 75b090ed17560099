"""Built nodes with a `signals.sensor`: on benches, and as Uno images on simavr."""

import pytest

from quietloop import InputError, build
from quietloop.bindings import frames
from quietloop.bindings.emulators.uno import Condition
from quietloop.bindings.spec.faults import Fault
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.verifying import stored_loop, verify_folder, verify_loop
from support import available, pico, run_micropython
from support.probes import DS18B20, NTC, ON_AN_ESP32, bath, counts
from support.uno import Uno, compile_sketch

pytestmark = pytest.mark.slow
QUICK = {"return_time": 1.0}


def short_run(sensor, **node):
    return bath(sensor, node=QUICK | node, scenario={"duration": 1500.0})


def statuses(built):
    return {check.name: check.status for check in built.checks}


@pytest.mark.parametrize("sensor", [NTC | {"side": "high"}, DS18B20], ids=["ntc", "ds18b20"])
def test_every_role_passes_in_both_languages(sensor):
    checks = verify_loop(short_run(sensor), ["c", "micropython"]).checks
    assert [(check.status, check.reason) for check in checks] == [("pass", None)] * 6


@pytest.mark.parametrize(
    ("board", "sensor", "file", "old", "new"),
    [
        ("c", NTC, "ql_curve.c", "(code < start) || ", ""),
        ("c", NTC, "ql_curve.c", " + ((uint32_t)width / 2U)", ""),
        ("c", NTC, "ql_config.c", "ql_probe_read", "NULL"),
        ("c", DS18B20, "ql_ds18b20.c", "(crc == 0U) && ", ""),
        ("pico", NTC, "quietnode/curve.py", " or code < points[0]", ""),
        ("pico", DS18B20, "quietnode/ds18b20.py", "self._wire.crc8(pad) or ", ""),
    ],
)
def test_a_planted_fault_fails_the_drills(tmp_path, board, sensor, file, old, new):
    build(short_run(sensor), board, tmp_path)
    text = (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new))
    assert statuses(verify_folder(tmp_path, stored_loop(tmp_path)))["built, drills"] == "fail"


class Node(Uno):
    def __init__(self, folder, image=None):
        super().__init__(image or folder)
        self._built = built_node(folder, None)

    def status(self):
        said = self.run(0.05, frames.request(self._built.address, 1, None))
        (status,) = frames.statuses(said, None)
        return status

    def after(self, seconds):
        """What it reads, or None if it has a failed read and the safe output."""
        self.run(seconds - 0.05)
        status = self.status()
        if status.faults:
            assert status.faults == Fault.READ and self.pin() == 0
            return None
        assert not status.counters["overruns"]
        return pytest.approx(self._built.sensors[0].value(status.measurement[0]), abs=0.005)


def test_an_uno_reads_a_thermistor_from_a_table_in_flash(tmp_path):
    loop = bath(node=QUICK, controller={"tick": 0.2})
    made = available(build, loop, "uno", tmp_path / "ntc")
    plain = build(
        bath(signals={"sensor": None}, node=QUICK, controller={"tick": 0.2}),
        "uno",
        tmp_path / "plain",
    )
    assert made.ram_bytes <= plain.ram_bytes + 8 and made.hash != plain.hash
    uno = Node(tmp_path / "ntc")
    for celsius in (5, 37, 57, 95):
        uno.a0 = round(counts(NTC, celsius))
        assert abs(uno.after(0.3).expected - celsius) <= loop.probe.misreading([celsius])
    for uno.a0 in (0, 3, 1020, 1023):
        assert uno.after(0.3) is None


@pytest.fixture(scope="module")
def thermometer_image(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uno")
    loop = bath(DS18B20, signals={"measurement": [-55.0, 125.0]}, node=QUICK)
    available(build, loop, "uno", folder)
    return folder


def with_thermometer(uno, pin=2, celsius=40, **how):
    """Half-way between two ticks, with one reading behind it."""
    uno.thermometer.pin, uno.thermometer.sixteenths = pin, celsius * 16
    for name, value in how.items():
        setattr(uno.thermometer, name, value)
    assert uno.after(1.5) == celsius
    return uno, uno.thermometer


@pytest.mark.parametrize("slowest", [False, True])
def test_an_uno_keeps_the_data_sheets_timing_and_does_not_wait(thermometer_image, slowest):
    uno, part = with_thermometer(Node(thermometer_image), slowest=slowest)
    assert uno.pin() > 0
    for before, celsius in (40, -10.125), (-10.125, 125), (125, -55), (-55, 25.0625):
        part.sixteenths = round(celsius * 16)
        assert (uno.after(1), uno.after(1)) == (before, celsius)
    for _ in range(400):  # its interrupts come at every point of a slot
        uno.run(0.005, bytes(range(1, 50)))
    awake = uno.meter().awake
    uno.run(1)
    assert uno.meter().awake - awake < 0.025 * 16e6 and part.violations == 0


@pytest.mark.parametrize("condition", [Condition.ABSENT, Condition.SHORTED, Condition.GARBLED])
def test_a_broken_line_is_a_fault_and_no_old_reading_follows_it(thermometer_image, condition):
    uno, part = with_thermometer(Node(thermometer_image))
    part.condition, part.sixteenths = condition, 30 * 16
    assert (uno.after(1), uno.after(1)) == (None, None)
    part.condition = Condition.SOUND
    assert (uno.after(1), uno.after(1)) == (30 if condition == Condition.GARBLED else None, 30)


@pytest.mark.parametrize("copy", [False, True])
def test_85_degrees_is_believed_only_if_it_was_measured(thermometer_image, copy):
    uno, part = with_thermometer(Node(thermometer_image), celsius=84, copy=copy)
    part.powered = False
    assert (uno.after(1), uno.after(1)) == (None, 84)
    part.sixteenths = 85 * 16
    assert [uno.after(1) for _ in range(3)] == [84, 85, 85]


def test_with_a_slow_tick_the_first_reading_is_waited_for(tmp_path):
    loop = bath(DS18B20, controller={"tick": 5.0}, node=QUICK | {"sensor_pins": [12]})
    available(build, loop, "uno", tmp_path)
    with_thermometer(Node(tmp_path), pin=12)


@pytest.mark.parametrize("sensor", [NTC, DS18B20], ids=["ntc", "ds18b20"])
def test_verify_runs_the_image(tmp_path, sensor, monkeypatch):
    monkeypatch.setattr("quietloop.bindings.bench.uno._RUN_SECONDS", 0.5)
    loop = bath(sensor, node=QUICK)
    available(build, loop, "uno", tmp_path)
    assert set(statuses(verify_folder(tmp_path, loop)).values()) == {"pass"}


def test_verify_runs_an_arduino_library_without_its_pins(tmp_path):
    build(short_run(DS18B20), "arduino", tmp_path)
    assert set(statuses(verify_folder(tmp_path, stored_loop(tmp_path))).values()) == {"pass"}


def test_an_uno_in_deep_sleep_reads_a_ds18b20(tmp_path):
    available(
        build,
        bath(DS18B20, controller={"tick": 2.0}, node={"sleep": "deep"}),
        "uno",
        tmp_path,
        "sensor",
    )
    uno = Uno(tmp_path)
    uno.thermometer.pin, uno.thermometer.sixteenths = 2, 40 * 16
    assert uno.run(12) and not uno.run(6) and uno.meter().powered_down
    uno.thermometer.sixteenths = 41 * 16
    assert frames.is_event(uno.run(5)) and uno.thermometer.violations == 0


def test_an_arduino_sketch_reads_a_ds18b20(tmp_path):
    library, out = tmp_path / "libraries/QuietLoop", tmp_path / "b"
    build(bath(DS18B20, node=QUICK | {"sensor_pins": [8]}), "arduino", library)
    compile_sketch(library, out)
    uno, part = with_thermometer(Node(library, out), pin=8)
    part.condition = Condition.ABSENT
    assert uno.after(1) is None and part.violations == 0


# A part, a byte at a time, behind the interface of MicroPython's `onewire`.
ONEWIRE = """
class Part:
    now, done, line, celsius, sampled = 0, None, "sound", 40, 0
    FRESH = b"\\x50\\x05\\x4b\\x46\\x7f\\xff\\x0c\\x10\\x00"
    pad = bytearray(FRESH)
class Pin:
    def __init__(self, number): pass
    def value(self): return Part.line != "shorted"
def sleep_ms(ms): Part.now += ms
class OneWire:
    def __init__(self, pin): pass
    def reset(self):
        if Part.done is not None and Part.now >= Part.done:
            Part.pad[0], Part.pad[1], Part.done = Part.sampled & 255, Part.sampled >> 8 & 255, None
        self.heard = []
        return Part.line != "absent"
    def writebyte(self, byte):
        self.heard.append(byte)
        if self.heard == [0xCC, 0x44]:
            Part.done, Part.sampled = Part.now + 750, Part.celsius * 16
        if self.heard[:2] == [0xCC, 0x4E] and len(self.heard) > 2:
            Part.pad[len(self.heard) - 1] = byte
    def readinto(self, pad):
        assert self.heard == [0xCC, 0xBE]
        pad[:] = Part.pad
    def crc8(self, pad): return Part.line == "garbled"
"""


def test_the_micropython_driver_meets_the_same_mishaps(tmp_path):
    build(bath(DS18B20), "pico", tmp_path)
    (tmp_path / "onewire.py").write_text(ONEWIRE)
    code = """
        import onewire
        from onewire import Part
        sys.modules["machine"] = sys.modules["time"] = onewire
        import node_config
        thermometer = node_config.open_thermometer()
        def tick(line="sound", celsius=40):
            Part.line, Part.celsius, before = line, celsius, Part.now
            counts = thermometer.read_u16() >> 4
            print(counts and (counts - 1024) // 16 if Part.now == before else "waited")
            Part.now += 1000
        tick(celsius=-10); tick(); tick("garbled"); tick("shorted"); tick(); tick("absent")
        tick(); tick()
        Part.pad[:], Part.done = Part.FRESH, None
        tick(celsius=84); tick(celsius=85); tick()
    """
    found = list(map(int, run_micropython(code, tmp_path).split()))
    assert found == [40, -10, 0, 0, 0, 0, 0, 40, 0, 84, 85]


@pytest.mark.parametrize(
    ("sensor", "board", "node", "message"),
    [
        (DS18B20, "microbit", {}, "no driver on microbit"),
        (DS18B20, "uno", {"probe_pin": 4}, r"node\.probe_pin is off"),
        (DS18B20, "uno", {"sleep": "deep"}, r"needs a tick of 1\.09 s"),
        (DS18B20, "esp32", {"sleep": "deep"}, "Use 'light'"),
        (DS18B20, "uno", {"sensor_pins": [0]}, "one digital pin for a DS18B20"),
        (DS18B20, "esp32", {"sensor_pins": [34]}, "one digital pin for a DS18B20"),
        (DS18B20, "uno", {"adc_reference": "internal"}, "does not use the converter"),
        (NTC, "esp32", {}, r"supply = 3\.3, reference = 2\.45, floor = 0\.15"),
        (NTC, "uno", {"adc_reference": "internal"}, r"supply = 5, reference = 1\.1,"),
        (NTC | ON_AN_ESP32, "uno", {}, "reference = 5,"),
    ],
)
def test_what_a_board_cannot_do_is_refused_by_name(tmp_path, sensor, board, node, message):
    with pytest.raises(InputError, match=message):
        build(bath(sensor, node=node), board, tmp_path, "sensor")


# The emulated Pico has MicroPython's 1-Wire in C, but not the library's module around that.
AROUND_THE_C = """
import sys, _onewire
class OneWire:
    def __init__(self, pin):
        pin.init(pin.OPEN_DRAIN, pin.PULL_UP)
        self.reset = lambda: _onewire.reset(pin)
sys.modules["onewire"] = sys.modules[__name__]
"""


def test_a_pico_with_nothing_on_the_wire_has_a_failed_read(tmp_path):
    with pico.Node(tmp_path, bath(DS18B20), "combined", hardware=AROUND_THE_C) as node:
        node.run(1)
        assert node.status().faults == Fault.READ


def test_the_wiring_table_and_the_files_follow_the_sensor(tmp_path):
    made = build(bath(NTC | ON_AN_ESP32 | {"side": "high"}, 12), "esp32", tmp_path / "a")
    assert made.wiring[0].meaning == "the probe from here to 3.3 V, and 3300 ohms from here to GND"
    assert "quietnode/curve.py" in made.files and "quietnode/ds18b20.py" not in made.files
    assert "quietnode/curve.py" not in build(bath(), "pico", tmp_path / "b", "actuator").files
    assert build(bath(DS18B20), "arduino", tmp_path / "c").wiring[0].pin == "D2"
    with pytest.raises(InputError, match="is also the DS18B20's pin"):
        build(bath(DS18B20, node={"sensor_pins": [3], "actuator_pin": 3}), "uno", tmp_path / "d")
