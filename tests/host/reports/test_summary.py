"""What `verify` says at a glance, in a terminal and at the top of its HTML page."""

import re
import shutil
from dataclasses import replace

import pytest

import quietloop
from quietloop.display import plots, terminal
from quietloop.reports.limits import figures, margin
from quietloop.reports.simulation import simulation
from quietloop.reports.summary import summary
from quietloop.reports.tuning import tuning
from quietloop.reports.verification import verification
from quietloop.reports.worst_run import draw_worst_run, worst_run
from quietloop.tuning.search import Tuning
from quietloop.verification.law.pid_form import PidForm
from quietloop.verification.loops.checks import at_least, at_most, not_applicable
from support import EXAMPLES, cli, example_with

pytestmark = pytest.mark.slow


@pytest.fixture
def printed(capsys):
    """With its lines joined, wherever they were wrapped."""

    def text(parts):
        terminal.show(parts)
        return " ".join(capsys.readouterr().out.split())

    return text


@pytest.fixture(scope="module")
def oven():
    return quietloop.verify(EXAMPLES / "oven.toml", targets="c", runs=3)


def named(result, name):
    return next(check for check in result.checks if check.name == name)


def test_a_pass_gives_each_limit_its_margin_and_says_what_was_left_out(oven, printed):
    text, error = printed(summary(oven.loops, oven)), named(oven, "require.max_error").measured
    assert f"up to {error:.3g} once settled" in text
    assert f"max_error 1.5 {error:.3g} {1.5 - error:.2g} to spare pass" in text
    assert "3 plants within gain ±15 %" in text and "nominal" not in text
    assert "leaves out measuring the firmware's kd, derivative_filter and setpoint_weight" in text
    assert "setpoint_weight: the counts and ticks are too coarse" in text
    assert "ran as C on this computer, not on a real board" in text
    assert re.search(r"Your 3 limits are met\. .* PASS: \d+ passed, 0 failed, [^.]*$", text)


def test_the_form_of_a_users_pid_is_named(oven, printed):
    forms = {oven.loops[0].name: PidForm(0.0, "measurement")}
    text = printed(summary(oven.loops, replace(oven, forms=forms)))
    assert "Your PID proportional on the measurement, derivative on the measurement" in text


def test_the_battery_s_life_is_the_one_that_its_limit_was_judged_by(oven, printed):
    worst = replace(at_least("require.min_battery_days", 300.0, 321.0, ""), loop=oven.loops[0].name)
    text = printed(summary(oven.loops, replace(oven, checks=(*oven.checks, worst))))
    assert "Battery about 321 days" in text


def test_simulate_says_where_a_fault_ends_the_step_that_it_measures(printed):
    fault = {"at": 1200.0, "kind": "open", "duration": 60.0}
    loop = example_with("sous-vide", scenario={"faults": [fault]})
    text = printed(simulation(loop, quietloop.simulate(loop)))
    assert "settling to 2 %, before 1200 s not settled" in text
    loop = example_with("sous-vide", scenario={"faults": []})
    assert re.search(r"settling to 2 % \d+ s", printed(simulation(loop, quietloop.simulate(loop))))


def test_what_could_not_be_judged_is_never_dropped(oven, printed):
    skipped = [
        not_applicable("require.max_settling_time", "there is no step", 60.0),
        not_applicable("a new check", "of something").titled("All is well"),
    ]
    checks = (*oven.checks, *(replace(check, loop=oven.loops[0].name) for check in skipped))
    text = printed(summary(oven.loops, replace(oven, checks=checks, unavailable={"uno": "no"})))
    assert "max_settling_time 60 s - not judged" in text and "there is no step" in text
    assert "1 of your limits could not be judged" in text and "limits are met" not in text
    assert '"All is well": of something' in text and "Not available here: uno" in text


def test_only_the_first_few_reasons_are_given_but_every_topic_is_named(oven, printed):
    more = (replace(not_applicable(name, "of it"), loop=oven.loops[0].name) for name in "abcd")
    text = printed(summary(oven.loops, replace(oven, checks=(*oven.checks, *more))))
    assert text.count("The verdict leaves out") == 3 and all(f'"{name}"' in text for name in "abcd")


def test_an_ordinary_pid_shows_packets_only_if_it_has_a_link(oven, printed):
    assert "Packets" not in printed(summary(oven.loops, oven))
    for network in None, {"loss": 0.01}:
        loop = example_with("oven", **({"network": network} if network else {}))
        text = printed(simulation(loop, quietloop.simulate(loop)))
        assert ("packets per hour" in text) == bool(network)


def test_folders_of_one_loop_are_reported_once(tmp_path, monkeypatch, printed):
    monkeypatch.chdir(tmp_path)
    node = {"timeout": 75.0, "heartbeat": None}  # short enough to set the heartbeat
    loop = example_with("two-nodes", node=node, require={"max_error": 1e-3})
    for role in "sensor", "actuator", "combined":
        quietloop.build(loop, "c", role, role)
    pair = quietloop.verify("sensor", "actuator", targets="c", runs=1, report="r.html")
    text = printed(summary(pair.loops, pair))
    assert text.startswith("sensor and actuator: ") and "Packets" in text
    assert text.count("Your limits") == text.count('fails "require.max_error"') == 1
    assert "From sensor: " in text and "From actuator: " in text
    assert (tmp_path / "r.html").read_text("utf-8").count("What the loop does") == 1
    assert {check.status for check in pair.checks if check.name == "built, drills"} == {"pass"}

    passed = (replace(check, status="pass") for check in pair.checks)
    met = replace(pair, checks=tuple(passed))._attach(roles=pair._roles)
    assert "Your limit is met" in printed(summary(pair.loops, met))
    alone = quietloop.verify("combined", targets="c", runs=1)
    assert "Packets" not in printed(summary(alone.loops, alone))


