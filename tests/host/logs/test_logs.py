import json
import re
import shlex
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.signal import lsim

from quietloop import InputError, identify, load_loop, replay, verify
from quietloop.logs import reading as logs
from quietloop.logs.reading import read_log
from support import blocks, cli, example_with

pytestmark = pytest.mark.usefixtures("without_built_nodes")

CLEAN = "time,heater,temperature\n0,0,20.5\n1.5,1200,20.25\n3,1200,-21\n"
EXPECTED = [[0, 1.5, 3], [0, 1200, 1200], [20.5, 20.25, -21]]
NAMES = ["time", "heater", "temperature"]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def stamped(pattern, start=datetime(2024, 3, 13, 23, 59, 58), separator=","):
    rows = [row.split(",", 1) for row in CLEAN.splitlines()[1:]]
    stamps = [(start + timedelta(seconds=float(t))).strftime(pattern) for t, _ in rows]
    lines = [",".join(NAMES), *(f"{s},{row[1]}" for s, row in zip(stamps, rows, strict=True))]
    return "\n".join(lines).replace(",", separator)


def read(tmp_path, text, columns=NAMES, encoding="utf-8", **options):
    (tmp_path / "log.csv").write_bytes(text.encode(encoding))
    return [c.tolist() for c in read_log(tmp_path / "log.csv", columns, True, **options).columns]


FORMS = {
    "clean": CLEAN,
    "title": "Run 3, oven °2\nRate;5;\n\n" + CLEAN,
    "units row": CLEAN.replace("ure\n", "ure\ns,%,°C\n"),
    "units in names": CLEAN.replace("time,", "Time (s),").replace("ure", "ure [°C]"),
    "padded and cased": CLEAN.replace(",", " , ").upper(),
    "semicolons and decimal commas": GERMAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", "   "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands": GERMAN.replace("1200", "1.200"),
    "blank rows": CLEAN.replace("\n", "\r\n,,\r\n\r\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "newest first": "\n".join([",".join(NAMES), *CLEAN.splitlines()[:0:-1]]),
    "iso": stamped("%Y-%m-%dT%H:%M:%S.%f+02:00"),
    "iso between spaces": stamped("%Y-%m-%d %H:%M:%S.%f", separator=" "),
    "clock over midnight": stamped("%H:%M:%S.%f"),
    "day first": stamped("%d.%m.%Y %H:%M:%S.%f"),
    "month first": stamped("%m/%d/%Y %I:%M:%S.%f %p"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == EXPECTED
    assert read(tmp_path, FORMS[form].replace("Rate;5;", ""), ["1", "2", "3"]) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_no_header(tmp_path, encoding):
    assert read(tmp_path, FORMS["units in names"], encoding=encoding) == EXPECTED
    assert read(tmp_path, CLEAN.split("\n", 1)[1], ["1", "2", "3"], encoding) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("20.25", ""), "line 3, column temperature: '' is not a finite number"),
        (CLEAN.replace("20.25", "NaN"), "line 3, column temperature: 'NaN'"),
        (CLEAN.replace("20.5", "error"), "line 2, column temperature: 'error'"),
        (CLEAN + "4,1200", "line 5 has 2 cells where the others have 3"),
        (CLEAN.replace("20.25", "20,25"), "line 3 has 4 cells"),
        (CLEAN + "0,0,0\n", "line 5: the time goes backwards"),
        (CLEAN.replace("heater", "heat"), "no column is called 'heater'. Did you mean heat?"),
        (
            "time;heater;temperature\n0;1,200;3\n1;1,300;4\n",
            "line 2, column heater: '1,200' could be",
        ),
        (
            stamped("%d/%m/%Y %H:%M:%S", datetime(2024, 3, 4, 23, 59, 58)),
            "line 4.* day/month or month/day",
        ),
        ("time,heater,Heater,temperature\n0,1,2,3\n", "two columns are called 'heater'"),
        ("\n\n", "there are no rows"),
    ],
)
def test_what_is_broken_or_ambiguous_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_log_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(logs.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 200,000,000 bytes"):
        read_log(tmp_path / "big.csv", ["1"])


def step_log(path, num, den, delay, noise=0.05, balance=20.0):
    """From scipy's simulator, on a fine grid that is then sampled unevenly."""
    random, fine = np.random.default_rng(0), np.arange(12_000) * 0.05
    rows = np.unique(np.append(random.choice(12_000, 700), [0, 600, 4000, 8000]))
    u = 20 + 40 * (fine >= 30) - 55 * (fine >= 200) + 25 * (fine >= 400)
    late = np.append(np.full(round(delay / 0.05), 20), u)[: len(u)]
    y = (
        300
        + lsim((num, den), late - balance, fine, interp=False)[1]
        + random.normal(0, noise, len(u))
    )
    np.savetxt(
        path, np.column_stack([fine, u, y])[rows], "%.4f", ",", header=",".join(NAMES), comments=""
    )
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "gain", "den", "lags"),
    [
        ("integrator", 0.004, [1, 0], []),
        ("first-order", -0.4, [60, 1], [60]),
        ("second-order", 0.4, [60 * 20, 80, 1], [60, 20]),
        ("second-order", 0.4, [400, 12, 1], [20, 20]),
    ],
)
def test_each_model_is_recovered_chosen_and_gives_a_loop_that_verifies(
    tmp_path, model, gain, den, lags
):
    log = step_log(tmp_path / "log.csv", [gain], den, 7.3, balance=20.0 if lags else 25.0)
    found = identify(log, *NAMES, out=tmp_path / "loop.toml")
    assert found.model == model and found.rmse == pytest.approx(0.05, rel=0.1)
    assert [found.gain, *found.time_constants] == pytest.approx([gain, *lags], rel=0.03)
    assert found.delay == pytest.approx(7.3, abs=0.4)
    assert found.rest[0] == pytest.approx(20 if lags else 25, abs=0.1)
    assert verify(load_loop(tmp_path / "loop.toml"), targets=["c"]).verdict == "pass"


def test_an_input_that_never_moves_is_refused_as_such(tmp_path):
    (tmp_path / "log.csv").write_text("\n".join(f"{k},5,{k % 3}" for k in range(30)))
    with pytest.raises(InputError, match=r"the input \(column 2\) never moves"):
        identify(tmp_path / "log.csv", "1", "2", "3")


@pytest.mark.parametrize("target", ["c", "micropython"])
def test_replay_of_one_motes_ramp(tmp_path, target):
    rows = [f"{mote},{250.01 + k * 0.02 * mote:.2f}" for k in range(500) for mote in (1, 2)]
    (tmp_path / "log.csv").write_text("\n".join(["mote,t", *rows]))
    loop = example_with("acurex", controller={"offset": 0.0}, node={"heartbeat": 10.0})
    result = replay(loop, tmp_path / "log.csv", "t", tmp_path / "out.csv", target, where="mote=1")
    assert (result.ticks, result.events, result.min_gap, result.max_gap) == (500, 19, 25, 25)
    assert result.heartbeats == 1 + 2 * 20 and 0.48 <= result.max_hold_error < 0.5005
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 501


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    step_log(tmp_path / "step.csv", [0.4], [60, 1], 7.3)
    script = "".join(blocks("docs/how-to/fit-a-model-to-a-log.md", "sh"))
    for line in script.splitlines():
        done = cli(*shlex.split(line)[1:], "--json", cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr
    assert {"ticks", "events", "max_hold_error"} < set(json.loads(done.stdout))
