"""`autotune` on an Uno on simavr. Its time passes only while it is waited for, so no run depends on
how busy this computer is. test_walk_through.py has the same behind a real serial port."""

import json
import math
import tomllib
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomlkit
from typer.testing import CliRunner

from quietloop import FirmwareError, InputError, TargetError, autotune, build, keygen, set_node
from quietloop.autotuning import running
from quietloop.cli.app import app
from quietloop.jobs import autotuning
from quietloop.loopfile.writing import with_keys
from quietloop.nodes.operating import holding
from quietloop.nodes.operating.built import BuiltNode
from quietloop.nodes.operating.lines import Line, PortError
from quietloop.tuning.search import Tuning
from support import EXAMPLES, blocks, need
from support.uno import Heater, Uno

GAIN, LAG, DELAY, TICK = 0.7, 5.0, 1.0, 0.1
KEY = {"key_file": "link.key"}
SOD = {"kind": "sod-pi", "ki": 1e-4, "delta": 0.5}
TRUSTING = {"trusted_wire": True}
slow = pytest.mark.slow


class Bench(Line):
    """The cable to one node. Of a pair, the sensor's serial port also reaches the actuator's."""

    name = "the bench"

    def __init__(self, roles, heater, convert):
        self.nodes = [Uno(f"node{'' if role == roles[0] else 2}") for role in roles]
        by_role = dict(zip(roles, self.nodes, strict=True))
        self.sensor, self.actuator = (by_role.get(r, self.nodes[0]) for r in ("sensor", "actuator"))
        self.heater, self.convert, self.cable = heater, convert, "in"
        self.pins, self.values, self.writes = [], [], 0
        self._sent = self._heard = self._frame = b""
        self.sensor.a0 = convert(heater.counts)
        self.sleep(1)

    def send(self, frame):
        if self.cable == "gone":
            raise PortError("the port has gone")
        self._sent += frame * (self.cable == "in")

    def receive(self):
        self.sleep(self.heater.step)
        heard, self._heard = self._heard, b""
        return heard * (self.cable == "in")

    def close(self):
        pass

    def sleep(self, seconds):
        for _ in range(max(round(seconds / self.heater.step), 1)):
            heard, self._sent = {self.nodes[0]: self._sent}, b""
            said = {self.sensor: self.sensor.run(self.heater.step, heard.get(self.sensor, b""))}
            if self.actuator is not self.sensor:  # whole frames, so that two never mingle
                self._frame += said[self.sensor]
                passed, self._frame = (
                    (b"", self._frame) if said[self.sensor] else (self._frame, b"")
                )
                said[self.actuator] = self.actuator.run(
                    self.heater.step, heard.get(self.actuator, b"") + passed
                )
            self._heard += said[self.nodes[0]]
            self.pins.append(self.actuator.pin() or 0)
            self.heater.advance(self.pins[-1])
            self.values.append(self.heater.counts / 10)
            self.sensor.a0 = self.convert(self.heater.counts)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keygen("link.key")


def write(**changes):
    Path("heater.toml").write_text(
        with_keys(blocks("docs/how-to/autotune-a-running-node.md", "toml")[0], changes), "utf-8"
    )


@pytest.fixture
def bench(monkeypatch):
    def make(roles=("combined",), key=KEY, lag=LAG, gain=GAIN, convert=round, **changes):
        need("avr-gcc")
        write(**changes)
        for role, folder in zip(roles, ("node", "node2"), strict=False):
            build("heater.toml", "uno", folder, role, **key)
        made = Bench(roles, Heater(200, 1000 * gain, lag, DELAY, step=0.02), convert)
        monkeypatch.setattr(BuiltNode, "open_line", lambda node, port: made)
        for module in running, holding:
            clock = SimpleNamespace(sleep=made.sleep, monotonic=module.time.monotonic)
            monkeypatch.setattr(module, "time", clock)
        return made

    return make


@pytest.fixture
def untuned(monkeypatch):
    monkeypatch.setattr(autotuning, "tune", lambda *_, **__: Tuning("None was found."))


def run(key=KEY, **options):
    options = {"measurement": (10, 70), "max_time": 300} | options
    return autotune("node", "port", out="tuned.toml", **key, **options)


def once_heating(action):
    """An `on_reading` that does something once the plant is well on its way."""
    done = []

    def watch(reading):
        if reading.measurement[0] > 30 and reading.output > 0 and not done:
            done.append(reading)
            action()

    return watch


