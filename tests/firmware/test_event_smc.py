import numpy as np
import pytest

from quietloop import FirmwareError, Node, open_target
from quietloop.bindings.families.event_smc import RIG, ZERO
from quietloop.bindings.rig import Firmware
from quietloop.bindings.scaling import MANTISSA_MAX
from support import example_with, run_c, run_micropython

CSTR = example_with("cstr")


def step(node, x, reference=(0, 0), motion=(ZERO, ZERO), disturbance=(ZERO, ZERO)):
    return node.run(
        *(word for pair in (x, reference, motion, disturbance) for word in (*pair, 0, 0))
    )


def test_the_law_is_within_its_stated_error_of_the_formula_all_over_the_box(target):
    loop = example_with("cstr", controller={"threshold": {"m1": 1e-4}})
    counts = np.random.default_rng(0).integers(0, 65536, (6, 4000))
    out = step(
        Node(target, loop.firmware), counts[:2], counts[2:4], (ZERO, counts[4]), (counts[5], ZERO)
    )
    (x1, x2), reference = counts[:4].reshape(2, 2, -1) * np.array([[0.55], [3.0]]) / 65535
    motion, d1 = (counts[4:] - ZERO) / 32767 * np.array([[2.7517], [2 * 0.037]])
    rate = 0.072 * (1 - x1) * np.exp(x2 / (1 + x2 / 20))
    sigma = x1 - reference[0] + 2 * (x2 - reference[1])
    u = -(-x1 + rate + d1 + 2 * (-1.3 * x2 + 8 * rate - motion) + 0.6 * np.sign(sigma)) / 0.6
    error = np.abs(out["drive"] * 40 / 65535 - 20 - np.clip(u, -20, 20))
    stated = loop.integers[1].control
    assert out["event"].all()
    assert stated / 4 < error[np.abs(sigma) > 1e-3].max() <= stated < 0.01


def test_the_threshold_decays_to_its_floor_and_stays_past_any_counter(target):
    target.load(RIG)
    target.apply(RIG.configure(CSTR.firmware.config))
    records = target.apply(RIG.steps(np.zeros((70_000, 16), np.int32)))
    threshold = records[:, RIG.columns.index("state.threshold")]
    exact = 0.04 + 0.2025 * np.exp(-0.97e-3 * np.arange(1, 70_001))
    assert np.abs(threshold - exact / 0.04 * threshold[-1]).max() <= 2  # floor and start round too
    assert np.flatnonzero(records[:, 2]).tolist() == [0]


def test_the_state_trigger_fires_on_a_circle(target):
    loop = example_with("cstr", controller={"threshold": {"m1": 0.05}})
    for angle in np.linspace(0, 2 * np.pi, 9):
        radius = np.array([0, 0.0498, 0.0502])
        x = [
            30000 + np.rint(radius * f(angle) / s.step).astype(int)
            for f, s in zip((np.cos, np.sin), loop.sensors, strict=True)
        ]
        assert step(Node(target, loop.firmware), x)["event"].tolist() == [1, 0, 1]


def test_the_minimum_interval_holds_events_apart(target):
    loop = example_with("cstr", controller={"min_interval": 0.007})
    fired = step(Node(target, loop.firmware), (0, np.arange(30) * 13001 % 65536))["event"]
    assert np.flatnonzero(fired).tolist() == [0, 7, 14, 21, 28]


@pytest.mark.parametrize("gain", [MANTISSA_MAX, -MANTISSA_MAX])
def test_full_scale_inputs_with_the_largest_gains_saturate(target, gain):
    config = (4, *CSTR.firmware.config[1:95], 0, 65535, 0, 0, gain, 0, 16, *(gain, 16) * 16)
    out = Node(target, Firmware(RIG, config)).step(*[65535] * 4, *[0] * 4, *[65535] * 8)
    assert out["drive"] == (65535 if gain > 0 else 0)


