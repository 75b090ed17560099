"""The loop file that `identify` writes: the fitted plant, and a cautious controller."""

import json
import math
import textwrap
from collections.abc import Sequence

import numpy as np

from quietloop.logs.disturbance_table import disturbance_table
from quietloop.logs.disturbances import Second
from quietloop.loopfile.guesses import guessed_range
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import Findings, Fit, Step
from quietloop.verification.analysis.plants.uncertain import Uncertainty


def _round(value: float) -> float:
    """Down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return float(f"{max(n for n in (1, 2, 5) if n * power <= value * (1 + 1e-9)) * power:.1g}")


def _reduced(found: Fit) -> tuple[float, float, float]:
    """The gain, lag and dead time of a first-order model that is as hard to control."""
    slow, fast = [*found.time_constants, 0.0, 0.0][:2]
    lead = found.lead or 0.0
    if lead > fast:  # it answers quickly, so match the slope with which it sets off
        return found.gain * max(lead / slow, 1), fast * max(slow / lead, 1), found.delay
    fast -= max(lead, 0)
    return found.gain, slow + fast / 2, found.delay + fast / 2 + max(-lead, 0)


def _plant(found: Fit) -> str:
    return f"""\
num = [{", ".join(f"{x:.6g}" for x in found.num)}]
den = [{", ".join(f"{x:.6g}" for x in found.den)}]
delay = {found.delay:.6g}
operating_point = {{ input = {found.rest[0]:.9g}, output = {found.rest[1]:.9g} }}
"""


def _alternative(step: Step, time_unit: str) -> str:
    """As a comment, with the keys to put in place of the ones above."""
    title = (
        f"Or, for outputs from {min(step.outputs):.4g} to {max(step.outputs):.4g}, "
        f"the model of the step at {step.time:.6g} {time_unit}:"
    )
    return "\n" + textwrap.indent(f"{title}\n{_plant(step)}", "# ")


def first_loop_file(
    findings: Findings,
    shares: Uncertainty,
    columns: Sequence[Floats],
    time_unit: str,
    doubts: Sequence[str],
    second: Second | None = None,
) -> str:
    """With Skogestad's SIMC gains, detuned so that the first run is a calm one."""
    t, u, y = columns
    own = (y - second.effect if second else y)[~findings.bad]
    found, y = findings.best, y[~findings.bad]
    sample = float(t[-1] - t[0]) / (len(t) - 1)
    gain, lag, dead = _reduced(found)
    dead = max(dead, sample) / min(found.damping or 1, 1) ** 2
    response = dead + max(2 * dead, lag / 3, 0 if lag else 10 * sample)
    kp = (lag or 1) / gain / response
    ki = kp / min(lag or math.inf, 4 * response)
    span = float(np.ptp(y))
    # Rounding down takes off at most 60 %, which leaves the six deviations that noise spans.
    delta = _round(min(max(span / 40, 15 * findings.noise), span / 8))
    drive, level = found.rest
    low, high = min(float(u.min()), drive), max(float(u.max()), drive)
    if not lag:  # an integrator needs room on both sides of its balance
        low, high = drive - max(drive - low, high - drive), drive + max(drive - low, high - drive)
    furthest = (
        found.outputs[1] if isinstance(found, Step) else float(own[np.abs(own - level).argmax()])
    )
    setpoint = round((level + (furthest - level) / 2) / delta) * delta
    notes = "".join(
        textwrap.fill(f"Warning: {doubt}.", 98, initial_indent="# ", subsequent_indent="# ") + "\n"
        for doubt in doubts
    )
    lowest, highest = min(float(y.min()), level), max(float(y.max()), level)
    others = [_alternative(step, time_unit) for step in findings.steps if step is not found]
    widths = ", ".join(f"{name} {width:.2g}" for name, width in findings.uncertainty.items())
    uncertain = "".join(f"{name} = {share:g}\n" for name, share in vars(shares).items() if share)
    tick = _round(min(max(sample, response / 200), response / 20))
    measured, feeding, required = "", "", f"max_amplitude = {3 * delta:.6g}"
    if second:  # it never lets the loop settle, so the error is judged on average
        measured, required = disturbance_table(second, t, tick), f"max_mean_error = {span / 10:.2g}"
        if second.is_worth_feeding:
            feeding = f"feedforward = {second.path.feedforward:.4g}\n"
    return f"""\
# Written by `quietloop identify`: {found.model} with dead time, RMSE {found.rmse:.3g}.
# Uncertainty at 95 %: {widths}.
{notes}format = 1
time_unit = {json.dumps(time_unit, ensure_ascii=False)}

[plant]
{_plant(found)}{"".join(others)}
[uncertainty]                 # as shares: the fit's errors, and what one test cannot show
{uncertain}
{measured}[controller]                  # a cautious start; `quietloop tune` fits it to [require]
kind = "sod-pi"
kp = {kp:.4g}
ki = {ki:.4g}
delta = {delta:.9g}
offset = 0.5
tick = {tick:.9g}
{feeding}
[signals]                     # put in your converters' real ranges; `build` warns until then
{guessed_range("measurement", lowest - span / 2, highest + span / 2)}
{guessed_range("output", low, high)}

[scenario]
setpoint = {setpoint:.9g}
noise = {findings.noise:.3g}  # the scatter from one row of the log to the next

[require]
{required}

[tune]
min_delta = {min(4 * findings.noise, delta):.3g}  # below this, noise would fire the sampler
"""
