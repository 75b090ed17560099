"""The gains that a controller seems to have, and whether it follows the law with them.

It is given pulses of error that sweep the actuator's range, first through the set-point and then
through the measurement. Its output is fitted to the law's terms by least squares, wherever it is
off its limits. Each span between limits has its own constant, so neither the integral's first
value nor the kind of anti-windup matters.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.law.fit import OPEN_LOOP, TITLES, Estimate, inverse
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own.bench import Bench, Recording
from quietloop.verification.own.written import RULES, Habits, Sampler, smoothed

GAIN_TOLERANCE = 0.01
_REACH = 0.35  # of the actuator's range, by the largest pulse
_MOST_LIMITED = 0.3  # of the ticks
_ROUGH = 0.02  # of the swing
# A heartbeat just short of a level can be taken for an event, so narrower slacks are tried too.
_SLACKS = (5e-3, 1e-3, 2e-4, 2e-5)
_PULSES = 24
_MOST_PULSES = 100  # with those that end at a limit, as when an integral starts far outside it
_PULSE_TICKS = (240, 6000)


@dataclass(frozen=True)
class Gains:
    gains: Floats
    uncertainty: Floats
    """Three standard errors of each gain."""
    misfit: float
    """What the output is within, on 19 ticks of 20, of the law with those gains."""
    swing: float
    """Of the output, over the ticks that were fitted."""

    @property
    def roughness(self) -> float:
        """Above 1, the gains describe the output only roughly."""
        return self.misfit / (_ROUGH * self.swing)


@dataclass(frozen=True)
class Measured:
    checks: list[Check]
    recording: Recording
    """Of the pulses through the set-point."""
    habits: Habits
    """Those that explain its output best."""


def measure(bench: Bench) -> Measured:
    scale, first, fit = _through_the_setpoint(bench)
    if not fit:
        reason = (
            "pulses of error hardly move its output, or do not bring it off its limits, so no "
            "gain can be measured. It must return the output in the unit of signals.output"
        )
        stuck = checks.holds(OPEN_LOOP, False, "follows", "does not respond", reason)
        return Measured([stuck.titled(TITLES[OPEN_LOOP])], first, Habits())

    second = _pulses(bench, scale, through_measurement=True)
    for slack in _SLACKS if bench.on_sensor else _SLACKS[:1]:
        habits, by_measurement = _best_habits(bench, second, fit, slack)
        follows = _follows(bench, fit, by_measurement)
        if follows.status != "fail":
            break
    return Measured(
        [*_gain_checks(bench, fit), follows], first, Habits(habits.renews, habits.rounds)
    )


def _best_habits(
    bench: Bench, recording: Recording, known: Gains, slack: float
) -> tuple[Habits, Gains | None]:
    choices = (False, True) if bench.on_sensor else (False,)
    possible = [Habits(renews, rounds, slack) for renews, rounds in product(choices, repeat=2)]
    fits = [
        (each, _fit(bench, recording, _error_seen(bench, recording, each), gains=known.gains))
        for each in possible
    ]
    return min(fits, key=lambda pair: pair[1].misfit if pair[1] else np.inf)


def _through_the_setpoint(bench: Bench) -> tuple[float, Recording, Gains | None]:
    """Pulses that keep it at its limits, or that fit badly, are tried again: the other way about,
    for gains of the wrong sign, and smaller, for gains far too high."""
    tried = []
    for scale in (1.0, -1.0, 0.1, -0.1, 0.005):
        recording = _pulses(bench, scale, through_measurement=False)
        fit = _fit(bench, recording, recording.setpoint - bench.base, drifts=True)
        limited = float(bench.limited(recording.output).mean())
        trouble = max(limited / _MOST_LIMITED, fit.roughness) if fit else np.inf
        tried.append((trouble, (scale, recording, fit)))
        if trouble < 1:
            break
    return min(tried, key=lambda each: each[0])[1]


def _gain_checks(bench: Bench, fit: Gains) -> Iterator[Check]:
    for (name, written), seen, doubt in zip(
        bench.law.gains.items(), fit.gains.tolist(), fit.uncertainty.tolist(), strict=True
    ):
        law, hints = bench.law, []
        if name == "ki" and abs(seen / written * law.tick - 1) < GAIN_TOLERANCE:
            hints.append(f"Multiply by the tick, {law.tick:g}, when integrating")
        unseen = abs(law.gains.get("ki", 0.0)) * law.tick * law.periods.i
        if name == "kp" and unseen > GAIN_TOLERANCE * abs(written):
            hints.append(f"Under another Euler rule, that would differ by up to {unseen:.3g}")
        if fit.roughness > 1:
            hints.append("That is rough, since no gains explain its output well")
        yield Estimate(name, written, seen, doubt).check(GAIN_TOLERANCE * abs(written), hints)


def _follows(bench: Bench, by_setpoint: Gains, by_measurement: Gains | None) -> Check:
    causes = {
        "as the set-point moves, no gains explain its output. Look for another term, a filter, "
        f"a dead band, or limits other than {bench.loop.signals.limits_key}": by_setpoint,
        "it does not answer the measurement as it does the set-point. The law has one error, "
        "set-point - measurement, with the sampler and the smoothing of the loop file": (
            by_measurement
        ),
    }
    for cause, fit in causes.items():
        if fit is None:
            reason = "moving the measurement holds its output at a limit"
            return checks.not_applicable(OPEN_LOOP, reason).titled(TITLES[OPEN_LOOP])
        limit = GAIN_TOLERANCE * fit.swing / 2 + bench.actuator.step / 2 + bench.grain
        check = checks.at_most(OPEN_LOOP, limit + reading_error(bench), fit.misfit, cause)
        if check.status == "fail":
            break
    return replace(check, title=TITLES[OPEN_LOOP])


def reading_error(bench: Bench) -> float:
    """What half a count of the sensor can do to the output, in code that works in counts."""
    return float(np.abs(bench.law.response(np.ones(2))).max()) * bench.sensor.step / 2


def _pulses(bench: Bench, scale: float, through_measurement: bool) -> Recording:
    """Each pulse is of another size and shape, and aims at the middle of the actuator's range."""
    law, random = bench.law, np.random.default_rng(0)
    integral_time = abs(law.proportional / law.per_tick) if law.per_tick else 0
    ticks = int(np.clip(1.5 * integral_time, *_PULSE_TICKS))
    ticks = max(ticks, min(8 * max(law.periods), _PULSE_TICKS[1]))
    middle, counted = bench.limits.low + bench.span / 2, 0
    with bench.start("gain") as recording:
        output = recording.apply(bench.base, np.full(8, bench.quiet_reading))[-1]
        for _ in range(_MOST_PULSES):
            rise, fall = random.uniform(0.1, 0.4, 2)
            shape = np.interp(np.linspace(0, 1, ticks), [0, rise, 0.9 - fall, 0.9], [0, 1, 1, 0])
            shape = np.append(shape, -shape) if law.integrates_twice else shape
            response = law.response(shape)
            peak = response[np.abs(response).argmax()]
            size = min(_REACH * bench.span / abs(peak), bench.room) * random.uniform(0.5, 1)
            error = shape * size * scale * np.sign(peak) * (1 if output < middle else -1)
            if through_measurement:
                # The set-point goes part of the way too, so that levels are crossed at any gain.
                shared = (
                    shape * min(3 * bench.on_sensor.delta, bench.room) if bench.on_sensor else 0
                )
                moved = np.clip(-error - np.sign(error) * np.abs(shared), -bench.room, bench.room)
                outputs = recording.apply(bench.base + moved + error, bench.quiet_reading + moved)
            else:
                outputs = recording.apply(bench.base + error, bench.quiet_reading)
            output = outputs[-1]
            counted += not bench.limited(outputs).all()
            if counted == _PULSES:
                break
    return recording


