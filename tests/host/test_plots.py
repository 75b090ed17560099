import pytest

from quietloop import analyze, simulate
from quietloop.display import plots
from support import example_with


@pytest.mark.parametrize("top", [40, 700, 1e6])
def test_a_log_axis_has_plain_labels(top):
    (axes,) = plots.drawn(lambda figure: figure.subplots().loglog([20, top], [20, top])).axes
    labels = [label.get_text() for label in axes.get_xticklabels(which="both")]
    assert sum(20 <= float(label) <= top for label in labels if label) >= 2


@pytest.mark.slow
def test_the_gaps_of_a_noisy_run_are_drawn_against_the_bound_that_covers_noise():
    loop = example_with("servo", scenario={"noise": 0.001})
    found = analyze(loop)
    (bound,) = (
        line for line in simulate(loop).figure().axes[-1].lines if line.get_label() == "bound"
    )
    assert bound.get_ydata()[0] == found.with_noise.inter_event_bound < found.inter_event_bound


@pytest.mark.parametrize("duration", [None, 2e5])
def test_a_long_rest_is_left_out_only_if_the_user_did_not_ask_for_it(duration):
    scenario = {"setpoint": 253.0, "disturbance": None, "duration": duration}
    loop = example_with("acurex", controller={"offset": 0.0}, scenario=scenario)
    run = simulate(loop, trace=True)
    axes, last = run.figure().axes[-1], run.trace["time"][run.trace["event"] != 0][-1]
    assert last < axes.get_xlim()[1]
    assert (axes.get_xlim()[1] == loop.duration) == bool(duration)
    assert ("No more events" in axes.get_xlabel()) != bool(duration)


@pytest.mark.parametrize("name", ["acurex", "multirate"])
def test_a_run_s_signals_are_named_as_in_the_loop_file(name):
    run = simulate(example_with(name), trace=True)
    panels = {axes.get_ylabel(): axes for axes in run.figure().axes}
    for key, column in ("measurement", "output"), ("output", "control"):
        (drawn,) = (line for line in panels[key].lines if line.get_label() == key)
        assert drawn.get_ydata().max() == pytest.approx(run.trace[column].max())
