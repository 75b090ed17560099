"""The set of plants that a log leaves open: the `[uncertainty]` that goes with its model."""

import math
from dataclasses import astuple

from quietloop.verification.analysis.plants.identification.findings import Findings, Fit
from quietloop.verification.analysis.plants.uncertain import MOST, Uncertainty

ONE_TEST = Uncertainty(gain=0.1, lag=0.1, delay=0.2)
"""What no fit can see: another day, another load, another operating point."""


def shares(found: Findings, deviation: float, unseen: Uncertainty = ONE_TEST) -> Uncertainty:
    """`deviation` is that of the log's output. A figure that the model lacks gets no share."""
    misfit = math.sqrt(max(found.best.rmse**2 - found.noise**2, 0)) / deviation
    widths = found.uncertainty
    lag_width = widths.get("sum_of_lags", widths.get("time_constant_1", 0.0))

    def share(index: int, width: float) -> float:
        if not (value := _figures(found.best)[index]):
            return 0.0
        apart = max((abs(_figures(step)[index] - value) for step in found.steps), default=0.0)
        total = astuple(unseen)[index] + misfit + max(width, apart) / abs(value)
        return float(min(math.ceil(100 * total - 1e-9) / 100, astuple(MOST)[index]))

    return Uncertainty(share(0, widths["gain"]), share(1, lag_width), share(2, widths["delay"]))


def _figures(model: Fit) -> tuple[float, float, float]:
    return model.gain, sum(model.time_constants), model.delay
