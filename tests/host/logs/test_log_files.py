"""Logs that hide a sheet, were cut by a power failure, come from a printer, or are at a limit."""

import csv
import zipfile

import numpy as np
import openpyxl
import pytest

from quietloop import InputError
from quietloop.logs import lines, reading, replaying, tables
from quietloop.logs.reading import read_log
from support import example_with

NAMES = ["time", "heater", "temp"]
ROWS = [(3 * k, 60 * (k > 4), 20.25 + k) for k in range(30)]
HEADER, BODY = "time,heater,temp\n", [f"{t},{u},{y}\n" for t, u, y in ROWS]


@pytest.fixture
def read(tmp_path):
    def read(content, columns=NAMES, timed=True, **options):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(tmp_path / "log", columns, timed, **options)

    return read


def rows_of(log):
    return list(zip(*(column.tolist() for column in log.columns), strict=True))


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for state, rows in sheets:
        sheet = book.create_sheet(state)
        sheet.sheet_state = state
        for row in (NAMES, *rows):
            sheet.append(row)
    book.save(path / "log.xlsx")
    return path / "log.xlsx"


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_as_a_last_resort(tmp_path, state):
    old = [(t, u, 2 * y) for t, u, y in ROWS]
    log = read_log(workbook(tmp_path, (state, old), ("visible", ROWS)), NAMES, True)
    assert rows_of(log) == ROWS and not log.warnings
    log = read_log(workbook(tmp_path, (state, old)), NAMES, True)
    assert rows_of(log) == old and f"hidden sheet '{state}'" in log.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("count", [1, 512, 3_000_000])
@pytest.mark.parametrize("torn", ["", "90,60,5"])
def test_nul_bytes_at_the_end_go_with_the_row_that_they_cut(read, encoding, count, torn):
    count += count == 1 and "16" in encoding  # a character there takes two
    log = read("".join([HEADER, *BODY, torn]).encode(encoding) + bytes(count))
    assert rows_of(log) == ROWS and log.passed_over == [32]
    assert log.warnings[0].startswith("line 32: NUL bytes")


def test_nul_bytes_in_the_middle_do_not_splice_two_rows(read):
    log = read("".join([HEADER, *BODY[:10], BODY[10][:7], "\0" * 40, BODY[13][7:], *BODY[14:]]))
    assert rows_of(log) == ROWS[:10] + ROWS[14:] and log.passed_over == [12]


def test_a_character_cut_in_half_does_not_change_the_encoding(read):
    text = "".join([HEADER, *BODY]).replace("5\n", "5 °C\n")
    assert rows_of(read(text.encode()[:-3] + bytes(99))) == ROWS[:-1]


@pytest.mark.parametrize("end", ["\0\n", "\n\0", "\r\n\0", ",ok\0\0\0\0\0,1\n"])
def test_a_terminator_or_padding_in_every_row_loses_none(read, end):
    log = read("".join([HEADER, *BODY]).replace("\n", end))
    assert rows_of(log) == ROWS and not log.warnings


def test_a_binary_file_is_still_not_text(read):
    with pytest.raises(InputError, match="not a text file"):
        read(np.random.default_rng(0).bytes(5000))


def klipper(t, u, y):
    printing = f"sd_pos={t} " * (t > 40)
    return (
        f"Stats {t}.0: gcodein=0  mcu: mcu_awake=0.004 freq=16000378 tool: mcu_awake=0.001 "
        f"{printing}heater_bed: target=0 temp=17.2 pwm=0.000 chamber: temp=19.0 print_time=9.002 "
        f"extruder: target=200 temp={y} pwm={u} sysload=0.26"
    )


def marlin(t, u, y):
    waiting = " W:?" * (t > 40)
    return f"T:{y} /200.00 B:17.20 /0.00 @:{u} B@:0{waiting}"


def clock(t):
    return f"11:{t // 60:02}:{t % 60:02}"


CONSOLES = {
    "klipper": (klipper, "time extruder.pwm extruder.temp"),
    "klipper by its own word": (klipper, "Stats Extruder.PWM extruder.temp"),
    "groups": (
        lambda t, u, y: f"time={t} s bed: temp=9, duty=0, nozzle: temp={y},pwm={u}",
        "time pwm nozzle.temp",
    ),
    "groups after a count": (
        lambda t, u, y: f"[{t}.0] a: temp:{y} pwm:{u} | b: temp:9 pwm:0",
        "1 a.pwm a.temp",
    ),
    "octoprint": (
        lambda t, u, y: f"2024-05-05 {clock(t)},573 - Recv:  {marlin(t, u, y)}",
        "time @ T",
    ),
    "repetier": (lambda t, u, y: f"Recv:{clock(t)}.468: {marlin(t, u, y)} (2)", "time @ T"),
    "serial monitor": (lambda t, u, y: f"{clock(t)}.000 -> ok {marlin(t, u, y)}", "time @ T"),
    "second nozzle": (
        lambda t, u, y: f"{clock(t)} T:9/0 T0:9/0 T1:{y}/200 (3721.5) @:0 @0:0 @1:{u}",
        "time @1 T1",
    ),
}