def is_the_heater(result, lag=LAG, slack=TICK):
    """The swings are some 200 counts, and a step or a reading is placed to within a tick."""
    plant = result.plant
    assert plant["num"][-1] == pytest.approx(GAIN, rel=slack / lag + 1 / 200)
    assert plant["den"][-2] + plant["delay"] == pytest.approx(
        lag + DELAY, abs=2 * slack + lag / 200
    )
    return plant["delay"] == pytest.approx(DELAY, abs=slack)


def is_off_for_good(made):
    made.sleep(3 * TICK)
    off = len(made.pins)
    made.sleep(2)
    made.nodes[0].restart()
    made.sleep(2)
    return not any(made.pins[off:])


@slow
def test_the_command_tunes_and_verifies_and_keeps_what_the_user_wrote(bench, monkeypatch):
    monkeypatch.setattr(autotuning, "verify", partial(autotuning.verify, targets=["c"], runs=2))
    made = bench(node={"safe_output": None}, plant={"num": [-3.0]})  # a guess of the wrong sign
    words = "autotune node --port p --key-file link.key --out tuned.toml --measurement 10:70"
    done = CliRunner().invoke(app, [*words.split(), "--output", "0:30", "--json"])
    result = SimpleNamespace(**json.loads(done.stdout))
    assert done.exit_code == 0 and result.verdict == "pass" and result.good_enough
    assert is_the_heater(result) and max(made.pins) <= 0.3 and is_off_for_good(made)
    assert {"tuned.toml", "tuned.csv", "tuned.png"} == {p.name for p in Path().glob("tuned*")}
    text = Path("tuned.toml").read_text("utf-8")
    tuned, given = tomllib.loads(text), tomllib.loads(Path("heater.toml").read_text("utf-8"))
    assert "# °C at 0 V and 5 V" in text and tuned["signals"] == given["signals"]
    assert tuned["node"] == {"safe_output": 0} and tuned["controller"]["ki"] > 0
    assert tuned["uncertainty"]["delay"] >= 0.2 and tuned["plant"] == result.plant


def ntc(counts):
    """10 kΩ and a beta of 3950, below 10 kΩ."""
    ratio = math.exp(3950 * (1 / (counts / 10 + 273.15) - 1 / 298.15))
    return round(1023 * ratio / (1 + ratio))


NODES = {
    "no key, and a profile": {"key": {}, "node": TRUSTING | {"profile": [[0, 20], [60, 45]]}},
    "an actuator": {"roles": ("actuator", "sensor"), "key": {}, "node": TRUSTING},
    "a sensor": {"roles": ("sensor", "actuator"), "controller": SOD | {"levels": "setpoint"}},
    "a thermistor": {
        "convert": ntc,
        "signals": {"sensor": {"kind": "ntc", "r25": 1e4, "beta": 3950, "series": 1e4}},
    },
}


@slow
@pytest.mark.parametrize("name", NODES)
def test_each_kind_of_node_gives_the_model_which_outlasts_a_failed_tune(bench, untuned, name):
    made = bench(**NODES[name])
    result = run(NODES[name].get("key", KEY))
    assert is_the_heater(result, slack=TICK * (1 + 2 * (len(made.nodes) > 1)))
    assert max(made.values) < 70 and is_off_for_good(made)
    assert (result.verdict, result.out) == ("fail", "tuned.model.toml")
    assert tomllib.loads(Path(result.out).read_text("utf-8"))["plant"] == result.plant
    assert "no controller was found" in result._repr_html_() and not Path("tuned.toml").exists()


@slow
def test_a_relay(bench, untuned):
    made = bench(lag=12, node={"relay": {"window": 1.0}})
    assert is_the_heater(run(max_time=300), lag=12, slack=0.5) and set(made.pins) == {0, 1}
    assert max(made.values) < 70 and is_off_for_good(made)


@slow
@pytest.mark.parametrize("cable", ["gone", "silent"])
def test_with_the_cable_pulled_the_node_goes_safe_by_itself(bench, cable):
    made, pulled = bench(), []

    def pull():
        made.cable = cable
        pulled.append(len(made.pins))

    with pytest.raises(
        TargetError, match=r"tuned\.csv, and the node goes to its safe .* 3 s after"
    ):
        run(on_reading=once_heating(pull), timeout=2)
    made.sleep(4)
    after = made.pins[pulled[0] :]
    assert 2 < after.index(0) * made.heater.step <= 3 + TICK and not any(after[after.index(0) :])
    assert is_off_for_good(made) and len(Path("tuned.csv").read_text().splitlines()) > 30


@slow
def test_a_computer_that_stalls_for_longer_than_the_hold_does_not_go_on(bench):
    made = bench()
    with pytest.raises(FirmwareError, match="give a longer --hold"):
        run(on_reading=once_heating(lambda: made.sleep(4)))
    assert is_off_for_good(made)


