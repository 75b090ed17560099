"""C++ and C are compiled together, with the libraries that they include and Arduino's clock."""

import pytest

from quietloop.bindings.errors import InputError, TargetError
from quietloop.bindings.own.program import Program

pytestmark = pytest.mark.slow
STEP = "float controller_step(float r, float y, int *sent)"
# The C library has a `times` too, and C++ keeps `this` for itself.
GAIN = {
    "gain.h": "typedef struct { float k; } gain_t;\nfloat times(gain_t *gain, float e);\n",
    "gain.c": '#include "gain.h"\nfloat times(gain_t *this, float e) { return this->k * e; }\n',
}
USES_GAIN = f"#include <gain.h>\n{STEP} {{ gain_t two = {{2}}; return times(&two, r - y); }}\n"


def outputs(folder, files, tick_seconds=None):
    """The first of `files` is the main one."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    with Program(folder / next(iter(files))) as ready, ready.start("it", tick_seconds) as process:
        return [output for output, _ in process.steps([(5, 2)] * 3)]


@pytest.mark.parametrize("suffix", ["cpp", "cc", "cxx"])
def test_cpp_needs_no_extern_c(tmp_path, suffix):
    source = f"""static float *gain;
        void controller_init() {{ gain = new float(2); }}
        {STEP} {{ return *gain * (r - y); }}"""
    assert outputs(tmp_path, {f"a.{suffix}": source}) == [6] * 3


@pytest.mark.parametrize(
    ("main", "folder"),
    [("a.cpp", "."), ("a.c", "src"), ("a.cpp", "libraries/Gain/src"), ("a.cpp", "../elsewhere")],
)
def test_a_header_brings_its_c_source(tmp_path, monkeypatch, main, folder):
    monkeypatch.setenv("CPATH", str(tmp_path / "elsewhere"))
    files = {main: USES_GAIN} | {f"{folder}/{name}": text for name, text in GAIN.items()}
    assert outputs(tmp_path / "mine", files) == [6] * 3


def test_c_may_call_cpp(tmp_path):
    cpp = GAIN["gain.c"].replace("this", "gain")
    files = {"a.c": USES_GAIN, "gain.h": GAIN["gain.h"], "gain.cpp": cpp}
    assert outputs(tmp_path, files) == [6] * 3


def test_a_source_that_is_not_needed_may_be_for_the_board_alone(tmp_path):
    driver = {"pins.h": "#define PIN 3\n", "pins.c": "#include <avr/io.h>\n"}
    assert outputs(tmp_path, {"a.c": '#include "pins.h"\n' + USES_GAIN} | GAIN | driver) == [6] * 3


@pytest.mark.parametrize("name", ["a.c", "a.cpp"])
def test_arduino_s_clock_gains_a_tick_before_each_step(tmp_path, name):
    source = f"""#include <Arduino.h>
        {STEP} {{ return max(millis(), 200ul) + constrain(abs(-0.5), 0, 1) + micros() % 1000; }}"""
    assert outputs(tmp_path, {name: source}, 0.1001) == [300.5, 400.5, 600.5]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.cpp": "#include <PID_v1.h>\n"}, r"a\.cpp:1:.*PID_v1\.h.*CPATH"),
        ({"a.cpp": USES_GAIN} | GAIN | {"gain.c": "\nint x = ;"}, r"compile: gain\.c:2:"),
        ({"a.cpp": USES_GAIN} | GAIN | {"gain.h": "\nint x = ;"}, r"compile: gain\.h:2:"),
        ({"a.cpp": f"{STEP} {{ return analogRead(0); }}"}, "analogRead.*no pins"),
        ({"a.cpp": "double controller_step(double r) { return r; }"}, "must export float"),
        ({"a.c": f"#include <Arduino.h>\n{STEP} {{ return millis(); }}"}, "node.tick_seconds"),
    ],
)
def test_what_cannot_be_built_is_one_message(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        outputs(tmp_path, files)


def test_a_missing_cpp_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "c++-none")
    with pytest.raises(TargetError, match=r"install g\+\+"):
        outputs(tmp_path, {"a.cpp": ""})
