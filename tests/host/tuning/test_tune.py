import json
import re

import pytest

from quietloop import InputError, analyze, load_loop, tune
from support import EXAMPLES, cli

MULTIRATE = (EXAMPLES / "multirate.toml").read_text("utf-8")
SINGLE = "output = 2, p = 2, i = 2, d = 2"


def variant(tmp_path, *changes):
    text = re.sub(r"^k[pid] = .*\n", "", MULTIRATE, flags=re.MULTILINE)
    for old, new in changes:
        text, count = re.subn(old, new, text)
        assert count
    (tmp_path / "loop.toml").write_text(text, "utf-8")
    return tmp_path / "loop.toml"


@pytest.mark.slow
def test_the_example_reaches_both_margins_and_keeps_its_comments(tmp_path):
    out = tmp_path / "tuned.toml"
    done = cli("tune", variant(tmp_path), "--out", out, "--json")
    assert done.returncode == 0 and json.loads(done.stdout)["controller"]["ki"] > 0.75
    found = analyze(load_loop(out), plot=tmp_path / "loci.png").margins
    assert 26 <= found.gain_db < 26.02 and 55 <= found.phase_deg < 55.02
    assert "# each rate is" in out.read_text("utf-8") and (tmp_path / "loci.png").exists()


@pytest.mark.slow
def test_a_single_rate_cannot_and_says_what_it_can(tmp_path):
    path = variant(
        tmp_path, ("output = 5.*d = 5", SINGLE), ("# omega = 4.4", "omega_range = [4, 4.5]")
    )
    done = cli(
        "tune", path, "--out", tmp_path / "no.toml", "--plot", tmp_path / "reach.png", "--json"
    )
    data = json.loads(done.stdout)
    assert done.returncode == 1 and data["controller"] is None and "as targets" in data["message"]
    assert data["reachable_phase_margin_deg"][0] == pytest.approx(66.2, abs=0.5)
    assert (tmp_path / "reach.png").exists() and not (tmp_path / "no.toml").exists()


def test_a_fixed_frequency_gives_the_reference_gains(tmp_path):
    gains = tune(variant(tmp_path, ("# omega", "omega"))).changes
    # The reference has 26.0006 dB and 54.9992 degrees; tune aims 0.01 of each higher.
    assert list(gains.values()) == pytest.approx([0.01334, 0.7507, 0.02813], rel=4e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "ki"), [("output = 5, p = 5, i = 5, d = 5", 0.751), (SINGLE, 0.456)]
)
def test_minimums_give_the_most_integral_action(tmp_path, rates, ki):
    path = variant(tmp_path, ('"targets"', '"minimums"'), ("output = 5.*d = 5", rates))
    assert tune(path).controller["ki"] == pytest.approx(ki, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("structure", "unused"), [("pi", "kd"), ("pd", "ki"), ("pid", None)])
@pytest.mark.parametrize(
    "plant", ["num = [-2.0]\nden = [2.0, 3.0, 1.0]", "num = [1.0]\nden = [1.0, 1.0, 0.0]"]
)
def test_each_structure_on_other_plants(tmp_path, structure, unused, plant):
    path = variant(
        tmp_path,
        (r"num = .*\nden = .*", plant + "\ndelay = 0.33"),
        (r"\[scenario\][^#]*\n\[require\]", "[require]"),
        (r"max_.*\n", ""),
        ("= 26.0", "= 9.0"),
        ('"targets"', '"minimums"'),
        ('structure = "pid"', f'structure = "{structure}"'),
    )
    result = tune(path)
    assert result.controller, result.message
    assert [key for key, gain in result.changes.items() if not gain] == [unused] * bool(unused)
    spare = [c.measured - c.expected for c in result.checks if c.name.startswith("require")]
    assert 0 <= min(spare) < 0.05  # or the gains could have been higher


@pytest.mark.slow
def test_overshoot_is_met_by_giving_up_integral_action(tmp_path):
    result = tune(
        variant(tmp_path, ('"targets"', '"minimums"'), ("percent = 20.0", "percent = 5.0"))
    )
    assert 0.4 < result.controller["ki"] < 0.7


def test_it_asks_for_margins(tmp_path):
    with pytest.raises(InputError, match=r"loop\.toml: tune needs require\.min_gain_margin_db"):
        tune(variant(tmp_path, ("min_gain.*\n", "")))


def sod_file(tmp_path, name, require):
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8").split("[require]")[0]
    text = re.sub(r"^(kp|ki|delta|offset) = .*\n", "", text, flags=re.MULTILINE)
    (tmp_path / "loop.toml").write_text(f"{text}[require]\n{require}", "utf-8")
    return tmp_path / "loop.toml"


@pytest.mark.slow
def test_a_send_on_delta_pi_is_tuned_to_rest_within_every_limit(tmp_path):
    limits = "max_amplitude = 0.3\nmax_event_rate = 0.005\nmin_inter_event = 10.0\n"
    limits += (
        "max_overshoot_percent = 20.0\nmax_settling_time = 900.0\nsettling_band_percent = 15.0"
    )
    result = tune(
        sod_file(tmp_path, "acurex", limits), tmp_path / "out.toml", tmp_path / "tried.png"
    )
    assert (
        sum(check.name.startswith("require") and check.status == "pass" for check in result.checks)
        == 5
    )
    assert result.changes["kp"] < 0 and analyze(load_loop(tmp_path / "out.toml")).can_rest


@pytest.mark.slow
def test_an_integrator_gets_a_cycle_within_its_limit(tmp_path):
    assert tune(
        sod_file(tmp_path, "integrator", "max_amplitude = 0.05"), tmp_path / "out.toml"
    ).controller
    assert analyze(load_loop(tmp_path / "out.toml")).limit_cycles[0].amplitude < 0.05


@pytest.mark.slow
def test_an_impossible_limit_is_named(tmp_path):
    result = tune(sod_file(tmp_path, "acurex", "max_settling_time = 50.0"))
    assert result.controller is None and "require.max_settling_time" in result.message
