"""Right firmware passes however odd the loop, and wrong firmware fails with its own values."""

import copy
import math
import random
import tomllib

import pytest

import quietloop
from quietloop.bindings.scaling import Scale
from quietloop.bindings.targets.c import CTarget
from quietloop.verification import law
from quietloop.verification.loops.loop import analysed
from support import ROOT


def example(name, **controller):
    tables = tomllib.loads((ROOT / f"examples/{name}.toml").read_text("utf-8"))
    tables["controller"] |= controller
    return tables


def judged(tables, built_from=None):
    loop = analysed(quietloop.make_loop(tables))
    if built_from:
        built = quietloop.make_loop(built_from)
        firmware = property(lambda _: built.firmware)
        loop = copy.copy(loop)
        object.__setattr__(loop, "__class__", type("Wrong", (type(loop),), {"firmware": firmware}))
    return {check.name: check for check in law.checks(loop, CTarget())}


def failures(found):
    return [check for check in found.values() if check.status == "fail"]


class Odd(random.Random):
    """Draws loops with no regard for whether they are sensible, or stable."""

    def size(self, low, high):
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def gain(self, low, high):
        return self.size(low, high) * self.choice([1, 1, 1, 1, -1, 0])

    def linear(self, controller):
        bits = [self.choice([8, 10, 12, 16]) for _ in range(2)]
        rest = {key: self.choice([0, 50, 100, self.uniform(0, 100)]) for key in ("input", "output")}
        plant = {"num": [self.size(0.3, 5)], "den": [self.size(3, 300), 1], "delay": 2.0}
        signals = {"measurement": [0, 100], "output": [0, 100]}
        steps = [[time, self.uniform(0, 100)] for time in (0, 300)]
        return {
            "plant": plant | {"operating_point": rest},
            "controller": {"kp": self.gain(0.02, 80), "ki": self.gain(1e-4, 3)} | controller,
            "signals": signals | {"measurement_bits": bits[0], "output_bits": bits[1]},
            "scenario": {"duration": 600, "setpoint": steps},
        }

    def derivative(self):
        return {"kd": self.gain(0.01, 50), "derivative_filter": abs(self.gain(0.05, 30))}

    def sod_pi(self):
        return self.linear(
            {
                "kind": "sod-pi",
                "tick": self.choice([0.2, 1.0]),
                "delta": self.choice([self.size(0.01, 30), 100 / 255 * 2.5]),
                "sampler": self.choice(["process", "control"]),
                "sends": self.choice(["level", "reading"]),
                "smoothing": self.choice([0, self.size(0.01, 300)]),
            }
        )

    def multirate_pid(self):
        rates = {task: self.choice([1, 2, 3, 6]) for task in ("error", "p", "i", "d", "output")}
        controller = {"kind": "multirate-pid", "metaperiod": 1.5, "rates": rates}
        return self.linear(controller | self.derivative())

    def filtered_pid(self):
        modes = [
            {"frequency": f, "width": f * self.size(0.2, 3), "weight": f * self.gain(0.05, 2) or f}
            for f in (self.size(0.02, 0.4) for _ in range(self.randrange(3)))
        ]
        after = {"direct": self.size(0.3, 3), "integral": self.gain(1e-3, 0.1), "modes": modes}
        controller = {"kind": "filtered-pid", "tick": 0.5, "filter": after}
        return self.linear(controller | self.derivative())

    def event_smc(self):
        tables = example(self.choice(["cstr", "servo"]))
        tables["controller"] |= {
            "surface": [self.gain(0.1, 10), self.size(0.1, 10)],
            "reaching_gain": self.size(0.1, 30),
            "boundary_layer": abs(self.gain(0.001, 3)) * self.randrange(2),
            "trigger": self.choice(["state", "state", "tracking"]),
            "xi": abs(self.gain(1e-5, 1)),
            "zeta": abs(self.gain(0.1, 3)),
            "min_interval": self.choice([0, 0, self.size(0.001, 0.1)]),
            "threshold": {
                "m1": self.size(1e-4, 0.3),
                "m2": abs(self.gain(0.01, 1)),
                "decay": abs(self.gain(0.1, 300)),
            },
        }
        tables["signals"] |= {
            f"{k}_bits": self.choice([8, 12, 16]) for k in ("measurement", "output")
        }
        tables["scenario"]["duration"] = 2.0
        return tables


@pytest.mark.slow
@pytest.mark.parametrize("family", ["sod_pi", "multirate_pid", "filtered_pid", "event_smc"])
def test_right_firmware_passes_on_odd_loops(family):
    accepted = 0
    for seed in range(60):
        try:
            found = judged(getattr(Odd(seed), family)())
        except quietloop.InputError:
            continue
        accepted += 1
        assert not failures(found), seed
    assert accepted >= 25


@pytest.mark.parametrize("factor", [0.98, 1.02])
@pytest.mark.parametrize(
    ("name", "written", "key"),
    [
        *(("acurex", {}, key) for key in ("kp", "ki", "delta")),
        *(("acurex", {"sampler": "control", "delta": 0.05}, key) for key in ("kp", "ki", "delta")),
        ("acurex", {"sends": "reading"}, "delta"),
        ("acurex", {"smoothing": 30.0}, "smoothing"),
        *(("multirate", {}, key) for key in ("kp", "ki", "kd")),
        ("multirate", {"derivative_filter": 0.1}, "derivative_filter"),
        *(("servo", {}, key) for key in ("reaching_gain", "boundary_layer")),
        ("cstr", {}, "reaching_gain"),
    ],
)
def test_a_parameter_two_percent_off_fails_and_is_measured(name, written, key, factor):
    tables = example(name, **written)
    real = tables["controller"][key] * factor
    check = judged(tables, example(name, **written | {key: real}))[f"law.{key}"]
    assert check.status == "fail"
    assert check.expected == pytest.approx(tables["controller"][key])
    assert check.measured == pytest.approx(real, abs=check.tolerance)


def test_a_wrong_surface_threshold_or_peak_is_named():
    assert (
        judged(example("cstr"), example("cstr", surface=[1.02, 2.0]))["law.surface1"].status
        == "fail"
    )
    found = judged(example("servo"), example("servo", threshold={"m1": 0.0204}))
    assert {check.name for check in failures(found)} == {"law.threshold_floor", "law, events"}
    wrong = example("solar-collector")
    wrong["controller"]["filter"]["modes"][1]["frequency"] *= 1.02
    assert judged(example("solar-collector"), wrong)["law.filter.mode2.frequency"].status == "fail"


def test_a_fault_in_the_size_of_a_count_is_not_shared(monkeypatch):
    """Dividing by 2^bits is 0.4 % off at 8 bits, and the simulated converter is off with it."""
    tables = example("multirate")
    tables["signals"]["measurement_bits"] = 8
    monkeypatch.setattr(Scale, "step", property(lambda s: (s.high - s.low) / 2**s.bits))
    assert judged(tables)["law.ki"].status == "fail"


def test_a_gain_of_zero_has_no_row_but_is_still_held_to():
    tables = example("multirate", kd=0.0)
    assert "law.kd" not in judged(tables)
    assert judged(tables, example("multirate"))["law, open loop"].status == "fail"


def test_a_gain_too_small_to_show_is_not_applicable():
    tables = example("multirate", kd=1e-5)
    tables["signals"]["output_bits"] = 8
    check = judged(tables)["law.kd"]
    assert (check.status, check.measured) == ("not-applicable", None)
