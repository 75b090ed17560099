"""The predictor's blocks: the manual's arithmetic, and what keeps two nodes' models the same."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quietloop import FirmwareError, Node
from quietloop.bindings.families.predictor import RIG, ZERO, _factor
from quietloop.bindings.rig import Firmware, Op
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.conformance.strategies import SEEDS
from quietloop.verification.families.predictor.strategies import predictor_configs
from support import core
from support.predictors import first_order, second_order_with_slope

HEATERS = {"first order": first_order(), "second with slope": second_order_with_slope()}
CONFIGS = st.sampled_from([loop.firmware.config for loop in HEATERS.values()]) | predictor_configs()
MODEL = RIG.state[:6]
STEP, HALF = Fraction(1, 4096), Fraction(1, 2)
each_heater = pytest.mark.parametrize("loop", HEATERS.values(), ids=HEATERS)


def within(value, low, high):
    return min(max(value, low), high)


def away(value):
    return math.floor(abs(value) + HALF) * (1 if value > 0 else -1)


def term(gain, difference):
    return within(away(gain * difference), 1 - 2**28, 2**28 - 1)


def moved(state, gain, difference):
    return within(state + away(gain * difference / STEP) * STEP, 0, 65536 - STEP)


class Written:
    """The manual's arithmetic in fractions, in automatic mode. int() of a state is its signal."""

    def __init__(self, config):
        def gains(words):
            triples = zip(*[iter(words)] * 3, strict=True)
            return [Fraction(-size if sign else size, 2**shift) for size, shift, sign in triples]

        self.leak, self.push, self.lag, self.on_error, self.on_lagged = gains(config[:15])
        self.min, self.max, start, self.out_bits, self.delta, rest, self.bits = config[15:22]
        self.slots, self.stride = config[22], 2 ** config[23]
        self.hold, self.to_estimate, self.to_balance, self.to_slope = gains(config[24:36])
        self.enter, self.fade, self.of_error, self.of_input, self.of_slope, self.lead = gains(
            config[36:]
        )
        self.low, self.high, start = (
            0x6000 + (each << 14 >> self.out_bits) for each in (self.min, self.max, start)
        )
        self.target, self.balance, self.slope = self.fine(rest), start + HALF, ZERO + HALF
        self.line, self.gathered, self.spare = None, [], 0

    def fine(self, reading):
        return 0x4000 + (min(reading, 2**self.bits - 1) << 15 >> self.bits)

    def balance_at(self, output):
        return int(self.balance) + term(self.hold, output - self.target)

    def model_step(self):
        steady, error = int(self.steady), int(self.error)
        wanted = steady + term(self.on_error, ZERO - error)
        if self.lag:
            wanted += term(self.on_lagged, steady - int(self.lagged))
        applied = within(wanted, self.low, self.high)
        lagged = moved(self.lagged, self.lag, applied - int(self.lagged))
        self.lagged = lagged if self.lag else applied + HALF
        faded = moved(self.error, self.leak, ZERO - error)
        self.error = moved(faded, self.push, int(self.lagged) - steady)
        self.steady = moved(self.steady, Fraction(1, 256), self.climb - ZERO)
        nearest = math.floor(Fraction((applied - 0x6000) << self.out_bits, 2**14) + HALF)
        return {self.high: self.max, self.low: self.min}.get(applied, nearest)

    def delayed(self, entering):
        felt = self.line[0]
        self.gathered.append(entering)
        if len(self.gathered) == self.stride:
            slot, self.spare = divmod(sum(self.gathered) + self.spare, self.stride)
            self.line, self.gathered = [*self.line[1:], slot], []
        faded = moved(self.mean, self.fade, felt - int(self.mean))
        self.mean = moved(faded, self.enter, entering - felt)
        return felt

    def observe(self, reading):
        felt = self.delayed(int(self.lagged)) if self.slots else int(self.lagged)
        faded = moved(self.estimate, self.leak, self.target - int(self.estimate))
        self.estimate = moved(faded, self.push, felt - int(self.balance))
        self.balance = moved(self.balance, Fraction(1, 256), int(self.slope) - ZERO)
        surprise = reading - int(self.estimate)
        self.estimate = moved(self.estimate, self.to_estimate, surprise)
        self.balance = moved(self.balance, self.to_balance, -surprise)
        stuck = int(self.balance) in (0, 0xFFFF)
        self.slope = ZERO + HALF if stuck else moved(self.slope, self.to_slope, -surprise)

    def step(self, setpoint, measurement):
        target, reading, first = self.fine(setpoint), self.fine(measurement), self.line is None
        if not first:
            self.observe(reading)
        if target != self.target:
            self.balance, self.target = within(self.balance_at(target), 0, 0xFFFF) + HALF, target
        if first:
            resting = within(self.balance_at(reading), self.low, self.high)
            self.line, self.estimate = [resting] * self.slots, reading + HALF
            self.mean = self.lagged = resting + HALF
        balance, slope = int(self.balance), int(self.slope) - ZERO
        error = ZERO + term(self.of_error, int(self.estimate) - target)
        error += term(self.of_input, int(self.mean) - balance) - term(self.of_slope, slope)
        error = within(error, 1, 0xFFFF)
        event = first or abs(error - int(self.error)) >= self.delta
        if event:
            self.steady = within(balance + term(self.lead, slope), 0, 0xFFFF) + HALF
            self.error, self.lagged, self.climb = (
                error + HALF,
                int(self.lagged) + HALF,
                slope + ZERO,
            )
        expected = int(self.error)
        return self.model_step(), event, expected, balance


