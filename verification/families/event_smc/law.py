"""The sliding-mode law as written: u = -(surface . (f(x) + d - ref') + mu sat) / (surface . b)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.state import StatePlant
from quietloop.verification.families.event_smc import trigger_law
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.families.event_smc.states import MOST_STATES, STILL, States
from quietloop.verification.law.counts import Converter
from quietloop.verification.law.fit import (
    CLOSED_LOOP,
    GAIN_SLACK,
    OPEN_LOOP,
    Estimate,
    Fit,
    Parameters,
    unmeasured,
)
from quietloop.verification.law.replay import Recording, closed_loop, open_loop
from quietloop.verification.loops.checks import Check

_SAMPLES = 2000
_TABLE_PIECES = 64
_MODEL = "model gain"


class _Written:
    """Takes the rig's inputs, and gives the output in counts."""

    def __init__(self, loop: EventSmcLoop) -> None:
        smc, course = loop.controller, loop.course
        self.states, self.actuator = (
            States.of(loop),
            Converter.of(loop.actuator, loop.output_limits),
        )
        self.surface, self._model = smc.surface, loop.model
        self._proved_error = loop.integers[1].control
        self.written = {
            "reaching_gain": smc.reaching_gain,
            "boundary_layer": smc.boundary_layer,
            _MODEL: 1.0,
        }
        self.per_rate = -1 / float(smc.surface @ loop.model.b) / self.actuator.count
        """Output counts for one unit of sigma's rate."""
        # Full scale is the reference's largest rate, and twice the measured disturbance.
        self._motion = course.fastest / (STILL - 1)
        self._disturbance = 2 * np.abs(course.disturbance) * course.measured / (STILL - 1)
        weights = np.abs(smc.surface * self.states.counts)
        self.sigma_rounding = (
            np.count_nonzero(weights) / 2 * max(weights.max() / 4, smc.boundary_layer / 60000)
        )

    def equivalent(self, inputs: Floats) -> Floats:
        """The part of the output that would keep sigma still."""
        model, (x, _, motion, disturbance) = self._model, self.states.split(inputs)
        rate = model.rates(self.states.to_units(x))
        rate += self._disturbance[:, None] * (disturbance - STILL)
        rate -= self._motion[:, None] * (motion - STILL)
        return np.asarray(self.per_rate * (self.surface @ rate))

    def sigma(self, inputs: Floats) -> tuple[Floats, Floats]:
        """And how far the firmware's can be from it."""
        x, reference, _, _ = self.states.split(inputs)
        terms = (self.surface * self.states.counts)[:, None] * (x - reference)
        return terms.sum(axis=0), self.sigma_rounding + GAIN_SLACK * np.abs(terms).sum(axis=0)

    def reaching(self, written: Parameters, sigma: Floats) -> Floats:
        layer = written["boundary_layer"]
        shape = np.clip(sigma / layer, -1, 1) if layer else np.sign(sigma)
        return np.asarray(self.per_rate * written["reaching_gain"] * shape)

    def reaching_rounding(self, inputs: Floats) -> Floats:
        """Half a count for its size, as much for a layer's slope, and what sigma's error does."""
        sigma, error = self.sigma(inputs)
        here, *near = (self.reaching(self.written, sigma + side * error) for side in (0, -1, 1))
        layer = self.written["boundary_layer"]
        own = 0.5 + 0.5 * bool(layer) * (np.abs(sigma) - error < layer * (1 + GAIN_SLACK))
        return np.asarray(own + np.abs(np.array(near) - here).max(axis=0))

    def equivalent_rounding(self) -> float:
        """Half a count for the bias and for each term, and each gain's last bit at full scale.

        How a node holds equations is not for the written law to say. It is held to the error
        that has been proved for it, and that `analyze` prints."""
        states, surface, model = self.states, self.surface, self._model
        if not isinstance(model, StatePlant):
            return self._proved_error / self.actuator.count
        gains = [surface @ model.a * states.counts]
        gains += [surface * self._motion, surface * self._disturbance]
        sizes = np.abs(self.per_rate * np.array(gains))
        last_bits = np.where(sizes < 1 / 16.001, 2.0**-33, 2.0**-17) * [
            [states.top],
            [STILL],
            [STILL],
        ]
        return 0.5 + float((0.5 + last_bits)[sizes > 0].sum()) + self._table_rounding(model)

    def _table_rounding(self, model: StatePlant) -> float:
        """Straight pieces for the exponential, with 16-bit ends, and two terms made of that."""
        gamma, states = model.gamma, self.states
        if not gamma:
            return 0.0
        fine = (
            states.lows[1]
            + np.linspace(0, states.top + 1, 32 * _TABLE_PIECES + 1) * states.counts[1]
        )
        exact = np.exp(fine / (1 + fine / gamma))
        bent = (
            np.abs(np.interp(fine, fine[::32], exact[::32]) - exact).max() * 1.01
        )  # between points
        unit, span = exact[-1] / 0xFFFF, (states.top + 1) * states.counts[0]
        unreacted = np.abs(1 - states.lows[0] - np.array([0, span])).max()
        weight = abs(self.per_rate * float(self.surface @ model.v))
        return float(weight * (unreacted * (bent + unit) + span * unit / 2) + 2)

    def fit(self, run: Recording) -> Fit:
        equivalent, sigma = self.equivalent(run.inputs), self.sigma(run.inputs)[0]
        zero = float(self.actuator.to_counts(0.0))

        def output(written: Parameters) -> Floats:
            asked = zero + written[_MODEL] * equivalent + self.reaching(written, sigma)
            return np.clip(asked, self.actuator.lowest, self.actuator.highest)

        rounding = self.equivalent_rounding() + self.reaching_rounding(run.inputs)
        return Fit(output, self.written, run.outputs["drive"], rounding)


