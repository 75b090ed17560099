"""No right node fails, whatever its keys."""

import random

import pytest

from quietloop.nodes.verifying import verify_loop
from support import example_with
from support.planted import failures

# For each example: the ranges of its output and of its first measurement.
EXAMPLES = {
    "two-nodes": ((0.0, 255.0), (30.0, 60.0)),
    "multirate": (None, None),
    "solar-collector": ((0.0003, 0.0007), (245.0, 260.0)),
    "servo": ((-3.0, 3.0), None),
}


def drawn(seed):
    draw = random.Random(seed)
    name = list(EXAMPLES)[seed % len(EXAMPLES)]
    tick, outputs, valid = example_with(name).tick, *EXAMPLES[name]

    def sometimes(**keys):
        return {key: value for key, value in keys.items() if draw.random() < 0.6}

    def time(least, most):
        return draw.uniform(least, most) * tick

    def output(least, most):
        return outputs[0] + draw.uniform(least, most) * (outputs[1] - outputs[0])

    relay = {"window": time(12, 40)} | sometimes(min_on=time(0, 5), min_off=time(0, 5))
    node = {"heartbeat": time(6, 30), "id": draw.randrange(256), "tick_seconds": 30.0}
    node |= {"timeout": None} | sometimes(timeout=time(31, 90), return_time=time(1, 60))
    node |= sometimes(stall_time=time(15, 80), relay=relay, repeats=[time(0, 2), time(2, 5)])
    node |= sometimes(trusted_wire=True)
    signals = sometimes(measurement_bits=draw.choice([10, 12]), output_bits=draw.choice([8, 10]))
    if outputs:
        node |= sometimes(safe_output=draw.choice([*outputs, output(0, 1)]))
        signals |= sometimes(output_limits=[output(0, 0.2), output(0.7, 1)])
    if valid:
        signals |= sometimes(valid=list(valid))
    controller = {}
    if name == "two-nodes":
        controller = sometimes(sampler="control", sends="reading", smoothing=time(1, 5))
        controller |= {"delta": 3.0} if "sampler" in controller else {}
    if name == "servo":
        controller = sometimes(trigger="tracking", fires_on=["reference"])
    changes = {"controller": controller} if controller else {}
    changes |= {"signals": signals} if signals else {}
    scenario = {"duration": 700 * tick}
    return example_with(name, node=node, scenario=scenario, **changes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_node_with_drawn_keys_passes(seed):
    checks = verify_loop(drawn(seed), ["c"]).checks
    assert len(checks) == 3 and not failures(checks)