def wander(seed, config, ticks):
    """Set-points and readings that move by any amount, but mostly by little."""
    draw, top = random.Random(seed), 2 ** config[21]
    setpoint = reading = draw.randrange(top)
    for _ in range(ticks):
        setpoint = draw.randrange(top) if draw.random() < 0.03 else setpoint
        move = draw.randint(-top, top) >> draw.randint(0, 16)
        reading = within(reading + move, 0, min(top + 3, 0xFFFF))
        yield setpoint, reading


@pytest.mark.slow
@settings(max_examples=40)
@given(config=CONFIGS, seed=SEEDS)
def test_both_languages_follow_the_manual(micropython, config, seed):
    inputs, written = list(wander(seed, config, 80)), Written(config)
    expected = [written.step(*each) for each in inputs]
    for target in CTarget(), micropython:
        outputs = Node(target, Firmware(RIG, config)).run(*np.transpose(inputs))
        assert list(zip(*outputs.values(), strict=True)) == expected


@given(st.floats(2**-24, 65535), st.sampled_from([1, -1]))
def test_a_gain_is_held_within_a_fifth_of_a_percent(size, sign):
    assert _factor("a gain", sign * size).value == pytest.approx(sign * size, rel=0.002, abs=0)


class Stages:
    """The two stages in C, with the link between them left to the test."""

    def __init__(self, config):
        self._target, firmware = CTarget(), Firmware(RIG, config)
        Node(self._target, firmware)
        self._stages = stages = self._target.stages(firmware, linked=True)
        self.sensor, self.actuator = stages.sensing, stages.acting
        self._inputs = self._target.ffi.new("ql_inputs_t *")
        self.message = self._target.ffi.new("uint16_t[4]")

    def sense(self, setpoint, reading):
        self._inputs.setpoint[0], self._inputs.measurement[0] = setpoint, reading
        return self.tell("sense", self._inputs, self.message)

    def tell(self, what, *arguments):
        return getattr(self.sensor.kind, what)(self.sensor.state, *arguments)

    def act(self, hears=False):
        return self.actuator.kind.act(self.actuator.state, self._inputs, self.message, hears)

    def is_idle(self):
        return self.actuator.kind.idle(self.actuator.state) > 0

    def state(self):
        record = self._target.apply(RIG.rows((Op.PEEK, 0)))[0]
        return dict(zip(RIG.state, record[-len(RIG.state) :].tolist(), strict=True))


@settings(max_examples=30)
@given(CONFIGS, SEEDS)
def test_any_one_frame_makes_the_actuator_the_sensors_copy_whatever_was_lost(config, seed):
    nodes, draw, actuators = Stages(config), random.Random(seed), None
    for inputs in wander(seed, config, 120):
        if draw.random() < 0.1:
            nodes.tell(*draw.choice([("manual", draw.getrandbits(16)), ("automatic",)]))
        if draw.random() < 0.03:
            nodes.actuator.kind.init(nodes.actuator.state, nodes.actuator.config)
            actuators = None
        sent = nodes.sense(*inputs)
        state = nodes.state()
        if actuators and not sent:  # the copy steps a tick later, once it knows what was sent
            assert [state[f"copy_{name}"] for name in MODEL] == actuators
        if not sent and draw.random() < 0.2:
            sent = nodes.tell("sent", nodes.message) or True
        heard = sent and draw.random() < 0.5
        nodes.act(heard)
        state = nodes.state()
        in_step = heard or (actuators and not sent)
        actuators = [state[name] for name in MODEL] if in_step else None


@pytest.mark.parametrize("gain", [0.36, -0.36])
@pytest.mark.parametrize("lags", [[8.0, 1.0], [16.0, 10.0, 1.0], [40.0, 10.0, 0.0]])
def test_a_model_that_says_it_is_idle_never_moves_its_output(lags, gain):
    """Messages lie about a limit, where it says so before it has settled."""
    plant = {"num": [gain], "den": lags, "operating_point": None}
    signals = {"output": [-100.0, 100.0], "output_limits": [-20.0, 20.0]}
    loop = first_order({"response_time": 1.0}, plant=plant, signals=signals)
    nodes, draw, promises = Stages(loop.firmware.config), random.Random(0), 0
    limits = loop.sensor.model.output

    def near(value):
        return value + (draw.randint(-0x2000, 0x2000) >> draw.randint(0, 14))

    for _ in range(400):
        steady = near(0x6000 + 16 * draw.choice([limits.min, limits.max]))
        nodes.message[0:4] = steady, near(ZERO), near(steady), draw.choice([ZERO, near(ZERO)])
        promised = None
        for tick in range(40):
            output = nodes.act(hears=tick == 0)
            assert promised in (None, output)
            promised = output if nodes.is_idle() else promised
        promises += promised is not None
    assert promises > 40


