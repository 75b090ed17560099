"""x' = f(x) + b u, with f as the user wrote it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations.domain import prove_defined
from quietloop.verification.analysis.plants.equations.intervals import Interval
from quietloop.verification.analysis.plants.equations.parsing import LARGEST
from quietloop.verification.analysis.plants.equations.tape import Ranges, Tape
from quietloop.verification.analysis.plants.equations.tree import Term, derivative
from quietloop.verification.analysis.plants.state import Dynamics, Equilibrium, cells

_STARTS = {1: 64, 2: 16, 3: 7, 4: 5}  # along each state
_NEWTON_STEPS = 40
_MOST_EQUILIBRIA = 16


@dataclass(frozen=True, eq=False)
class EquationsPlant(Dynamics):
    """All that it says of itself is for its box."""

    f: tuple[Term, ...]
    b: Floats
    output: Floats
    box: Floats
    ranges: Ranges
    """Of each denominator, and each argument with a limited domain."""

    @classmethod
    def on(cls, box: Floats, f: Sequence[Term], b: Floats, output: Floats) -> Self:
        """Raises ValueError, with a message that starts with the equation at fault, unless each
        and its slopes are bounded on the box."""
        ranges: Ranges = {}
        for row, term in enumerate(f, 1):
            try:
                ranges = prove_defined(term, box, ranges)
                _check_size(term, box, ranges)
            except (ValueError, OverflowError) as error:
                raise ValueError(
                    f"f[{row}]: {str(error) or 'its slope overflows. Rescale it'}"
                ) from None
        return cls(tuple(f), b, output, box, ranges)

    def tape(self, terms: Iterable[Term]) -> Tape:
        """For subterms and derivatives of f, on cells inside the box."""
        return Tape(terms, self.ranges)

    @cached_property
    def _f(self) -> Tape:
        return self.tape(self.f)

    @cached_property
    def _slopes(self) -> Tape:
        return self.tape(derivative(term, i) for term in self.f for i in range(len(self.f)))

    def rates(self, x: Floats) -> Floats:
        return self._f.evaluate(x)

    def jacobian(self, x: Floats) -> Floats:
        return self._slopes.evaluate(x).reshape(len(self.f), len(self.f), *np.shape(x)[1:])

    def enclose(self, low: Floats, high: Floats) -> Interval:
        return self._f.enclose(low, high)

    def enclose_jacobian(self, low: Floats, high: Floats) -> Interval:
        least, most = self._slopes.enclose(low, high)
        shape = len(low), len(self.f), len(self.f)
        return least.reshape(shape), most.reshape(shape)

    def equilibria(self) -> list[Equilibrium]:
        """Those in the box that Newton's method finds. Of a whole line of them, a few."""
        return [self._equilibrium(x) for x in self._equilibria]

    @cached_property
    def _equilibria(self) -> list[Floats]:
        return self._roots(self.rates, self.jacobian)

    def steady_state(self, output: float) -> Floats | None:
        """In the box. Of several, the one that needs the least input."""
        across = np.linalg.svd(self.b[None])[2][1:]  # the rates that the input cannot cancel

        def residual(x: Floats) -> Floats:
            return np.vstack([across @ self.rates(x), self.output @ x - output])

        def slopes(x: Floats) -> Floats:
            last = np.broadcast_to(self.output[None, :, None], (1, *x.shape))
            return np.vstack([np.tensordot(across, self.jacobian(x), 1), last])

        found = self._roots(residual, slopes)
        return min(found, key=lambda x: abs(float(self.b @ self.rates(x))), default=None)

    def _roots(
        self, residual: Callable[[Floats], Floats], slopes: Callable[[Floats], Floats]
    ) -> list[Floats]:
        """From a grid of starts at once. Both functions take a column for each."""
        lows, highs = self.box.T[:, :, None]
        width, grid = highs - lows, cells(self.box, _STARTS[len(self.f)])
        x = (grid[0] + grid[1]).T / 2
        size = np.abs(residual(x)).max(axis=1, keepdims=True) + 1e-300
        for _ in range(_NEWTON_STEPS):
            scaled = np.moveaxis(slopes(x), -1, 0) * width.T / size
            step = (np.linalg.pinv(scaled) @ (residual(x) / size).T[:, :, None])[:, :, 0].T
            x, before = np.clip(x - width * np.clip(step, -0.25, 0.25), lows, highs), x
            if np.abs((x - before) / width).max() < 1e-14:
                break
        x = np.where(np.abs(x) < 1e-13 * width, 0.0, x)
        found: list[Floats] = []
        for root in x.T[(np.abs(residual(x)) < 1e-10 * size).all(axis=0)]:
            if not any(np.abs((root - other) / width[:, 0]).max() < 1e-4 for other in found):
                found.append(root)
            if len(found) == _MOST_EQUILIBRIA:
                break
        return sorted(found, key=lambda root: root.tolist())


def _check_size(term: Term, box: Floats, ranges: Ranges) -> None:
    """Of every subterm too, so that no step of the sum can overflow."""
    whole = Tape([term, *(derivative(term, i) for i in range(len(box)))])
    tape = Tape(whole.places, ranges)
    low, high = cells(box, 1)
    if not np.abs(tape.enclose(low, high)).max() <= LARGEST:
        low, high = cells(box, _STARTS[len(box)])
        sizes = np.abs(tape.enclose(low, high)).max(axis=(0, 2))
        if not sizes.max() <= LARGEST:
            middle = (low + high)[sizes.argmax()] / 2
            where = ", ".join(f"x{i} = {x:.3g}" for i, x in enumerate(middle, 1))
            raise ValueError(
                f"it or its slope may exceed {LARGEST:g} near {where}. Rescale it, or shrink "
                "controller.box"
            )
