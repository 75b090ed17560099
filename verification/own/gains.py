"""The gains that a controller seems to have, and whether it follows the law with them.

It is given pulses of error that sweep the actuator's range, first through the set-point and then
through the measurement. Its output is fitted to the law's terms by least squares, wherever it is
off its limits. Each span between limits has its own constant, so neither the integral's first
value nor the kind of anti-windup matters.

One Euler rule differs from the other just as a change of ki * tick in kp would, so an error in kp
of that size is not seen.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.law.fit import OPEN_LOOP, TITLES, Estimate, inverse
from quietloop.verification.law.pid_form import PidForm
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
_ANOTHER_TICK = 0.1  # the least share by which a tick is suspected to be off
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
    rule: float
    """Of integration."""
    quickpid_weight: float | None = None
    """The mode of QuickPID, if it takes that library's conditional anti-windup to explain it."""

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
    form: PidForm | None = None
    """Of an ordinary PID."""


class More(NamedTuple):
    """Changes to the law's terms, with a column or an entry for each gain."""

    added: Floats | float = 0.0
    shares: Floats | float = 1.0


_AS_WRITTEN = More()


def measure(bench: Bench) -> Measured:
    scale, first, found = sweep(
        bench, lambda each: fit(bench, each, each.setpoint - bench.base, drifts=True)
    )
    if not found:
        return unresponsive(first)

    second = pulses(bench, scale, through_measurement=True)
    for slack in _SLACKS if bench.on_sensor else _SLACKS[:1]:
        habits, by_measurement = _best_habits(bench, second, found, slack)
        followed = follows(bench, found, by_measurement)
        if followed.status != "fail":
            break
    return Measured(
        [*gain_checks(bench, found), followed], first, Habits(habits.renews, habits.rounds)
    )


def unresponsive(recording: Recording) -> Measured:
    reason = (
        "pulses of error hardly move its output, or do not bring it off its limits, so no "
        "gain can be measured. It must return the output in the unit of signals.output"
    )
    if not np.ptp(recording.output):
        reason = (
            f"its output stays at {recording.output[0]:g} whatever the error. Check that the "
            "controller is switched on, as with SetMode(AUTOMATIC), and that its output is returned"
        )
    stuck = checks.holds(OPEN_LOOP, False, "a response", "no response", reason)
    return Measured([stuck.titled(TITLES[OPEN_LOOP])], recording, Habits())


def _best_habits(
    bench: Bench, recording: Recording, known: Gains, slack: float
) -> tuple[Habits, Gains | None]:
    choices = (False, True) if bench.on_sensor else (False,)
    possible = [Habits(renews, rounds, slack) for renews, rounds in product(choices, repeat=2)]
    fits = [
        (each, fit(bench, recording, _error_seen(bench, recording, each), gains=known.gains))
        for each in possible
    ]
    return min(fits, key=lambda pair: pair[1].misfit if pair[1] else np.inf)


def sweep(
    bench: Bench, fitted: Callable[[Recording], Gains | None], through_measurement: bool = False
) -> tuple[float, Recording, Gains | None]:
    """Pulses that keep it at its limits, or that fit badly, are tried again: the other way about,
    for gains of the wrong sign, and smaller, for gains far too high."""
    tried = []
    for scale in (1.0, -1.0, 0.1, -0.1, 0.005):
        recording = pulses(bench, scale, through_measurement)
        found = fitted(recording)
        limited = float(bench.limited(recording.output).mean())
        trouble = max(limited / _MOST_LIMITED, found.roughness) if found else np.inf
        tried.append((trouble, (scale, recording, found)))
        if trouble < 1:
            break
    return min(tried, key=lambda each: each[0])[1]


def gain_checks(bench: Bench, found: Gains) -> Iterator[Check]:
    law = bench.law
    gains = dict(zip(law.gains, found.gains.tolist(), strict=True))
    ratios = {name: gains[name] / written for name, written in law.gains.items()}
    for (name, written), doubt in zip(law.gains.items(), found.uncertainty.tolist(), strict=True):
        hints = list(_about_the_tick(name, ratios, law.tick))
        unseen = abs(law.gains.get("ki", 0.0)) * law.tick * law.periods.i
        if name == "kp" and unseen > GAIN_TOLERANCE * abs(written):
            hints.append(f"Under another Euler rule, that would differ by up to {unseen:.3g}")
        if found.roughness > 1:
            hints.append("That is rough, since no gains explain its output well")
        estimate = Estimate(name, written, gains[name], doubt)
        yield estimate.check(GAIN_TOLERANCE * abs(written), hints)