@pytest.mark.parametrize(
    ("steady", "error", "ticks"), [(0x7000, ZERO + 500, 2000), (0xB000, ZERO - 500, 1)]
)
def test_a_model_is_idle_once_it_has_settled_or_is_held_at_a_limit(steady, error, ticks):
    nodes = Stages(HEATERS["first order"].firmware.config)
    nodes.message[0:4] = steady, error, 0x7000, ZERO
    nodes.act(hears=True)
    assert nodes.is_idle() == (ticks == 1)
    for _ in range(ticks):
        nodes.act()
    assert nodes.is_idle()


@each_heater
def test_a_restored_node_goes_on_bit_for_bit_and_another_refuses_its_state(target, loop):
    inputs = np.transpose(list(wander(1, loop.firmware.config, 200)))
    node = Node(target, loop.firmware)
    node.run(*inputs[:, :101])
    saved, expected = node.save(), node.run(*inputs[:, 101:])
    node = Node(target, loop.firmware)
    node.restore(saved)
    np.testing.assert_equal(node.run(*inputs[:, 101:]), expected)
    with pytest.raises(FirmwareError, match="another configuration"):
        Node(target, first_order({"observer_time": 21.0}).firmware).restore(saved)


def test_a_retune_is_refused_and_not_ignored(target):
    firmware = HEATERS["first order"].firmware
    with pytest.raises(FirmwareError, match="cannot be retuned"):
        Node(target, firmware).retune(firmware)
    assert target.apply(RIG.configure(firmware.config, Op.RETUNE))[-1, 0] == -1


class Heater:
    """Two whole nodes around the plant of two-nodes, in counts, with a load of 100."""

    GOAL = 450

    def __init__(self, loop, key=None):
        controller = core.Controller("predictor", loop.firmware.config, (self.GOAL,))
        self.nodes = core.Pair(
            controller, key, two_way=True, heartbeat=40, timeout=400, slew=1023, limits=(0, 1023)
        )
        self._inputs, self.reading = [341] * 28, 420.0

    def run(self, ticks, broken=False):
        """Returns the largest error."""
        worst = 0
        for _ in range(ticks):
            self.nodes.tick(None if broken else round(self.reading))
            self._inputs.append(self.nodes.output)
            drive = (self._inputs.pop(0) - 100) * 255 / 1023
            self.reading += (420 + 3.6 * (drive - 60) - self.reading) * -math.expm1(-0.5 / 140)
            worst = max(worst, abs(self.reading - self.GOAL))
        return worst


@pytest.fixture(params=[None, core.KEY], ids=["no key", "keyed"])
def heater(request):
    settled = Heater(HEATERS["first order"], request.param)
    settled.run(1500)
    assert settled.run(100) < 1
    return settled


@pytest.mark.parametrize("role", ["sensor", "actuator"])
def test_a_reset_of_either_node_costs_only_the_wait_for_a_frame(heater, role):
    getattr(heater.nodes, role).reboot()
    # An actuator waits at its safe output of 0 for a heartbeat. The heater then lacks 374 counts,
    # each worth 0.9 of the reading's over a lag of 280 ticks. Delta is 4.
    waits = 0 if role == "sensor" else 42
    assert heater.run(600) < 4 + waits * 374 * 0.9 / 280
    heater.run(900)
    assert heater.run(100) < 1


def test_it_is_the_stored_balance_that_spares_a_sensors_reset_its_bump(heater):
    heater.nodes.sensor.reboot(hash=1)
    assert heater.run(600) > 8


def test_manual_reaches_the_actuator_at_once_and_the_load_is_known_on_the_way_back(heater):
    heater.nodes.sensor.set_manual(300)
    heater.run(1)
    assert heater.nodes.output == 300
    heater.run(1500)
    assert heater.nodes.output == 300 and heater.reading < heater.GOAL - 60
    heater.nodes.sensor.set_automatic()
    readings = [(heater.run(1), heater.reading)[1] for _ in range(800)]
    assert max(readings) < heater.GOAL + 1 and readings[-1] > heater.GOAL - 1


def test_the_observer_coasts_through_a_broken_probe_and_is_not_surprised_after(heater):
    assert heater.run(200, broken=True) > 100 and heater.nodes.output == 0
    events = heater.nodes.sensor.ask().events
    readings = [(heater.run(1), heater.reading)[1] for _ in range(800)]
    assert heater.nodes.sensor.ask().events == events + 1
    assert max(readings) < heater.GOAL + 1 and readings[-1] > heater.GOAL - 1