def test_a_drill_that_is_left_out_is_named_with_the_reason(tmp_path, monkeypatch, printed):
    monkeypatch.chdir(tmp_path)
    quietloop.build(example_with("acurex", node={"timeout": 1e7}), "c", "node", "actuator")
    result = quietloop.verify("node", targets="c", runs=1)
    said = "The node in node was not tried with a dead link, as that would take too long to run"
    assert said in printed(summary(result.loops, result))


@pytest.mark.usefixtures("without_built_nodes")
def test_instability_is_explained_in_plain_words(printed):
    result = quietloop.verify(example_with("oven", controller={"kp": 90.0}), targets="c", runs=1)
    assert "Detail The loop is unstable: an error does" in printed(summary(result.loops, result))


@pytest.mark.parametrize(
    ("check", "shown"),
    [
        (at_most("require.max_error", 0.5, 0.50004), ("0.5", "0.50004", "4e-05 too high")),
        (
            at_least("require.min_battery_days", 730, 1346.4),
            ("730 days", "1,346 days", "616 days to spare"),
        ),
        (at_least("require.min_inter_event", 3.0, 2.0), ("3 min", "2 min", "1 min too low")),
        (at_least("require.min_gain_margin_db", 6, float("inf")), ("6 dB", "unlimited", "")),
    ],
)
def test_a_figure_is_told_from_its_limit(check, shown):
    assert (*figures(check, "min"), margin(check, "min")) == shown


@pytest.mark.usefixtures("without_built_nodes")
def test_a_failure_ends_with_the_file_the_check_the_miss_and_a_remedy(tmp_path):
    strict = (EXAMPLES / "multirate.toml").read_text("utf-8")
    strict = strict.replace("max_overshoot_percent = 20", "max_overshoot_percent = 10")
    (tmp_path / "my loop.toml").write_text(strict, "utf-8")
    for more in [], ["--verbose"]:
        done = cli("verify", "my loop.toml", "--target", "c", *more, cwd=tmp_path)
        end = " ".join(done.stdout.split("\n\n")[-1].split())
        assert done.returncode == 1 and "\nFAIL: " in done.stdout
        assert end.startswith('my loop.toml fails "require.max_overshoot_percent"')
        assert "12.9 %, where your limit is 10 %. That is 2.9 % too high" in end
        assert "Try Run `quietloop tune 'my loop.toml'`" in end
        assert ("Measured kp is as written" in done.stdout) == bool(more)
        assert "Only the nominal plant" in done.stdout


def test_a_folder_and_a_users_code_fit_on_a_narrow_screen(tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "_PIPED_WIDTH", 80)
    shutil.copytree(EXAMPLES / "firmware", tmp_path, dirs_exist_ok=True)
    quietloop.build(quietloop.load_loop(EXAMPLES / "fermenter.toml"), "c", tmp_path / "node")
    for arguments, said in [
        ("node --target c --runs 2", "Not run, as they need the real board: hardware.c"),
        ("heater.toml --firmware pi.c", "It ran your C source"),
    ]:
        done = cli("verify", *arguments.split(), cwd=tmp_path)
        assert done.returncode == 0 and len(done.stdout.splitlines()) <= 30, done.stdout
        assert said in " ".join(done.stdout.split())


def test_tune_lists_the_limits_and_only_the_other_checks_that_fail(oven, printed):
    unstable = replace(named(oven, "linear loop"), status="fail")
    text = printed(tuning(Tuning("Found.", checks=(*oven.checks, unstable))))
    assert "max_error 1.5" in text and unstable.title in text and "Measured kp" not in text


@pytest.mark.usefixtures("without_built_nodes")
def test_a_ramp_is_not_shown_as_its_destination(printed):
    result = quietloop.verify(example_with("reflow"), targets="c", runs=1)
    assert "ramps from 25 to 150" in printed(verification(result.loops, result))


@pytest.mark.usefixtures("without_built_nodes")
def test_the_page_opens_with_the_run_that_broke_the_limit(tmp_path):
    loop = example_with("radiator", require={"max_error": 0.05})
    result = quietloop.verify(loop, targets="c", runs=3, seed=1, report=tmp_path / "r.html")
    check, worst = named(result, "require.max_error"), worst_run(loop, result)
    assert check.status == "fail" and worst.loop.seed == check.seed
    error = plots.drawn(lambda figure: draw_worst_run(figure, worst)).axes[1]
    heights = {line[0, 1] for each in error.collections[::2] for line in each.get_segments()}
    (marked,) = (line for line in error.lines if line.get_label().startswith("largest"))
    assert heights == {-0.05, 0.05} and abs(marked.get_ydata()[0]) == pytest.approx(check.measured)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.index("<h1") < page.index("<img") < page.index("too high") < page.index("<hr>")
    assert "<table" not in page[: page.index("<img")]
