"""The model of an experiment, the plants that it leaves open, and whether it is good enough."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import Findings, fit
from quietloop.verification.analysis.plants.identification.shares import shares
from quietloop.verification.analysis.plants.uncertain import Uncertainty

_CLOSE = 0.1  # the most error, as a share of the deviation of the model's output
_SURE_OF_DELAY = 0.1  # at 95 %: half of what `ONE_TEST` adds in any case
_MISFIT = 1.15  # times the noise: a longer log would not mend an error above this
_SIGNIFICANT = 50  # variances of the noise, which a richer model must take off the squared error
_ENDLESS_LAG, _UNFIXED = 3, 0.05  # in lengths of the log, and as a share of the gain


@dataclass(frozen=True)
class Model:
    """Times are in seconds."""

    findings: Findings
    """Their best fit is the model."""
    deviation: float
    """Of the measurement."""
    is_good_enough: bool
    samples: int

    def uncertainty(self, stated: Uncertainty | None) -> Uncertainty:
        """What the fit leaves open, and what one test cannot see. A loop file that has `stated`
        the latter is taken at its word, unless the fit is less sure than that."""
        if stated is None:
            return shares(self.findings, self.deviation)
        fitted = shares(self.findings, self.deviation, Uncertainty())
        return Uncertainty(*map(max, astuple(fitted), astuple(stated)))


def model_of(time: Floats, u: Floats, y: Floats, tick: float, window: float) -> Model:
    """With a relay's `window`, each row is a mean over the window before it."""
    found = _with_all_that_shows(time, u, y)
    if _second_lag_passes_for_dead_time(found):
        found = fit(time, u, y, "first-order")
    best, widths = found.best, dict(found.uncertainty)
    error = best.rmse / max(float(np.std(found.fitted)), 1e-300)
    lags = best.time_constants
    to_beat = best.delay + sum(lags[1:]) / 2 + max(tick, window)  # what limits a controller
    is_sure = widths["delay"] <= _SURE_OF_DELAY * to_beat or best.rmse > _MISFIT * found.noise

    if lags and lags[0] > _ENDLESS_LAG * time[-1] and widths["gain"] > _UNFIXED * abs(best.gain):
        # The log fixes only the ratio of the two, which is an integrator's gain.
        name = "integrator and lag" if lags[1:] else "integrator"
        gain, lags = best.gain / lags[0], lags[1:]
        best = replace(
            best, model=name, gain=gain, den=[*lags, 1.0, 0.0], time_constants=lags, damping=None
        )
        quick = {"time_constant_1": widths["time_constant_2"]} if lags else {}
        widths = {"gain": error * abs(gain), "delay": widths["delay"]} | quick
    elif lags:
        # Larger errors of the gain and the lag go together and cancel, or the fit would show them.
        # `[uncertainty]` takes each by itself, so it would hold plants that the log rules out.
        lag = "sum_of_lags" if lags[1:] else "time_constant_1"
        widths["gain"] = min(widths["gain"], error * abs(best.gain))
        widths[lag] = min(widths[lag], error * sum(lags))

    # A mean is half a window late, and a relay acts anywhere in its window.
    delay, widths["delay"] = best.delay - window / 2, widths["delay"] + window / 2
    best = replace(best, delay=max(delay, widths["delay"]))  # no share of less would cover it
    found = replace(found, best=best, uncertainty=widths)
    deviation = float(np.std(y[~found.bad]))
    return Model(found, deviation, bool(is_sure and error <= _CLOSE), len(time))


def _with_all_that_shows(time: Floats, u: Floats, y: Floats) -> Findings:
    """`fit` prefers a simple model to one that is a little closer. But what little is left, such
    as a short second lag, is just what limits a controller."""
    found = fit(time, u, y)
    errors = found.rmse_by_model
    closest = min(errors, key=errors.__getitem__)
    if found.steps or len(time) * (1 - (errors[closest] / found.best.rmse) ** 2) < _SIGNIFICANT:
        return found
    richer = fit(time, u, y, closest)
    mimics_a_drift = (richer.best.lead or 0) > 0
    return found if mimics_a_drift or richer.best.rmse >= found.best.rmse else richer


def _second_lag_passes_for_dead_time(found: Findings) -> bool:
    """The fit then knows only the sum of the two, and its doubt about each is more than that."""
    best = found.best
    if best.model != "second-order" or not best.time_constants[1:]:
        return False
    return found.uncertainty["delay"] > best.delay + best.time_constants[1]
