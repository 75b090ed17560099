"""The heater of two-nodes under a predictor, with the least and the most that a model can have."""

from support import example_with

CONTROLLER = {"kind": "predictor", "response_time": 40.0, "observer_time": 20.0}
CONTROLLER |= dict.fromkeys(["kp", "ki", "offset"])
SLOPED = CONTROLLER | {"slope_time": 300.0}
TWO_LAGS = {"den": [1400.0, 150.0, 1.0]}


def first_order(controller=None, **changes):
    return example_with("two-nodes", controller=CONTROLLER | (controller or {}), **changes)


def second_order_with_slope(controller=None, **changes):
    return first_order(SLOPED | (controller or {}), plant=TWO_LAGS, **changes)