def test_a_negative_input_gain_gives_the_mirror_image(target):
    x = np.random.default_rng(1).integers(0, 65536, (2, 500))
    loops = [example_with("servo", plant={"b": [0.0, sign * 0.7]}) for sign in (1, -1)]
    direct, mirror = (
        step(Node(target, loop.firmware), x, (30000, 30000))["drive"] for loop in loops
    )
    assert np.abs(direct + mirror - 65535).max() <= 1  # the bias may round a half either way


def test_manual_output_stays_until_the_first_event_in_automatic(target):
    node = Node(target, CSTR.firmware)
    node.manual(1234)
    assert set(step(node, (0, [0, 30000, 60000]))["drive"]) == {1234}
    node.automatic()
    first, second = step(node, (0, [60000, 20000]))["drive"]
    assert first == 1234 != second


def test_a_restored_node_goes_on_bit_for_bit_and_refuses_other_state(target):
    walk = 30000 + np.random.default_rng(2).integers(-600, 600, (2, 2000)).cumsum(axis=1) // 4
    node = Node(target, CSTR.firmware)
    step(node, walk[:, :1000])
    saved, expected = node.save(), step(node, walk[:, 1000:])["drive"]
    rebooted = Node(target, CSTR.firmware)
    with pytest.raises(FirmwareError, match="damaged"):
        rebooted.restore(saved[:-1] + bytes([saved[-1] ^ 1]))
    rebooted.restore(saved)
    assert np.array_equal(step(rebooted, walk[:, 1000:])["drive"], expected)
    with pytest.raises(FirmwareError, match="another configuration"):
        Node(
            open_target("c"), example_with("cstr", controller={"reaching_gain": 0.7}).firmware
        ).restore(saved)


@pytest.mark.slow
def test_a_users_own_model_runs_only_at_events_in_both_languages(tmp_path):
    in_c = """
        #include <stdio.h>
        #include "ql_event_smc.h"
        static int calls;
        static int32_t square(const void *context, const uint16_t *x)
        { (void)context; calls++; return x[0] * x[0] / 64; }
        int main(void) {
            const ql_gain_t none = QL_GAIN(0, 16), one = QL_GAIN(65536, 16);
            const ql_trigger_config_t when = {1, false, {100, 100, 100}, none, 0, {one}, {none}};
            const ql_event_smc_config_t law = {
                1, {0, 65535, 0}, 1000, -50, none, {one}, {none}, {none}, {none}, square, NULL};
            ql_trigger_t trigger;
            ql_event_smc_t smc;
            ql_event_smc_inputs_t in = {.reference = {150}};
            if (ql_trigger_init(&trigger, &when) || ql_event_smc_init(&smc, &law)) return 1;
            for (in.x[0] = 0; in.x[0] < 300; in.x[0]++)
                if (ql_trigger_step(&trigger, in.x, NULL))
                    printf("%d ", ql_event_smc_update(&smc, &in));
            printf("%d\\n", calls);
        }"""
    in_micropython = """
        from quietnode.event_smc import ZERO, Law, SlidingMode
        from quietnode.fixed import Gain, Output
        from quietnode.trigger import Trigger
        calls, none, one = [], Gain(0, 16), Gain(65536, 16)
        def square(x):
            calls.append(x)
            return x[0] * x[0] // 64
        trigger = Trigger(Output(100, 100, 100), none, [one], [none])
        law = Law(Output(0, 65535, 0), 1000, -50, none, [[one, none, none, none]], square)
        smc = SlidingMode(law)
        for x in range(300):
            if trigger.step([x], None):
                print(smc.update([x], [150], [ZERO], [ZERO]), end=" ")
        print(len(calls))
    """
    expected = f"{1000 + 50} {1000 + 156 + 50} {1000 + 625 - 50} 3\n"
    assert run_c(in_c, tmp_path) == run_micropython(in_micropython) == expected
