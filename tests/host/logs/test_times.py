"""A log's times: their unit, midnight, their order, and a log that has none."""

from datetime import timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from quietloop import InputError, identify, replay
from quietloop.logs.reading import read_log
from quietloop.logs.units import SECONDS
from support import example_with

TIMES = np.arange(200) * 3.0
ROWS = np.arange(200)
UNEVEN = np.round(np.cumsum(np.random.default_rng(0).uniform(0.2, 6, 200)), 3)
SHUFFLED = np.random.default_rng(1).permutation(200)
TEMP = np.round(20 + 30 * (1 - np.exp(-np.maximum(TIMES - 10, 0) / 100)), 2)


@pytest.fixture
def read(tmp_path):
    """Each row's reading is its number, so that a result shows where every row went."""

    def read(times, heading="time", order=None, **options):
        rows = [f"{times[k]},{k}" for k in (range(len(times)) if order is None else order)]
        (tmp_path / "log.csv").write_text("\n".join([f"{heading},y", *rows]), "utf-8")
        return read_log(tmp_path / "log.csv", ["1", "y"], True, **options)

    return read


def assert_seconds(log, expected=TIMES, within=1e-6):
    seconds = (log.columns[0] - log.columns[0][0]) * SECONDS[log.time_unit or "s"]
    np.testing.assert_allclose(seconds, expected - expected[0], rtol=0, atol=within)
    np.testing.assert_array_equal(log.columns[1], ROWS)


def of_day(seconds):
    return [f"{t // 3600 % 24:02.0f}:{t // 60 % 60:02.0f}:{t % 60:02.0f}" for t in seconds]


HEADINGS = {
    1e-12: ["t [ps]"],
    1e-9: ["Time [ns]", "time_ns", "timeNs", "TIME (nS)", "nanos", "timens", "t/nsec"],
    1e-6: ["t (µs)", "t (μs)", "t [uS]", "t (µS)", "micros", "t (micro-seconds)"],
    1e-3: ["Time [mS]", "timeMilliSeconds", "t (mSec)", "Time: ms", "ms since 12:00", "t ㎳"],
    1: ["seconds of day", "seconds since start of the day", "Zeit [Sek.]", "t [s] day 2"],
    60: ["Zeit in Minuten", "t (mn)", "elapsedMin"],
    3600: ["Zeit (Std)", "time (decimal hours)"],
    86400: ["days", "t [d]"],
    604800: ["t (weeks)"],
}


@pytest.mark.parametrize(("size", "heading"), [(s, h) for s in HEADINGS for h in HEADINGS[s]])
def test_a_unit_in_the_heading(read, size, heading):
    log = read(TIMES / size, heading)
    assert_seconds(log)
    assert log.time_unit in ("us", "ms", "s", "min", "h") and not log.warnings


@pytest.mark.parametrize("heading", ["t [10 ms]", "t (1/100 s)", "t (0.01 s)", "t (x10ms)"])
def test_a_factor_in_the_heading(read, heading):
    log = read(TIMES * 100, heading)
    assert_seconds(log)
    assert "was read as a count of" in log.warnings[0]


def test_a_factor_that_is_the_rows_spacing_is_not_applied(read):
    assert_seconds(read(ROWS * 10, "t (10 s)"), ROWS * 10)


@pytest.mark.parametrize("title", ["Oven test of 10 min", "Duration: 2 h"])
def test_a_title_gives_no_unit(tmp_path, title):
    (tmp_path / "log.csv").write_text(f"{title}\ntime,y\n0,1\n3,2\n6,3\n")
    assert read_log(tmp_path / "log.csv", ["1", "2"], True).time_unit is None


def test_an_unknown_unit_is_named(read):
    assert "'ticks' is not a known unit" in read(TIMES, "time [ticks]").warnings[0]
    assert not read(TIMES, "time [ticks]", time_unit="ms").warnings


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_time_in_any_unit(read, per_second):
    log = read([(1_711_846_500 + int(t)) * per_second for t in TIMES], "time (UTC)")
    assert_seconds(log)
    assert not log.warnings


@pytest.mark.parametrize("start", [0, 0.5, 0.998])
@pytest.mark.parametrize("step", [1, 3, 60])
@pytest.mark.parametrize("digits", [5, 15])
def test_fractions_of_a_day_ask_for_the_unit(read, start, step, digits):
    for days in (start + ROWS * step / 86400, (start + ROWS * step / 86400) % 1):
        with pytest.raises(InputError, match="--time-unit d"):
            read(days.round(digits))
        rounding = 86400 * 10.0**-digits + 1e-3
        assert_seconds(read(days.round(digits), time_unit="d"), ROWS * step, rounding)


@pytest.mark.parametrize("seconds", [UNEVEN, ROWS * 7, ROWS * 300, np.round(UNEVEN * 100)])
def test_less_regular_fractions_of_a_day_are_questioned(read, seconds):
    assert "--time-unit d" in read(0.25 + seconds / 86400).warnings[0]


@pytest.mark.parametrize("times", [ROWS * 1e-5, ROWS / 8000, ROWS / 1600, ROWS / 100, UNEVEN / 300])
def test_a_fast_log_in_seconds_is_not_taken_for_days(read, times):
    assert not read(times).warnings


