"""`quietloop compare`, from the command line and from Python."""

import json
import pickle
import tomllib
from dataclasses import replace
from statistics import fmean

import pytest
import tomlkit

from quietloop import InputError, compare, load_loop
from quietloop.comparing import wording
from quietloop.comparing.result import Contender, Curve
from quietloop.families.registry import FAMILIES
from quietloop.loopfile.switching import switching
from quietloop.loopfile.writing import with_keys
from quietloop.reports.json import to_json
from quietloop.verification.frontier.curves import Scored, error_within, packets_for, undominated
from quietloop.verification.frontier.scoring import Score
from support import EXAMPLES, cli, verified
from support.frontier import heater, heater_tables


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """Of the two PIs alone, which halves the work."""
    folder = tmp_path_factory.mktemp("compare")
    tables = heater_tables(scenario={"duration": 10000.0}, controller={"kp": 4.0, "ki": 0.03})
    (folder / "heater.toml").write_text("# Mine\n" + tomlkit.dumps(tables), "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(FAMILIES, "predictor", replace(FAMILIES["predictor"], schemes=None))
        return compare(folder / "heater.toml", folder / "best.toml", folder / "plot.svg"), folder


@pytest.mark.slow
def test_events_beat_the_periodic_pi_under_random_steps(compared):
    result, _ = compared
    rival, events = result.curves
    assert (rival.name, events.name) == ("periodic PI", "send-on-delta PI")
    assert result.advantage == pytest.approx(rival.packets / result.own.packets)
    assert events.advantage > result.advantage > 1.1
    assert (
        f"periodic PI needs {wording.times(result.advantage)} times the packets" in result.message
    )
    assert json.loads(to_json(result))["advantage"] == result.advantage


@pytest.mark.slow
def test_the_written_file_verifies_with_the_figures_that_were_reported(compared):
    result, folder = compared
    assert (folder / "best.toml").read_text("utf-8").startswith("# Mine")
    checked = verified(load_loop(folder / "best.toml"))
    (seeds,) = checked.spread.values()
    assert checked.verdict == "pass"
    assert fmean(each.mean_error for each in seeds) == pytest.approx(result.best.mean_error)
    assert fmean(each.packets_per_hour for each in seeds) == pytest.approx(result.best.packets)
    assert result.best.mean_error < result.own.mean_error


@pytest.mark.slow
def test_the_result_pickles_and_shows_itself(compared):
    result, folder = compared
    copy = pickle.loads(pickle.dumps(result))
    labels = copy.figure().axes[0].get_legend_handles_labels()[1]
    assert {"periodic PI", "send-on-delta PI", "this loop"} <= set(labels)
    assert copy == result and "<table>" in copy._repr_html_() and (folder / "plot.svg").exists()


@pytest.mark.parametrize(
    ("name", "why"), [("two-tanks", "its states"), ("solar-collector", "kind")]
)
def test_a_plant_that_the_rival_cannot_take_is_only_a_point(name, why):
    done = cli("compare", EXAMPLES / f"{name}.toml", "--json")
    data = json.loads(done.stdout)
    assert done.returncode == 0 and data["advantage"] is None and data["own"]["packets"] > 0
    assert any("periodic PI is left out" in note and why in note for note in data["notes"])
    assert "only its own point" in cli("compare", EXAMPLES / f"{name}.toml").stdout


def test_writing_needs_a_file_to_start_from(tmp_path):
    with pytest.raises(InputError, match="path of a loop file"):
        compare(heater(), tmp_path / "best.toml")


def test_a_curve_is_read_along_straight_lines_on_logarithmic_axes():
    figures = [(4.0, 1.0), (1.0, 4.0), (2.0, 4.5)]
    curve = undominated(Scored(None, Score(error, rate, 0, 0, 0)) for rate, error in figures)
    assert [packets_for(curve, error) for error in (2.0, 9.0, 0.9)] == [pytest.approx(2), 1, None]
    assert [error_within(curve, rate) for rate in (2.0, 9.0, 0.9)] == [pytest.approx(2), 1, None]


@pytest.mark.parametrize(
    ("points", "needed", "said"),
    [
        ([(5, 3.0), (80, 0.5)], 35, "The periodic PI needs 3.5 times the packets for the same"),
        ([(5, 3.0), (80, 0.5)], 10.2, "about even"),
        ([(2, 3.0), (80, 0.5)], 5, "does better than this loop: it needs 0.50 times"),
        ([(10, 0.4), (80, 0.1)], 10, "does better than this loop: it has 40% of this loop's error"),
        ([(30, 0.4), (80, 0.1)], 30, "The periodic PI has 40% of this loop's error on 3.0 times"),
        ([(5, 3.0), (800, 1.2)], None, "No periodic PI reaches this loop's mean error of 1."),
    ],
)
def test_the_headline_says_who_wins(points, needed, said):
    rival = Curve("periodic PI", True, [Contender("", *each, 0) for each in points], needed, 1, 1)
    assert said in wording.headline(Contender("", 10.0, 1.0, 0), [rival], "hour")


def test_another_kind_of_controller_drops_what_only_the_old_one_read():
    text = (
        '[controller]\nkind = "multirate-pid"\nkp = 1.0  # mine\nmetaperiod = 2.0\n'
        '[tune]\nstructure = "pi"\n[require]\nmin_gain_margin_db = 6\nmax_error = 1\n'
    )
    keys = {"controller": {"kind": "sod-pi", "kp": 2.0}, "node": {"heartbeat": 9.0}}
    new = with_keys(text, switching(tomllib.loads(text), keys))
    assert tomllib.loads(new) == keys | {"require": {"max_error": 1}} and "# mine" in new
