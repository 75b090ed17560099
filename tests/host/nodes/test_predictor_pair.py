"""A predictor as two keyed Uno images on simavr, with a sensor that sleeps, around a heater."""

import pytest

from quietloop import build, keygen
from quietloop.bindings import frames
from quietloop.bindings.emulators.uno import CLOCK_HZ
from quietloop.nodes.boards import STACK_BYTES
from quietloop.nodes.keys import read_key
from support import available
from support.predictors import SLOPED, first_order
from support.uno import Heater, Uno

SENSOR = frames.Address(7, 0)
RAM_START, PAINT = 0x100, 0xA7


class Pair:
    def __init__(self, folder):
        loop = first_order(SLOPED | {"tick": 1.0}, node={"sleep": "deep"}, network=None)
        key_file = keygen(folder / "key").path
        self.key, self.chips, self.builds = read_key(key_file), {}, {}
        for role in "sensor", "actuator":
            self.builds[role] = available(build, loop, "uno", folder / role, role, key_file)
            self.chips[role] = Uno(folder / role)
            self.paint(role)
        self.sensor, self.actuator = self.chips.values()
        self.heater = Heater(ambient=204, gain=918, lag=140, delay=14, step=0.25)
        self.sensor.a0, self._owed = 204, 0.0

    def paint(self, role):
        free = RAM_START + self.builds[role].ram_bytes
        self.chips[role].data[free:] = [PAINT] * (len(self.chips[role].data) - free)

    def stack(self, role):
        free = bytes(self.chips[role].data)[RAM_START + self.builds[role].ram_bytes :]
        return len(free.lstrip(bytes([PAINT])))

    def run(self, seconds, heard=b""):
        """Returns what the sensor sent. simavr takes a nap whole, so the sensor sets the pace."""
        said = b""
        while seconds > 0:
            before = self.sensor.meter().cycles
            sent, heard = self.sensor.run(self.heater.step, heard), b""
            passed = (self.sensor.meter().cycles - before) / CLOCK_HZ
            self.actuator.run(passed, sent)
            seconds, self._owed, said = seconds - passed, self._owed + passed, said + sent
            while self._owed >= self.heater.step:
                self.sensor.a0 = self.heater.advance(self.actuator.pin())
                self._owed -= self.heater.step
        return said

    def reset_sensor(self):
        self.sensor.restart(button=True)
        self.paint("sensor")
        self.run(2)

    def ask(self, question):
        return frames.statuses(self.run(1, question), self.key)

    def status(self):
        return self.ask(frames.request(SENSOR, 1, self.key))


@pytest.mark.parametrize(("drift", "warns"), [(0.01, True), (0.05, False)])
def test_build_says_how_to_reach_a_sleeping_sensor_and_what_drift_to_verify(tmp_path, drift, warns):
    loop = first_order(node={"sleep": "light", "sensor_pins": None}, network={"drift": drift})
    said = " ".join(build(loop, "esp32", tmp_path, "sensor").warnings)
    assert "reset it and run `quietloop set`" in said
    assert ("Verify with network.drift = 0.05" in said) == warns


@pytest.mark.slow
def test_it_controls_sleeps_fits_and_takes_a_setpoint_after_a_reset(tmp_path):
    pair = Pair(tmp_path)
    pair.run(300)
    before = pair.sensor.meter()
    pair.run(100)
    cycles, _, powered_down, *_ = (a - b for a, b in zip(pair.sensor.meter(), before, strict=True))
    assert pair.sensor.a0 == pytest.approx(450, abs=4)  # delta
    # The ticks take 0.05 %, the heartbeats as much, and one write of the key's counter 0.16 %.
    assert powered_down > 0.997 * cycles and not pair.status()

    pair.reset_sensor()
    order = frames.Command(frames.Action.SETPOINT, 0, (500,))
    (answer,) = pair.ask(frames.command(SENSOR, 2, pair.key, pair.status()[0].challenge, order))
    assert answer.outcome == frames.Outcome.OBEYED
    stacks = {role: pair.stack(role) for role in pair.chips}
    pair.run(300)
    assert pair.sensor.a0 == pytest.approx(500, abs=4)

    pair.reset_sensor()
    assert pair.status()[0].setpoint == (500,)
    for role, built in pair.builds.items():
        print(f"{role}: flash {built.flash_bytes}, RAM {built.ram_bytes}, stack {stacks[role]}")
        assert 100 < stacks[role] < STACK_BYTES
