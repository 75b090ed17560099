"""The 133 plants, and a simulated node with 10-bit signals to try a tuner on.

The batch is that of Åström and Hägglund, "Revisiting the Ziegler-Nichols step response method for
PID control" (2004), restated without the paper at hand. The count agrees with its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

Floats = NDArray[np.float64]

TOP = 1023
"""Both signals are counts, from 0 to this."""
MIDDLE = 512
"""Where both rest."""
NOISE = 1.0
LIMITS = (112, 912)
"""Of the measurement."""
MOST_TICKS = 20_000

_LAGS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500)
_DELAYS = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


@dataclass(frozen=True)
class Plant:
    name: str
    num: Floats
    den: Floats
    delay: float = 0.0
    tick: float = 0.0

    def response(self, omega: Floats) -> NDArray[np.complex128]:
        s = 1j * omega
        return np.polyval(self.num, s) / np.polyval(self.den, s) * np.exp(-s * self.delay)

    def sampled(self) -> tuple[Floats, Floats, Floats, Floats, int]:
        """Exactly: x' = a x + new u[k - d] + old u[k - d - 1], and y = c x. In that order."""
        a, b, c, _ = signal.tf2ss(self.num, self.den)
        whole, part = divmod(self.delay, self.tick)

        def held(time: float) -> tuple[Floats, Floats]:
            both = linalg.expm(np.block([[a, b], [np.zeros((1, len(a) + 1))]]) * time)
            return both[:-1, :-1], both[:-1, -1]

        late, new = held(self.tick - part)
        return held(self.tick)[0], new, late @ held(part)[1], c[0], int(whole)


def _plant(name: str, lags: list[float], delay: float = 0.0, **more: list[float]) -> Plant:
    den = reduce(np.polymul, ([lag, 1.0] for lag in lags if lag), np.array(more.get("den", [1.0])))
    return Plant(name, np.array(more.get("num", [1.0])), den, delay)


def _plants() -> Iterator[Plant]:
    tenths = [n / 10 for n in range(1, 12)]
    yield from (_plant(f"P1 T={t}", [t], 1) for t in (*_LAGS, 1000))
    yield from (_plant(f"P2 T={t}", [t, t], 1) for t in (0.01, *_LAGS))
    for t in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10):
        yield _plant(f"P3 T={t}", [1, t, t])
    yield from (_plant(f"P4 n={n}", [1] * n) for n in range(3, 9))
    yield from (_plant(f"P5 a={a}", [1, a, a**2, a**3]) for a in tenths[:9])
    yield from (_plant(f"P6 L={d}", [1 - d], d, den=[1.0, 0.0]) for d in _DELAYS)
    for t in (1, 2, 5, 10):
        yield from (_plant(f"P7 T={t} L={d}", [t, 1 - d], d, num=[t]) for d in _DELAYS)
    yield from (_plant(f"P8 a={a}", [1, 1, 1], num=[-a, 1.0]) for a in tenths)
    yield from (_plant(f"P9 T={t}", [1], den=[t * t, 1.4 * t, 1.0]) for t in tenths[:10])


PLANTS = list(_plants())


def drawn(index: int, seed: int) -> Plant:
    """With a sign, a gain and a tick that no tuner can know beforehand.

    A stable plant's gain is from 0.5 to 2 in counts, and so is an integrator's in a second. The
    period at which the phase is -180 degrees is from 40 to 80 ticks.
    """
    plant, draw = PLANTS[index], np.random.default_rng([seed, index])
    omega = np.geomspace(1e-4, 1e3, 4000)
    critical = omega[np.argmax(np.unwrap(np.angle(plant.response(omega))) < -math.pi)]
    gain = draw.choice([-1, 1]) * 2 ** draw.uniform(-1, 1) / plant.num[-1]
    tick = float(f"{2 * math.pi / critical / draw.uniform(40, 80):.2g}")
    return replace(plant, num=gain * plant.num, tick=tick)


class Node:
    """As a real one does, it applies an output from the tick after the reading that it answers."""

    def __init__(self, plant: Plant, seed: int) -> None:
        self._a, self._new, self._old, self._c, delay = plant.sampled()
        self._state, self._inputs = np.zeros(len(self._a)), [0.0] * (delay + 1)
        self._noise = np.random.default_rng(seed).normal(0, NOISE, MOST_TICKS + 2).tolist()
        self._delay, self._tick = delay, plant.tick
        self.ticks, self.furthest = 0, 0.0

    def step(self, output: float) -> tuple[float, float, float]:
        """Returns the time, the output that applies from then on, and the reading."""
        applied, y = min(max(round(output), 0), TOP), float(self._c @ self._state)
        self.furthest = max(self.furthest, abs(y))
        reading = min(max(round(MIDDLE + y + self._noise[self.ticks]), 0), TOP)
        self._inputs.append(applied - MIDDLE)
        new, old = self._inputs[-1 - self._delay], self._inputs[-2 - self._delay]
        self._state = self._a @ self._state + self._new * new + self._old * old
        self.ticks += 1
        return (self.ticks - 1) * self._tick, applied, reading
