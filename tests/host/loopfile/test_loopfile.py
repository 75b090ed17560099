import re

import pytest

from quietloop import InputError, load_loop
from quietloop.files import atomic
from support import EXAMPLES

TEXT = (EXAMPLES / "acurex.toml").read_text("utf-8")


def with_line(tmp_path, key, line):
    text, count = re.subn(rf"^{re.escape(key)}.*$", line, TEXT, count=1, flags=re.MULTILINE)
    assert count == 1
    path = tmp_path / "loop.toml"
    path.write_text(text, "utf-8")
    return path


@pytest.mark.parametrize(
    ("key", "line", "message"),
    [
        ("delta =", "detla = 0.5", "controller.detla is not a key here. Did you mean delta?"),
        ("kp =", "Kp = -0.2", "Did you mean kp?"),
        ("kind =", 'knd = "sod-pi"', "controller.knd is not a key here. Did you mean kind?"),
        ("kind =", 'kind = "sod_pi"', "Did you mean sod-pi?"),
        ("[controller]", "[controler]", "Did you mean controller?"),
        ("[signals]", "[signal]", "Did you mean signals?"),
        ("delay =", "dealy = 1", "plant.dealy is not a key here. Did you mean delay?"),
        ("operating_point", "operating_point = {inptu = 1}", "Did you mean input?"),
        ("duration =", "tick = 1.0", "scenario.tick is not a key here. It belongs in [controller]"),
        ("kp =", "", "controller.kp is missing"),
        ("delta =", "", "controller.delta is missing. Add it; `quietloop tune` can choose it"),
        ("kp =", "kp = nan", "controller.kp = nan must be a finite number"),
        ("kp =", 'kp = "1"', "controller.kp = '1' must be a valid number"),
        ("format =", 'format = "1"', "must be 1. A number is written without quotes"),
        ("kp =", "kp = true", "controller.kp = True must be a valid number"),
        ("kp =", "kp = 1e6", "controller.kp = 1e+06 is too large"),
        ("ki =", "ki = 1e-12", "controller.ki = 1e-12 is too small"),
        ("ki =", "ki = 1e308", "controller.ki = 1e+308 must be between"),
        ("delta =", "delta = 0", "controller.delta = 0 must be greater than 0"),
        ("delta =", "delta = -0.5", "controller.delta = -0.5 must be greater than 0"),
        ("delta =", "delta = 0.001", "controller.delta = 0.001 is below one count"),
        ("delta =", "delta = 80", "controller.delta = 80 is more than half"),
        ("sampler =", 'sampler = "sensor"', "must be 'process' or 'control'"),
        ("tick =", "tick = 0", "controller.tick = 0 must be greater than 0"),
        ("delay =", "delay = -1", "plant.delay = -1 must be greater than or equal to 0"),
        ("delay =", "delay = 1e7", "plant.delay comes to 1e+07 ticks, and the limit is 1,000,000"),
        ("num =", "num = [1, 2]", "plant.num has degree 1 and den has degree 1"),
        ("num =", "num = [0]", "plant.num needs a coefficient"),
        ("num =", "num = [inf]", "plant.num[1] = inf must be a finite number"),
        ("den =", f"den = {[1] * 14}", "plant.den gives a plant of order 13, and the limit is 12"),
        ("den =", "den = [1e-59, 1e59]", "plant.den and num span"),
        ("den =", "den = [1, -1000]", "grows more than"),
        ("measurement =", "measurement = [300, 200]", "signals.measurement = [300, 200] must be"),
        (
            "measurement =",
            "measurement = [0, 100]",
            "plant.operating_point.output = 250 is outside",
        ),
        ("output_bits", "output_bits = 17", "signals.output_bits = 17 must be"),
        ("duration =", "duration = 1e9", "1e+09 ticks, and the limit is 100,000,000"),
        ("duration =", "duration = 100", "scenario.duration = 100 must run at least two ticks"),
        ("setpoint =", "setpoint = 400", "scenario.setpoint = 400 is outside"),
        ("setpoint =", "setpoint = nan", "scenario.setpoint = nan must be a finite number"),
        ("setpoint =", "setpoint = [[5, 251], [2, 252]]", "and increase"),
        ("format =", "format = 2", "format = 2 is newer"),
        ("format =", "format = = 1", "not valid TOML: Invalid value (at line 3"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(tmp_path, key, line, message):
    path = with_line(tmp_path, key, line)
    with pytest.raises(InputError) as error:
        load_loop(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "loop.toml"
    path.write_bytes(f'time_unit = "µs"\n{TEXT}'.replace("\n", newline).encode(encoding))
    loop, clean = load_loop(path), load_loop(EXAMPLES / "acurex.toml")
    assert (loop.firmware, loop.scenario, loop.time_unit) == (clean.firmware, clean.scenario, "µs")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#" * (2**20 + 1), "larger than the limit of 1,048,576 bytes"),
        (b"PK\x03\x04\x00\x00\x01" + bytes(range(256)), "not a text file"),
        (b"", "controller is missing"),
        (b"x = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=["huge", "binary", "empty", "nested"],
)
def test_what_is_no_loop_file_is_refused(tmp_path, content, message):
    (tmp_path / "loop.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_loop(tmp_path / "loop.toml")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