def _error_seen(bench: Bench, recording: Recording, habits: Habits) -> Floats:
    """The error that the law gives the PID, after the smoothing and the sensor's sampler."""
    readings = recording.measurement
    if not bench.on_sensor:
        return recording.setpoint - (smoothed(bench.sod, readings) if bench.sod else readings)
    sampler, held = Sampler(bench.on_sensor, bench.sensor, readings[0], habits), []
    for reading, sent in zip(readings.tolist(), recording.sent.tolist(), strict=True):
        sampler.follow(reading, sent)
        held.append(sampler.held)
    return np.asarray(recording.setpoint - np.array(held))


def _fit(
    bench: Bench,
    recording: Recording,
    error: Floats,
    gains: Floats | None = None,
    drifts: bool = False,
) -> Gains | None:
    """Under the integration rule that suits it best. With `gains`, only the misfit is found.

    `drifts` allows for a constant in the error. None if too little of the output can be used.
    """
    law, output = bench.law, recording.output
    limited = bench.limited(output)
    usable = ~limited & (np.arange(len(output)) >= bench.lead_in + 8)
    if bench.on_control:  # the output is the law's own value only at the instant that it moves
        usable &= np.diff(output, prepend=output[0]) != 0
    ticks = np.flatnonzero(usable)
    spans = np.split(ticks, np.flatnonzero(np.diff(np.cumsum(limited)[ticks])) + 1)
    spans = [span for span in spans if len(span) > 3]
    if sum(map(len, spans)) < 12 or not (swing := float(np.ptp(output[ticks]))):
        return None

    def centred(values: Floats) -> Floats:
        """Less each span's own constant, and its own slope behind two integrators."""
        parts = []
        for span in spans:
            time = (span - span.mean()) / len(output)
            own = np.vander(time, 1 + law.integrates_twice)
            parts.append(values[span] - own @ np.linalg.lstsq(own, values[span])[0])
        return np.concatenate(parts)

    written, fits = np.array(list(law.gains.values())), []
    target = centred(output)
    for rule, filter_rule in product(RULES, RULES if law.filter_integral else [0.0]):
        terms = law.terms(error, law.rules[0]._replace(integral=rule, filter_integral=filter_rule))
        if bench.sod and bench.on_control and bench.sod.sends == "level":
            terms[1:] = (terms[1:] + terms[:-1]) / 2  # a level was crossed within the last tick
        columns = centred(terms)
        if gains is not None:
            misfit = float(np.quantile(np.abs(target - columns @ gains), 0.95))
            fits.append(Gains(gains, 0 * gains, misfit, swing))
            continue
        if drifts and bench.on_sensor and law.per_tick:
            columns = np.column_stack([columns, centred(np.arange(len(output), dtype=float))])
        solver = inverse(columns)
        found = solver @ target
        left = target - columns @ found
        # Neighbouring ticks err alike, so each pulse counts as no more than eight samples.
        alike = max(len(left) / (8 * _PULSES), 1.0)
        doubt = 3 * left.std() * np.sqrt(alike) * np.linalg.norm(solver, axis=1)
        misfit = float(np.quantile(np.abs(left), 0.95))
        fits.append(Gains(found[: len(written)], doubt[: len(written)], misfit, swing))
    return min(fits, key=lambda fit: np.abs(fit.gains / written - 1).max() + fit.misfit / swing)