@pytest.mark.parametrize("form", CONSOLES)
def test_a_printers_reports_are_read_from_among_its_other_messages(read, form):
    write, names = CONSOLES[form]
    reports = [write(*row) for row in ROWS]
    log = read("\n".join(reports), names.split())
    assert rows_of(log) == ROWS and not log.warnings
    settings, dump = ["[extruder]", "max_temp = 250"] * 80, ["queue_step 7: oid=2 count=9"] * 1100
    log = read("\n".join([*settings, *reports[:9], "ok", *reports[9:], *dump]), names.split())
    assert rows_of(log) == ROWS and log.passed_over == [*range(1, 161), 170, *range(192, 1292)]
    assert "no report of" in log.warnings[0]


def test_a_reports_time_keeps_its_unit(read):
    text = "\n".join(f"time={t} ms a: temp={y} b: temp={u}" for t, u, y in ROWS)
    assert read(text, ["time", "a.temp"]).time_unit == "ms"


def test_marlins_targets_and_a_position_that_is_no_temperature(read):
    text = "\n".join(f"{marlin(*row)}\nX:1.00 Y:2.00 Count A:517 B:-711" for row in ROWS)
    assert rows_of(read(text, ["B"], False)) == [(17.2,)] * 30
    assert rows_of(read(text, ["T.target", "T"], False, period=3)) == [
        (t, 200, y) for t, _, y in ROWS
    ]


def test_a_name_that_several_heaters_share_is_refused_with_the_choices(read):
    text = "\n".join(klipper(*row) for row in ROWS)
    with pytest.raises(InputError, match=r"Give heater_bed\.pwm or extruder\.pwm"):
        read(text, ["time", "pwm", "extruder.temp"])
    with pytest.raises(InputError, match=r"Did you mean extruder\.temp"):
        read(text, ["time", "extruder.pwm", "extrudr.temp"])
    assert read(text, ["time", "sysload"]).time_unit == "s"


@pytest.mark.parametrize("columns", [NAMES, ["1", "2", "3"]])
@pytest.mark.parametrize("count", [3, 30, 300])
def test_a_hundred_lines_may_stand_above_the_data(read, columns, count):
    rows = [(k, 60, 20.5) for k in range(count)]
    text = HEADER + "".join(f"{t},{u},{y}\n" for t, u, y in rows)
    log = read("A line of the title\n" * 99 + text, columns)
    assert rows_of(log) == rows and log.skipped == 100
    with pytest.raises(InputError, match="At most 100 lines"):
        read("A line of the title\n" * 100 + text, columns)


def test_the_largest_file(read, monkeypatch):
    text = "".join([HEADER, *BODY])
    monkeypatch.setattr(reading, "MAX_BYTES", len(text))
    assert rows_of(read(text)) == ROWS
    with pytest.raises(InputError, match="larger than the limit"):
        read(text + "\n")


def test_the_largest_workbook_unpacked(tmp_path, monkeypatch):
    path = workbook(tmp_path, ("visible", ROWS))
    with zipfile.ZipFile(path) as packed:
        size = sum(part.file_size for part in packed.infolist())
    monkeypatch.setattr(tables, "_UNPACKED_BYTES", size)
    assert rows_of(read_log(path, NAMES, True)) == ROWS
    monkeypatch.setattr(tables, "_UNPACKED_BYTES", size - 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_log(path, NAMES, True)


def with_note(note):
    rest = [row.replace("\n", ",\n") for row in BODY[1:]]
    return "".join(["time,heater,temp,note\n", f"0,0,20.25,{note}\n", *rest])


def test_the_longest_line(read):
    def titled(length):
        return "".join(["Run\n", "x" * length, "\n", HEADER, *BODY, *[BODY[-1]] * 20])

    assert rows_of(read(titled(lines.LONGEST_LINE)))[:30] == ROWS
    with pytest.raises(InputError, match="a line of over 2,097,152 characters"):
        read(titled(lines.LONGEST_LINE + 1))


def test_the_longest_quoted_cell(read):
    assert csv.field_size_limit() == 131_072
    assert rows_of(read(with_note(f'"{"x" * 131_072}"'))) == ROWS
    with pytest.raises(InputError, match="131072"):
        read(with_note(f'"{"x" * 131_073}"'))


def test_the_most_line_breaks_in_a_cell(read):
    assert rows_of(read(with_note('"' + "x\n" * 50 + 'x"'))) == ROWS
    with pytest.raises(InputError, match="line 3 has 1 cells"):
        read(with_note('"' + "x\n" * 51 + 'x"'))


def test_the_largest_number(read):
    assert read("y\n1\n-9.99e29\n", ["y"], False).columns[0][1] == -9.99e29
    with pytest.raises(InputError, match="line 3, column y"):
        read("y\n1\n-1e30\n", ["y"], False)


def test_the_most_ticks_of_a_replay(read):
    loop = example_with("acurex")

    def last_tick(ticks):
        log = read(f"t,y\n0,1\n{(ticks - 1) * loop.tick},1\n", ["t", "y"])
        return replaying._ticks_of_rows(loop, log)[-1]

    assert last_tick(20_000_000) == 19_999_999
    with pytest.raises(InputError, match="limit of 20,000,000 ticks"):
        last_tick(20_000_001)
