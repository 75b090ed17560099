"""Saying how the steps of a log disagree."""

from collections.abc import Sequence

import numpy as np

from quietloop.verification.analysis.plants.identification import Step
from quietloop.verification.analysis.plants.identification.parts import GAINS_DIFFER, differ

_SLACK = 0.05  # of the largest figure: a change that is too small to break a trend


def rounded(value: float, digits: int = 3) -> str:
    """Without an exponent, since a time such as 12000 is read against the plot."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def disagreement(steps: Sequence[Step], shown: Step, unit: str) -> str:
    gains = [step.gain for step in steps]
    if min(gains) * max(gains) < 0:
        pattern = "the gain changes its sign from step to step, so something else moves the output"
    elif differ(gains, GAINS_DIFFER):
        pattern = _pattern("gain", steps, gains, "")
    else:
        pattern = _pattern("lag", steps, [step.lag for step in steps], f" {unit}")
    return (
        f"{pattern}. One model is a poor fit to the whole log, so each of its "
        f"{len(steps)} steps has its own. The model given is for outputs from "
        f"{rounded(min(shown.outputs))} to {rounded(max(shown.outputs))}. If the loop will work "
        "elsewhere, use the nearest step's"
    )


def _pattern(name: str, steps: Sequence[Step], values: list[float], unit: str) -> str:
    """What a figure goes with: the output's level, the step's direction, or neither."""
    sizes = np.abs(values)
    levels = np.array([np.mean(step.outputs) for step in steps])
    inputs = np.array([step.inputs for step in steps])
    rising = np.array([step.outputs[1] > step.outputs[0] for step in steps])
    order, slack = np.argsort(levels), _SLACK * sizes.max()
    apart = np.ptp(inputs.mean(axis=1)) > np.ptp(inputs) / 5

    def said(value: float) -> str:
        return f"{rounded(value)}{unit}"

    for verb, sign in (("falls", -1), ("grows", 1)):
        if apart and np.all(sign * np.diff(sizes[order]) > -slack):
            low, high = order[[0, -1]]
            return (
                f"the {name} {verb} as the output rises (for a heater, as it gets hotter), from "
                f"{said(values[low])} around {rounded(levels[low])} to {said(values[high])} "
                f"around {rounded(levels[high])}"
            )
    up, down = np.array(values)[rising], np.array(values)[~rising]
    if len(up) and len(down) and (up.min() > down.max() or up.max() < down.min()):
        return (
            f"the {name} is {said(up.mean())} while the output rises, and {said(down.mean())} "
            "while it falls"
        )
    return (
        f"the {name} differs from step to step, between {said(min(values))} and {said(max(values))}"
    )
