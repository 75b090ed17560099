"""The integer model of a user's equations, run by the C, against the equations in numpy."""

import numpy as np
import pytest

from quietloop import InputError, open_target
from quietloop.bindings.families import event_smc
from quietloop.bindings.scaling import Gain, Scale
from quietloop.verification.analysis.plants.equations.parsing import parse
from quietloop.verification.analysis.plants.equations.plant import EquationsPlant
from quietloop.verification.families.event_smc.formula import model

ACTUATOR = Scale(-50.0, 50.0)
SWING, TANKS = [[-1.0, 1.0], [-3.0, 3.0]], [[0.6, 1.0], [0.02, 0.5]]
FOUR = [[0.1, 1.0], [0.2, 1.0], [0.1, 0.9], [0.3, 1.0]]


def held(text, box, bits=16, actuator=ACTUATOR):
    n = len(box)
    f = [parse(each, n, {}) for each in (text, *["0"] * (n - 1))]
    plant = EquationsPlant.on(np.array(box), f, np.ones(n), np.ones(n))
    sensors = [Scale(low, high, bits) for low, high in box]
    return model(plant, np.eye(n)[0], sensors, actuator), sensors


def missed(text, box, bits, found, sensors):
    """How far the C's formula is from the text, at the box's corners and all over it."""
    n, top, random = len(box), 2**bits - 1, np.random.default_rng(0)
    counts = np.vstack([random.choice([0, top], (64, n)), random.integers(0, top + 1, (4000, n))])
    x = np.array([sensor.value(column) for sensor, column in zip(sensors, counts.T, strict=True)])
    names = {f"x{i}": row for i, row in enumerate(x, 1)} | vars(np)
    exact = eval(text.replace("^", "**"), names) - found.constant - found.per_state @ x
    # Every change of state is an event, and the output is the formula about a bias.
    bias = 0x8000 - round(float(np.mean(exact)) / ACTUATOR.step)
    trigger = (n, 0, 0, 1, 1, 1, 0, 16, *Gain(1 << 16, 16).words * 4, *[0, 16] * 4)
    config = (*trigger, *found.part.settings.words(), 0, 0xFFFF, 0, bias, 0, *[0, 16] * 17)
    inputs = np.zeros((len(counts), 16), np.int32)
    inputs[:, :n] = counts
    target = open_target("c")
    target.load(found.rig)
    assert target.apply(found.rig.configure(config))[-1, 0] == 0
    drive = target.apply(found.rig.steps(inputs))[:, 1]
    return float(np.abs((drive - bias) * ACTUATOR.step - exact).max()), float(np.ptp(exact))


@pytest.mark.parametrize("bits", [16, 10, 4])
@pytest.mark.parametrize(
    ("text", "box", "steps", "tables"),
    [
        ("19.6*sin(x1) - 0.2*x2 + 3", SWING, 1, 1),
        ("9*sin(x1) + 4*cos(3*x1) - x1^3", SWING, 1, 1),
        ("20*sqrt(x1) - 20*sqrt(x2)", TANKS, 2, 2),
        ("30*sqrt(x1 - x2) - 9*log(x2)", TANKS, 2, 2),
        ("3*x2*abs(x2) + 9*abs(x1 - 0.3)", SWING, 2, 2),
        ("-x1 + (1 - x1)*exp(x2/(1 + x2/20))", SWING, 2, 1),
        ("7*x2^2*sin(x1)*cos(x1)/(2 - cos(x1)^2)", SWING, 3, 2),
        ("-(4*x1*x2)/3 + 5*(x1 + 2)/(x2 + 4)", SWING, 3, 1),
        ("20*tanh(x1*x2) + 9*sqrt(1 + x1^2 + (x2/2)^4)", SWING, 4, 4),
        ("9*x1/(x1 + x2)", TANKS, 2, 1),
        ("9*sin(x1 + x2)*(1 + sin(x1 + x2))*x3", FOUR, 4, 1),
        ("20*x1*x2*x3*x4 + 9*(1 - x1)^1.5 + 9*x3^x4", FOUR, 6, 3),
    ],
)
def test_the_error_is_within_its_bound_and_the_bound_is_small(text, box, steps, tables, bits):
    found, sensors = held(text, box, bits)
    built = found.part.settings
    assert (len(built.steps), len(built.tables)) == (steps, tables)
    worst, span = missed(text, box, bits, found, sensors)
    assert worst <= found.part.error <= 0.02 * span


def test_the_bound_on_a_table_of_one_state_is_its_true_error_and_the_rounding_after_it():
    found, sensors = held("40*sqrt(x2)", TANKS, bits=10)
    worst, _ = missed("40*sqrt(x2)", TANKS, 10, found, sensors)
    assert 0 <= found.part.error - worst <= 1.5 * ACTUATOR.step < worst / 4


def test_linear_terms_need_no_formula():
    found, _ = held("2*(x1 - 3*x2)/4 - -x1 + 1 + sin(x1) - sin(x1)", SWING)
    assert (found.constant, list(found.per_state), found.rig) == (1, [1.5, -1.5], event_smc.RIG)


@pytest.mark.parametrize(
    ("text", "box", "said"),
    [
        ("20*sin(40*x1) + x2^2", SWING, r"cannot hold sin\(40\*x1\) well enough.*controller.box"),
        (
            "sin(x1) + sin(x2) + cos(x3) + exp(x4) + log(x1 + x2)",
            FOUR,
            "5 tables, and it holds 6 and 4",
        ),
        ("x1*x2*x3*x4 + x1*x2*x3 + x2*x3*x4", FOUR, "need 7 steps"),
    ],
)
def test_what_the_node_cannot_hold_is_refused_by_name(text, box, said):
    with pytest.raises(InputError, match=said):
        held(text, box)
