"""How a controller answers one of its inputs over frequency, beside the written law.

Arrays have a row for each tone, then an entry for each output of a period, and then one for each
reading. A distance or a size is the root mean square over the outputs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes
from quietloop.verification.own.bench import Bench
from quietloop.verification.own.gains import GAIN_TOLERANCE, reading_error
from quietloop.verification.own.tones import Column, Input, Tones
from quietloop.verification.own.written import Rules

_NEIGHBOURS = 12  # free bins, from which the noise at a tone is estimated
_DEVIATIONS = 5  # noise exceeds so many of those estimates once in (1 + 25 / 12) ** 12, or 700,000


def size_of(response: Complexes | Floats) -> Floats:
    return np.asarray(np.sqrt((np.abs(response) ** 2).mean(axis=1)))


@dataclass(frozen=True, eq=False)
class Response:
    """The law is run on the very input that the code had, so that their transients cancel."""

    bench: Bench
    tones: Tones
    through: Input
    columns: list[Column]
    shares: Mapping[str, float] = field(default_factory=dict)
    """Of the written gains, that this input gets, if not all. Tolerances stay those of all."""
    same_rules_as: "Response | None" = None
    """Another rule would look like another share of kp."""

    @property
    def gains(self) -> dict[str, float]:
        """As written for this input."""
        return {key: gain * self.shares.get(key, 1.0) for key, gain in self.bench.law.gains.items()}

    @property
    def _shares(self) -> Floats:
        return np.array([self.shares.get(key, 1.0) for key in self.bench.law.gains])

    def _at_tones(self, outputs: list[Floats]) -> Complexes:
        return np.stack(
            [
                self.tones.spectrum(output)[self.tones.bins] / column.given[:, None]
                for output, column in zip(outputs, self.columns, strict=True)
            ],
            axis=-1,
        )

    @cached_property
    def measured(self) -> Complexes:
        return self._at_tones([column.output for column in self.columns])

    def terms(self, law: Callable[[Floats], Floats]) -> Complexes:
        """The response of each column that `law` makes of the error, along a last axis."""
        outputs = np.array([law(column.moves) for column in self.columns])
        return np.stack([self._at_tones(list(term)) for term in np.moveaxis(outputs, 2, 0)], -1)

    def _written_terms(self, rules: Rules) -> Complexes:
        smooths = self.through == "measurement"
        return self.terms(lambda moves: self.bench.law.shares(moves, rules, smooths))

    @cached_property
    def _under_each_rule(self) -> dict[Rules, Complexes]:
        return {rules: self._written_terms(rules) @ self._shares for rules in self.bench.law.rules}

    @property
    def written(self) -> Complexes:
        """Under the rules of quietloop's own firmware."""
        return self._under_each_rule[self.bench.law.rules[0]]

    @cached_property
    def size(self) -> Floats:
        """Of the written terms, added up with no regard to phase."""
        return np.asarray(size_of(self._written_terms(self.bench.law.rules[0])).sum(axis=-1))

    @cached_property
    def rules(self) -> Rules:
        """Those that suit it best. The firmware's own stand unless others halve the misfit."""
        if self.same_rules_as:
            return self.same_rules_as.rules
        misfits = {
            rules: float(((size_of(self.measured - law) / self.size) ** 2).sum())
            for rules, law in self._under_each_rule.items()
        }
        misfits[self.bench.law.rules[0]] /= 2
        return min(misfits, key=lambda rules: misfits[rules])

    @property
    def nearest(self) -> Complexes:
        """The written law under those rules."""
        return self._under_each_rule[self.rules]

    @cached_property
    def noise(self) -> Floats:
        """The most that is put down to chance."""
        each = map(self._noise, self.columns, self.size.T)
        return _DEVIATIONS * np.column_stack(list(each))

    @cached_property
    def doubt(self) -> Floats:
        """How far code that has exactly the law can seem to be from it."""
        return self.noise + self.size * np.column_stack(list(map(self._rounding, self.columns)))

    @property
    def allowed(self) -> Floats:
        return self.doubt + GAIN_TOLERANCE * self.size

    def misfit(self, law: Complexes) -> Floats:
        """Above 1 where the code is further from `law` than is allowed."""
        return size_of(self.measured - law) / self.allowed

    @property
    def is_as_written(self) -> bool:
        return bool(self.misfit(self.nearest).max() <= 1)

    @property
    def coarseness(self) -> float:
        """What the measurement leaves open, as a share of the response at the median tone."""
        if self.is_as_written:
            return float(np.median(self.doubt / self.size))
        return float(np.median(self.noise / np.maximum(self.size, size_of(self.measured))))

    def _terms_on(self, column: Column) -> Floats:
        return self.bench.law.shares(column.moves, self.rules, self.through == "measurement")

    def _noise(self, column: Column, size: Floats) -> Floats:
        """From the free bins near each tone. It may enter after the law or pass through it, so the
        larger of those two estimates counts."""
        bins, free = np.array(self.tones.bins), np.array(self.tones.free_bins)
        unexplained = column.output - self._terms_on(column) @ self._shares
        left = size_of(self.tones.spectrum(unexplained)[free])
        near = np.abs(bins[:, None] - free).argsort(axis=1)[:, :_NEIGHBOURS]
        before = left / np.interp(free, bins, size)
        noise = np.maximum(size_of(left[near]), size * size_of(before[near]))
        return np.asarray(noise / np.abs(column.given))

    def _rounding(self, column: Column) -> Floats:
        """The share by which rounding and a sampler can move the response, by keeping in step with
        the signal that they act on."""
        bench, tones = self.bench, self.tones
        output = tones.last_cycle(self._terms_on(column).sum(axis=1))
        counts = len(bench.law.gains) * bench.actuator.step / 2  # each term may be rounded
        if bench.law.lag:  # a filter may be kept in counts of the sensor
            counts += reading_error(bench)
        share = counts / output.std() + self._sampling(bench.grain, output)
        if bench.on_sensor and self.through == "measurement":
            sampled = tones.last_cycle(bench.law.smoothed(column.moves, self.rules))
            share += self._sampling(bench.on_sensor.delta, sampled)
        return np.asarray(share)

    def _sampling(self, delta: float, signal: Floats) -> Floats:
        """What is held trails the signal by up to delta, in step with its value or its change."""
        change = 2 * np.sin(self.tones.turns / 2)
        return np.asarray(delta * (1 / signal.std() + change / np.diff(signal).std()))