def _about_the_tick(name: str, ratios: Mapping[str, float], tick: float) -> Iterator[str]:
    """`ratios` are of the measured gains to the written ones."""
    ki, kd = ratios.get("ki", 0.0), ratios.get("kd", 0.0)
    if name == "ki" and abs(ki * tick - 1) < GAIN_TOLERANCE:
        yield f"Multiply by the tick, {tick:g}, when integrating"
    elif name == "kd" and abs(kd / tick - 1) < 2 * GAIN_TOLERANCE:
        yield f"Divide by the tick, {tick:g}, when differentiating"
    elif name != "kp" and ki > 0 and abs(ki - 1) > _ANOTHER_TICK > 2 * abs(ki * kd - 1):
        yield f"It seems to take a tick for {ki * tick:.3g}, not {tick:g}: set its sample time"


def follows(bench: Bench, free: Gains, other: Gains | None, first: str = "set-point") -> Check:
    """The gains are those of `free`, as the `first` input moved. `other` has the other input."""
    second = "measurement" if first == "set-point" else "set-point"
    unlike = {
        "measurement": "it does not answer the measurement as it does the set-point. The law has "
        "one error, set-point - measurement, with the sampler and the smoothing of the loop file",
        "set-point": "no right form of PID answers the set-point as it does. The set-point gets "
        "the measurement's ki, from none to all of its kp, and none or all of its kd",
    }
    causes = {
        f"as the {first} moves, no gains explain its output. Look for another term, a filter, "
        f"a dead band, or limits other than {bench.loop.signals.limits_key}": free,
        unlike[second]: other,
    }
    for cause, found in causes.items():
        if found is None:
            reason = f"moving the {second} holds its output at a limit"
            return checks.not_applicable(OPEN_LOOP, reason).titled(TITLES[OPEN_LOOP])
        limit = GAIN_TOLERANCE * found.swing / 2 + bench.actuator.step / 2 + bench.grain
        check = checks.at_most(OPEN_LOOP, limit + reading_error(bench), found.misfit, cause)
        if check.status == "fail":
            break
    return replace(check, title=TITLES[OPEN_LOOP])


def reading_error(bench: Bench) -> float:
    """What half a count of the sensor can do to the output, in code that works in counts."""
    return float(np.abs(bench.law.response(np.ones(2))).max()) * bench.sensor.step / 2


def pulses(bench: Bench, scale: float, through_measurement: bool) -> Recording:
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


def fit(
    bench: Bench,
    recording: Recording,
    error: Floats,
    gains: Floats | None = None,
    drifts: bool = False,
    rule: float | None = None,
    more: More = _AS_WRITTEN,
) -> Gains | None:
    """Under `rule`, or the one that suits it best. With `gains`, only the misfit is found.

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
    rules = RULES if rule is None else [rule]
    for tried, filter_rule in product(rules, RULES if law.filter_integral else [0.0]):
        terms = law.terms(error, law.rules[0]._replace(integral=tried, filter_integral=filter_rule))
        terms = terms * more.shares + more.added
        if bench.sod and bench.on_control and bench.sod.sends == "level":
            terms[1:] = (terms[1:] + terms[:-1]) / 2  # a level was crossed within the last tick
        columns = centred(terms)
        if gains is not None:
            misfit = float(np.quantile(np.abs(target - columns @ gains), 0.95))
            fits.append(Gains(gains, 0 * gains, misfit, swing, tried))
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
        fits.append(Gains(found[: len(written)], doubt[: len(written)], misfit, swing, tried))

    def distance(found: Gains) -> float:
        """The rules differ in kp, which must decide even if another gain is further off."""
        off = np.abs(found.gains / written - 1)
        return float(off.max() + off[0] / 100 + found.misfit / swing)

    return min(fits, key=distance)