def checks(loop: EventSmcLoop, target: CTarget) -> Iterator[Check]:
    law = _Written(loop)
    top, count = law.states.top, law.actuator.count
    random = np.random.default_rng(0)
    inputs = random.integers(0, top + 1, (4 * MOST_STATES, _SAMPLES)).astype(float)
    inputs[2 * MOST_STATES :] = random.integers(1, 2 * STILL, (2 * MOST_STATES, _SAMPLES))
    # References at every distance from the state, so that some fall inside a boundary layer.
    x, reference = inputs[:MOST_STATES], inputs[MOST_STATES : 2 * MOST_STATES]
    reference[:] = np.rint(x + (reference - x) * 10 ** random.uniform(-2.5, 0, _SAMPLES))
    # The first tick always fires, so each sample gets a fresh start.
    scattered = open_loop(loop, target, inputs, restart=True)
    on_surface = inputs.copy()
    on_surface[MOST_STATES : 2 * MOST_STATES] = x
    level = open_loop(loop, target, on_surface, restart=True)

    yield from _reaching(law, scattered, level)
    yield from _surface(law, loop, target, level)
    fit = replace(law.fit(level), rounding=law.equivalent_rounding())
    if np.ptp(law.equivalent(inputs)):
        free = law.actuator.off_limits(fit.observed) & law.actuator.off_limits(fit.expected)
        yield from fit.where(free).checks([_MODEL])
    yield law.fit(scattered).follows(OPEN_LOOP, count)

    closed = closed_loop(loop, target)
    ticks = np.arange(closed.inputs.shape[1])
    last_event = np.maximum.accumulate(ticks * (closed.outputs["event"] != 0))
    yield law.fit(closed._replace(inputs=closed.inputs[:, last_event])).follows(CLOSED_LOOP, count)
    yield from trigger_law.checks(loop, target, closed)


def _reaching(law: _Written, scattered: Recording, level: Recording) -> Iterator[Check]:
    """Moving the reference off the state changes the reaching term, and nothing else."""
    off, on = scattered.outputs["drive"], level.outputs["drive"]
    sigma = law.sigma(scattered.inputs)[0]
    yield from Fit(
        law=lambda written: law.reaching(written, sigma),
        written={key: value for key, value in law.written.items() if key != _MODEL},
        observed=off - on,
        rounding=law.reaching_rounding(scattered.inputs),
        used=law.actuator.off_limits(off) & law.actuator.off_limits(on),
    ).checks()


def _surface(
    law: _Written, loop: EventSmcLoop, target: CTarget, level: Recording
) -> Iterator[Check]:
    """Each weight against the heaviest, from where an error in one state cancels one in that."""
    top, weights = law.states.top, law.surface * law.states.counts
    heaviest = int(np.abs(weights).argmax())
    x, drive = law.states.split(level.inputs)[0], level.outputs["drive"]
    for state in np.flatnonzero(weights).tolist():
        if state == heaviest:
            continue
        key, written = f"surface{state + 1}", float(law.surface[state])
        room = np.minimum(x[heaviest], top - x[heaviest]) * law.actuator.off_limits(drive)
        sample = int(room.argmax())
        ratio = weights[state] / weights[heaviest]
        here = x[state, sample]
        error = here if here > top / 2 else here - top
        error = np.trunc(np.sign(error) * min(abs(error), 0.7 * room[sample] / abs(ratio)))
        reach = min(0.3 * abs(error * ratio) + 4, 0.29 * room[sample])
        others = np.unique(np.rint(-error * ratio + np.linspace(-reach, reach, _SAMPLES)))
        inputs = np.repeat(level.inputs[:, [sample]], len(others), axis=1)
        inputs[MOST_STATES + state] -= error
        inputs[MOST_STATES + heaviest] -= others
        if not error or len(others) < 3:
            yield unmeasured(key, written).check()
            continue
        side = np.sign(
            open_loop(loop, target, inputs, restart=True).outputs["drive"] - drive[sample]
        )
        if side[0] * side[-1] >= 0:
            yield unmeasured(key, written).check()
            continue
        crossing = (others[side == side[0]].max() + others[side == side[-1]].min()) / 2
        unsure = np.diff(others).max() + law.sigma_rounding / abs(weights[heaviest])
        expected = -error * ratio
        share = unsure / abs(expected) + 2 * GAIN_SLACK
        yield Estimate(
            key, written, float(written * crossing / expected), abs(written) * float(share)
        ).check()
