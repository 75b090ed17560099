"""Both firmwares against docs/reference/arithmetic.md, written out in exact fractions."""

import copy
import math
from fractions import Fraction

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from quietloop import FirmwareError, Node, open_target
from quietloop.bindings.families.sod_pi import RIG
from quietloop.bindings.rig import Firmware
from quietloop.verification.conformance.strategies import counts
from quietloop.verification.families.sod_pi.strategies import sod_pi_configs
from support.sod_words import Config

HALF = Fraction(1, 2)


def clamp(value, low, high):
    return max(low, min(high, value))


class Specification:
    def __init__(self, config):
        self.level, self.value, self.error, self.mode = config.level, config.output_start, 0, "auto"
        self.tune(config)

    @property
    def output(self):
        return math.floor(self.value + HALF)

    def proportional(self):
        exact = self.kp * self.error
        return int(math.copysign(math.floor(abs(exact) + HALF), exact))

    def tune(self, config):
        self.config, self.limits = config, (config.output_min, config.output_max)
        self.kp = Fraction(config.kp_mantissa, 2**config.kp_shift)
        self.ki = Fraction(config.ki_mantissa, 2**config.ki_shift)
        self.value += clamp(self.output, *self.limits) - self.output
        self.applied = self.proportional()

    def sample(self, value):
        levels = int(Fraction(value - self.level, self.config.delta))
        self.level += levels * self.config.delta
        return int(levels != 0)

    def integrate(self):
        rate = abs(self.ki * self.error)
        rate = min(math.floor(rate), 65534) + rate % 1
        if (self.error < 0) != (self.ki < 0):
            self.value -= rate
            self.value = self.limits[0] if self.output <= self.limits[0] else self.value
        else:
            self.value += rate
            self.value = self.limits[1] if self.output >= self.limits[1] else self.value

    def pi(self, error):
        if self.mode != "auto":
            self.error = error
            self.applied = self.proportional()
            self.mode = "auto" if self.mode == "resuming" else self.mode
            return self.output
        self.integrate()
        self.error = error
        wanted, integral = self.proportional(), self.output - self.applied
        self.value += clamp(integral + wanted, *self.limits) - self.output
        fits = clamp(self.output - integral, min(wanted, 0), max(wanted, 0))
        self.applied = wanted if self.kp * self.ki < 0 else fits
        return self.output

    def step(self, setpoint, measurement):
        if self.config.on_control:
            command = self.pi(setpoint - measurement)
            event = self.sample(command)
        else:
            event = self.sample(measurement)
            command = self.pi(setpoint - self.level)
        drive = self.level if self.config.on_control else command
        return {"drive": drive, "event": event, "level": self.level, "command": command}


@pytest.mark.slow
def test_modes_limits_and_restore_follow_the_specification(micropython):
    targets = open_target("c"), micropython

    class Machine(RuleBasedStateMachine):
        saved = None

        def boot(self, config):
            self.nodes = [Node(target, Firmware(RIG, config)) for target in targets]

        @initialize(words=sod_pi_configs())
        def start(self, words):
            self.model = Specification(Config(*words))
            self.boot(self.model.config)

        @rule(setpoint=counts(), error=st.integers(-300, 300) | counts(), ticks=st.integers(1, 6))
        def step(self, setpoint, error, ticks):
            measurement = (setpoint - error) % 65536
            for _ in range(ticks):
                expected = self.model.step(setpoint, measurement)
                assert self.model.limits[0] <= expected["command"] <= self.model.limits[1]
                assert [node.step(setpoint, measurement) for node in self.nodes] == [expected] * 2

        @rule(output=counts())
        def manual(self, output):
            self.model.mode, self.model.value = "manual", clamp(output, *self.model.limits)
            for node in self.nodes:
                node.manual(output)

        @rule()
        def automatic(self):
            self.model.mode = "auto" if self.model.mode == "auto" else "resuming"
            for node in self.nodes:
                node.automatic()

        @rule(words=sod_pi_configs())
        def retune(self, words):
            self.model.tune(Config(*self.model.config[:3], *words[3:]))
            for node in self.nodes:
                node.retune(Firmware(RIG, self.model.config))

        @rule()
        def save(self):
            self.saved, other = (node.save() for node in self.nodes)
            self.saved_model = copy.copy(self.model)
            assert self.saved == other

        @precondition(lambda self: self.saved)
        @rule()
        def reboot(self):
            self.model = copy.copy(self.saved_model)
            self.boot(self.model.config)
            for node in self.nodes:
                node.restore(self.saved)

        @precondition(lambda self: self.saved)
        @rule(index=st.integers(0, RIG.saved_size - 1), mask=st.integers(1, 255))
        def restore_damaged(self, index, mask):
            damaged = bytearray(self.saved)
            damaged[index] ^= mask
            for node in self.nodes:
                with pytest.raises(FirmwareError):
                    node.restore(damaged)

    run_state_machine_as_test(Machine, settings=settings(max_examples=120, stateful_step_count=25))
