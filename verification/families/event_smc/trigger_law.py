"""The sliding-mode trigger against its rule as written."""

import math
from collections.abc import Iterator

import numpy as np

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.families.event_smc.states import MOST_STATES, STILL, States
from quietloop.verification.law.fit import GAIN_SLACK, Fit, Mask, Parameters, events_check
from quietloop.verification.law.replay import Recording, open_loop
from quietloop.verification.loops.checks import Check

_MOST_TICKS = 1 << 15
_TICKS_AN_EVENT = 200  # in the test input, so that one tick's travel is a small share of it
_FLOOR, _EXTRA, _DECAY = "threshold floor", "threshold extra", "threshold decay"


class _Written:
    def __init__(self, loop: EventSmcLoop) -> None:
        self._smc = smc = loop.controller
        self._states = States.of(loop)
        self.written = {_FLOOR: smc.floor, _EXTRA: smc.extra, _DECAY: smc.decay * bool(smc.extra)}
        if not smc.decay:  # then the two parts cannot be told apart
            self.written = {_FLOOR: smc.floor + smc.extra, _EXTRA: 0.0, _DECAY: 0.0}
        self._least_gap = max(math.ceil(smc.min_interval / smc.tick - 1e-9), 1)
        # The unit in which the firmware holds the threshold, as `verification.law` describes it.
        finest = min(float(self._states.counts.min()), smc.floor / 200)
        self._unit = max(finest, (smc.floor + smc.extra) / 16383)

    def threshold(self, written: Parameters, ticks: int) -> Floats:
        fading = np.exp(-written[_DECAY] * self._smc.tick * np.arange(ticks))
        return np.asarray(written[_FLOOR] + written[_EXTRA] * fading)

    def watched(self, run: Recording) -> tuple[Floats, Floats, Mask]:
        """At each tick: what is held against the threshold, how far rounding can move the one
        against the other, and whether `min_interval` lets it fire."""
        smc, unit, counts = self._smc, self._unit, self._states.counts[:, None]
        x, reference, _, _ = self._states.split(run.inputs)
        ticks = np.arange(x.shape[1])
        last = np.append(0, np.maximum.accumulate(ticks * (run.outputs["event"] != 0))[:-1])
        if smc.trigger == "state":
            size = np.linalg.norm((x - x[:, last]) * counts, axis=0)
            error = math.sqrt(len(x)) * unit / 2 + GAIN_SLACK * size
        else:
            errors = (x - reference) * counts
            squared = smc.xi * (np.diff(errors, prepend=0) / smc.tick) ** 2
            size = np.abs(smc.zeta * errors + squared).max(axis=0)
            slope = np.sqrt(256 * squared / unit)  # as the firmware holds it, up to 32767
            slack = GAIN_SLACK * (np.abs(smc.zeta * errors) + 2 * squared)
            error = (unit * (1.5 + (slope + 0.25) / 256) + slack).max(axis=0)
            error[(slope > 32000).any(axis=0)] = np.inf
        held = unit * (1.5 if smc.extra else 0.5)
        return size, error + held, ticks - last >= self._least_gap

    def wrong_ticks(self, run: Recording) -> int:
        size, error, free = self.watched(run)
        beyond = size - self.threshold(self.written, len(size))
        error = error + GAIN_SLACK * self._smc.extra * np.exp(-1.0) * (self._smc.decay > 0)
        fired = run.outputs["event"] != 0
        wrong = np.where(fired, ~free | (beyond < -error), free & (beyond > error))
        return int(wrong[1:].sum()) + int(not fired[0])

    def test_inputs(self) -> Floats:
        """Each state goes to and fro at its own pace, until the threshold has come down."""
        smc, states = self._smc, self._states
        fading = 8 / (smc.decay * smc.tick) if self.written[_DECAY] else 0
        gap = max(min(_TICKS_AN_EVENT, fading / 40 or math.inf), 20, 2 * self._least_gap)
        ticks = np.arange(math.ceil(min(fading + 40 * gap, _MOST_TICKS)))
        threshold = self.threshold(self.written, len(ticks))
        paces = np.sqrt([1.0, 0.7, 0.5, 0.3])[: len(states.lows), None]
        phase = paces * np.cumsum(threshold) / gap / 1.5
        swing = states.top // 2 * states.counts[:, None]
        if smc.trigger == "tracking":
            phase = paces * ticks / gap * 4
            away = 1.5 * threshold / (smc.zeta or 1) * _triangle(phase)
        else:
            away = swing * _triangle(phase / swing)
        inputs = np.full((4 * MOST_STATES, len(ticks)), float(STILL))
        inputs[: 2 * MOST_STATES] = states.top // 2
        inputs[: len(away)] += np.clip(away, -swing, swing) / states.counts[:, None]
        return inputs


def _triangle(phase: Floats) -> Floats:
    """From 0, between -1 and 1, with a slope of 1 either way."""
    return np.asarray(np.abs((phase - 1) % 4 - 2) - 1)


def checks(loop: EventSmcLoop, target: CTarget, closed: Recording) -> Iterator[Check]:
    law = _Written(loop)
    run = open_loop(loop, target, law.test_inputs())
    size, error, free = law.watched(run)
    fired = run.outputs["event"] != 0
    # An event after a tick that could have fired brackets the threshold.
    crossed = fired & np.append(False, (free & ~fired)[:-1])
    before, error_before = np.append(0, size[:-1]), np.append(0, error[:-1])
    fall = np.abs(np.diff(law.threshold(law.written, len(size)), prepend=0))
    rounding = np.abs(size - before) / 2 + np.maximum(error, error_before) + fall
    yield from Fit(
        law=lambda written: law.threshold(written, len(size)),
        written=law.written,
        observed=(size + before) / 2,
        rounding=rounding,
        used=crossed & np.isfinite(rounding),
    ).checks()
    yield events_check(law.wrong_ticks(run) + law.wrong_ticks(closed))