@slow
def test_ctrl_c_leaves_it_safe_and_says_so(bench):
    def interrupt():
        raise KeyboardInterrupt

    made, said = bench(), []
    with pytest.raises(KeyboardInterrupt):
        run(on_reading=once_heating(interrupt), on_warning=said.append)
    assert "is at its safe output of 0" in said[-1] and is_off_for_good(made)


@slow
def test_a_power_cut_ends_it_even_once_the_stock_of_writes_is_spent(bench):
    made, outputs, cut = bench(controller={"kp": 5.0}), [], []  # in automatic mode, it would heat

    def watch(reading):
        if reading.output not in outputs[-1:]:
            outputs.append(reading.output)
        if len(outputs) > 9 and reading.output and not cut:
            made.sleep(0.5)
            made.nodes[0].restart()
            cut.append(len(made.pins))

    with pytest.raises(FirmwareError, match="has restarted"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("quietloop.autotuning.experiment._FEWEST_TURNS", 99)
        run(start=0, on_reading=watch)
    assert not any(made.pins[cut[0] :]) and is_off_for_good(made)


@slow
def test_renewing_the_time_writes_nothing(bench):
    made, images = bench(gain=0), []
    with pytest.raises(FirmwareError, match="did not move in 30 s"):
        run(max_time=30, hold=1, on_reading=lambda _: images.append(bytes(made.nodes[0].eeprom)))
    assert len(set(images[len(images) // 2 :])) == 1 < len(set(images))  # by then it is at 100 %


@slow
def test_a_broken_probe_ends_it_and_a_second_run_starts_from_the_safe_state(bench, untuned):
    made = bench()
    with pytest.raises(FirmwareError, match=r"outside signals\.valid.* is at its safe output"):
        run(on_reading=once_heating(lambda: setattr(made, "convert", lambda counts: 0)))
    made.convert = round
    assert is_off_for_good(made) and is_the_heater(run()) and Path("tuned.csv.old").exists()


@slow
def test_a_node_that_does_not_trust_the_wire_is_left_as_it_was(bench):
    bench(key={})
    with pytest.raises(InputError, match=r"does not trust this wire.*flash it$"):
        run({})
    with pytest.raises(InputError, match="does not trust"):
        set_node("node", "port", automatic=True)


@pytest.mark.parametrize(
    ("role", "changes", "options", "message"),
    [
        ("actuator", {"controller": SOD}, {}, "does not hear every reading"),
        ("combined", {"controller": SOD, "require": None}, {}, "needs at least one limit"),
        ("combined", {"node": {"relay": {"window": 60.0}}}, {}, "200 windows of the relay"),
        ("combined", {"disturbance": {"num": [1.0], "den": [9.0, 1.0]}}, {}, r"\[disturbance\]"),
        ("combined", {}, {"measurement": (70, 10)}, "--measurement must be LOW:HIGH"),
        ("combined", {}, {"output": (0, float("nan"))}, "--output must be LOW:HIGH"),
        ("combined", {}, {"output": (0, 50), "start": 60}, "--start must be from 0 to 49.8"),
        ("combined", {}, {"hold": 0.2}, "--hold must be from 3 ticks"),
        ("combined", {}, {"max_time": float("inf")}, "--max-time must be"),
        ("combined", {}, {"plot": "plot.gif"}, "must end in .png"),
        ("combined", {}, {"loop": EXAMPLES / "acurex.toml"}, r"its \[signals\]"),
    ],
)
def test_what_cannot_work_is_refused_before_the_port_is_opened(role, changes, options, message):
    write(**changes)
    build("heater.toml", "c", "node", role, **KEY)
    with pytest.raises(InputError, match=message):
        run(**options)
    assert not list(Path().glob("tuned*"))


@pytest.mark.parametrize(
    ("example", "name"),
    [("cstr", "event-smc"), ("solar-collector", "filtered-pid"), ("evaporator", r"\[\[plants")],
)
def test_a_loop_that_one_plant_does_not_describe_is_refused(example, name):
    tables = tomlkit.parse((EXAMPLES / f"{example}.toml").read_text("utf-8"))
    tables.setdefault("node", {})["tick_seconds"] = 1.0
    Path("loop.toml").write_text(tomlkit.dumps(tables), "utf-8")
    build("loop.toml", "c", "node", **KEY)
    with pytest.raises(InputError, match=name):
        run()


def test_a_heater_with_a_cooler_must_keep_to_the_heaters_side():
    write(node={"cooling": {}}, signals={"output": [-100.0, 100.0]})
    build("heater.toml", "c", "node", **KEY)
    with pytest.raises(InputError, match=r"an --output that starts above"):
        run()
