"""The `[disturbance]` that `identify` writes: the fitted path, and a course like the log's."""

import numpy as np

from quietloop.logs.disturbances import Second
from quietloop.loopfile.guesses import guessed_range
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification.readings import noise

_ROWS = 2048
_FEWEST_WAVES = 2
_A_WAVE = 0.3  # of the variance: a sine that holds more is written as one


def disturbance_table(second: Second, t: Floats, tick: float) -> str:
    path, values = second.path, second.values
    low, high, span = float(values.min()), float(values.max()), float(np.ptp(values))
    return f"""\
[disturbance]                 # its path to the output, and a course like the one in the log
num = [{path.gain:.6g}]
den = [{", ".join(f"{x:.6g}" for x in path.den)}]
delay = {path.delay:.6g}
operating_point = {path.rest:.6g}
{guessed_range("range", low - 2 * span, high + 2 * span)}
{_course(t - t[0], values, tick)}

"""


def _course(t: Floats, values: Floats, tick: float) -> str:
    """Its strongest sine, and random steps with the size and the memory of what is left."""
    times = np.linspace(0, t[-1], min(len(t), _ROWS))
    left = np.interp(times, t, values)
    left -= left.mean()
    spectrum = np.fft.rfft(left, 16 * len(left))
    rates = np.fft.rfftfreq(16 * len(left), times[1])
    allowed = (rates * t[-1] >= _FEWEST_WAVES) & (rates * tick < 1 / 5)
    peak = int(np.where(allowed, np.abs(spectrum), 0).argmax())
    size, lines = 2 * abs(spectrum[peak]) / len(left), []
    if peak and size**2 / 2 > _A_WAVE * left.var():
        left -= size * np.cos(2 * np.pi * rates[peak] * times + np.angle(spectrum[peak]))
        lines.append(f"wave = {{ size = {size:.3g}, period = {1 / rates[peak]:.4g} }}")
    memory = np.fft.irfft(np.abs(np.fft.rfft(left, 2 * len(left))) ** 2)[: len(left)]
    every = max(float(times[np.argmax(memory < memory[0] / np.e)]), 2 * tick)
    lines.append(f"load = {{ size = {left.std():.3g}, every = {every:.3g} }}")
    return "\n".join([*lines, f"noise = {noise(values):.3g}"])