@pytest.mark.parametrize("calendar", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("shown", ["h:mm:ss", "[h]:mm:ss"])
@pytest.mark.parametrize("step", [3, 1000])
def test_a_spreadsheets_times_pass_midnight(tmp_path, calendar, shown, step):
    book = openpyxl.Workbook()
    book.epoch = calendar
    for row in ROWS.tolist():
        book.active.append([(86100 + row * step) / 86400, row])
        book.active.cell(row + 1, 1).number_format = shown
    book.save(tmp_path / "log.xlsx")
    log = read_log(tmp_path / "log.xlsx", ["1", "2"], True)
    assert_seconds(log, ROWS * step)
    assert not log.warnings


@pytest.mark.parametrize("date", ["1900-01-01", "01/01/1900", "1/2/1904"])
def test_and_so_do_those_exported_from_one(read, date):
    clock = of_day(86100 + TIMES)
    assert_seconds(read([*clock[:100], *(f"{date} {time}" for time in clock[100:])]))


ORDERS = {
    "shuffled": SHUFFLED,
    "two swapped": [*range(99), 100, 99, *range(101, 200)],
    "one late": [*range(50), *range(51, 90), 50, *range(90, 200)],
    "one early": [*range(50), 150, *range(50, 150), *range(151, 200)],
    "a tenth late": np.argsort(ROWS + 5.5 * (SHUFFLED < 20)),
    "two files the wrong way round": np.roll(ROWS, 80),
    "newest first but for one": [*range(199, 100, -1), 99, 100, *range(98, -1, -1)],
    "sorted as text": sorted(ROWS, key=lambda k: str(3 * k)),
}


@pytest.mark.parametrize("order", ORDERS)
def test_rows_out_of_order_are_sorted_with_a_warning(read, order):
    for cells, times in ((TIMES, TIMES), (of_day(86100 + TIMES), TIMES), (UNEVEN, UNEVEN)):
        if times is UNEVEN and order == "sorted as text":
            continue  # that order is made for TIMES
        log = read(cells, order=ORDERS[order])
        assert_seconds(log, times)
        assert len(log.warnings) == 1 and "sorted by time" in log.warnings[0]
        assert log.lines[ORDERS[order][0]] == 2


RESETS = {
    "to zero": [*TIMES[:120], *TIMES[:80]],
    "to between the old times": [*TIMES[:120], *TIMES[:80] + 1.5],
    "to just off the old times": [*TIMES[:120], *TIMES[:80] + 0.01],
    "to before the log began": [*TIMES[:120] + 500, *TIMES[:80]],
    "by a row and a half": [*TIMES[:120], *TIMES[120:] - 4.5],
    "in the last row": [*TIMES[:120], 0.2],
    "among uneven rows": [*UNEVEN[:120], *UNEVEN[120:] - UNEVEN[120]],
    "for one row": [*TIMES[:120] + 1e6, 0, *TIMES[121:] + 1e6],
    "at the end of summer time": of_day([*10440 + TIMES[:120], *6840 + TIMES[120:]]),
}


@pytest.mark.parametrize("reset", RESETS)
def test_a_clock_that_was_reset_is_refused(read, reset):
    with pytest.raises(InputError, match=r"line 122: the time goes backwards.*reset"):
        read(RESETS[reset])


def test_what_sorting_cannot_settle_is_refused(read):
    for times, order, unit in (
        (RESETS["to zero"], SHUFFLED, None),
        (of_day(ROWS * 700), SHUFFLED, None),
        (ROWS % 120 / 200, None, "d"),
    ):
        with pytest.raises(InputError, match="the time goes backwards"):
            read(times, order=order, time_unit=unit)


@pytest.fixture
def bare(tmp_path):
    (tmp_path / "bare.csv").write_text("\n".join(["temp", *map(str, TEMP)]))
    return tmp_path / "bare.csv"


def test_a_log_of_readings_alone_gives_the_model(bare):
    found = identify(bare, output="temp", period=3, input_value=60, input_before=0)
    figures = [found.gain, *found.time_constants, found.delay]
    assert figures == pytest.approx([0.5, 100, 10], rel=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "time", "input": "temp"}, "no column is called 'time'.*--period"),
        ({"input": "temp"}, "--time.*--period"),
        ({"time": "1", "period": 3, "input": "temp"}, "either.*--period"),
        ({"period": 3, "input": "heater"}, "no column is called 'heater'.*--input-value"),
        ({"period": 3}, "--input.*--input-value"),
        ({"period": 3, "input_value": 60}, "needs --input-before"),
        ({"period": 3, "input_value": np.inf, "input_before": 0}, "finite"),
        ({"period": 0, "input": "temp"}, "above 0"),
        ({"period": np.nan, "input": "temp"}, "above 0"),
    ],
)
def test_a_missing_column_names_the_option_that_stands_in(bare, options, message):
    with pytest.raises(InputError, match=message):
        identify(bare, output="temp", **options)


def test_with_a_period_a_failed_reading_keeps_its_time_and_a_banner_is_questioned(bare):
    bare.write_text("u,y\n0,1\n0,nan\n0,3\nboot\n0,4\n")
    log = read_log(bare, ["y"], period=2, time_unit="d", skip_bad_rows=True)
    assert (log.columns[0] / timedelta(days=1).total_seconds()).tolist() == [0, 4, 6]
    assert "--period counts no time for line 5" in log.warnings[-1]


def test_replay_holds_each_row_for_the_period(bare):
    loop = example_with("acurex")
    assert replay(loop, bare, "temp", period=4 * loop.tick).ticks == 4 * 199 + 1
