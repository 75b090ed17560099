"""What a predictor's integers add to its law, as errors that the bounds allow for.

A signal is off by up to half a fine unit, and a product that moves a state by 2^-13 of one.
"""

from dataclasses import dataclass

from quietloop.verification.analysis.predictor.gains import SLOPE, Gains, held

PRODUCT = 2.0**-13


@dataclass(frozen=True)
class Rounding:
    gains: Gains
    reading: float
    """A fine unit of the measurement, and the next of the output, in the loop file's units."""
    output: float
    span: float
    """Between the output's limits."""

    @property
    def creep(self) -> float:
        """As an input to the model. The signals of two inputs and two errors are rounded, and so
        are four products in each tick. What the load and its slope lose adds up for as long as
        the observer takes to make it good."""
        gains, keys = self.gains, self.gains.keys
        memory = (2 * keys.observer_time + keys.slope_time) / keys.tick + gains.delay
        of_slope = SLOPE * memory * (1 + PRODUCT * memory) if keys.slope_time else 0.0
        of_inputs = 2 + PRODUCT * (memory + 2 / gains.second) + of_slope
        return of_inputs * self.output + self.reading * (gains.leak + 4 * PRODUCT) / abs(gains.push)

    @property
    def control(self) -> float:
        """Of the forecast's control, before it is rounded to counts."""
        on_error, on_lagged = self.gains.feedback
        return abs(on_error) * self.reading + (1 + on_lagged) * (2 * self.creep + self.output)

    @property
    def slots(self) -> float:
        """The running sum of a slot's mean less its inputs. It is 0 at the end of each slot, and
        largest if the input goes from one limit to the other half way."""
        return self.gains.stride * self.span / 4 if self.gains.stride > 1 else 0.0

    def prediction(self, slope: float) -> float:
        """Of the miss as the sensor works it out, if the load's slope is at most that. There are
        three products, two signals and delta itself, and then the gains of those products."""
        gains = self.gains
        if not gains.delay:
            return 3 * self.reading
        of_error, of_load, of_slope = map(abs, gains.over_delay)
        total = self.reading * (3 + 2**16 * _slip(of_error)) + of_load * self._mean
        total += self.reading * 2**16 * 5 / 8 * _slip(of_load * gains.ratio)
        if gains.keys.slope_time:
            steps = slope / SLOPE / self.output
            total += of_slope * SLOPE * self.output / 2
            total += self.reading * steps * _slip(of_slope * gains.ratio * SLOPE)
        return total + (2 * abs(gains.push) * self.slots if gains.fade > gains.leak else 0.0)

    @property
    def _mean(self) -> float:
        """Of the inputs on their way. Its weights may also fade faster than the model does."""
        gains = self.gains
        weights = (gains.fade - gains.leak) * gains.delay / 8
        weights += _slip(gains.newest) * gains.delay + _slip(gains.fade) / gains.fade
        return self.output * (1 + 2 * PRODUCT / gains.fade) + weights * self.span

    def aim(self, step: float) -> float:
        """Of the steady input, after such a step of the set-point."""
        return _slip(self.gains.hold / self.gains.ratio) * self.gains.ratio * step + self.output


def _slip(gain: float) -> float:
    return abs(held(gain) - gain)
