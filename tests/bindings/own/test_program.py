"""Whatever a user's code does, it costs one clear message and leaves no process behind."""

import os
import subprocess

import pytest

from quietloop.bindings.errors import FirmwareError, InputError
from quietloop.bindings.own import program
from quietloop.bindings.own.program import Program

STEP = "float controller_step(float r, float y, int *sent)"
HEADERS = "".join(f"#include <{name}.h>\n" for name in ("assert", "math", "stdio", "stdlib"))


def run(folder, name, source, ticks=10):
    if source is not None:
        (folder / name).write_text(source, "utf-8")
    with Program(folder / name) as ready, ready.start("the test") as process:
        return process.steps([(3.0, float(tick)) for tick in range(ticks)])


def in_c(body):
    return f"{HEADERS}{STEP} {{ {body} return r - y; }}\n"


def children():
    listed = subprocess.run(["ps", "-o", "args=", "--ppid", str(os.getpid())], capture_output=True)
    return [line for line in listed.stdout.decode().splitlines() if "own/host.py" in line]


def test_c_may_print_use_libm_and_share_a_name_with_the_c_library(tmp_path):
    source = f"""{HEADERS}static float gain;
        void controller_init(void) {{ puts("hello"); gain = 2; }}
        float random_(float e) {{ return powf(e, gain); }}
        float step(float e) {{ return random_(e); }}
        {STEP} {{ printf("%f\\n", y); fflush(stdout);
            if (y == 1) *sent = 7; return step(r - y); }}"""
    assert run(tmp_path, "a b.c", source, 3) == [(9.0, False), (4.0, True), (1.0, False)]


def test_each_run_of_a_library_starts_afresh(tmp_path):
    (tmp_path / "a.c").write_text(in_c("static int calls; r = ++calls;"))
    subprocess.run(["cc", "-shared", "-fPIC", "a.c", "-o", "a.so"], cwd=tmp_path, check=True)
    with Program(tmp_path / "a.so") as ready:
        for _ in range(2):
            with ready.start("the test") as process:
                assert [process.step(0, 0)[0] for _ in range(2)] == [1, 2]


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        (in_c("if (y == 4) *(volatile int *)0 = 1;"), FirmwareError, r"crashed \(Segm.* tick 4 "),
        (in_c("assert(y < 2);"), FirmwareError, "crashed .* tick 2 .*y < 2"),
        (in_c("if (y == 5) exit(0);"), FirmwareError, r"exited \(0\) at tick 5 "),
        (in_c("r = sqrtf(2 - y);"), FirmwareError, "returned NaN at tick 3 "),
        (in_c("r = 1 / (y - 6);"), FirmwareError, "returned infinity at tick 6 "),
        pytest.param(
            in_c('while (y == 7) puts("waiting");'),
            FirmwareError,
            "hangs at tick 7 ",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            in_c("") + "void controller_init(void) { for (;;); }",
            FirmwareError,
            "hangs as it st",
            marks=pytest.mark.slow,
        ),
        (in_c("\nr = nothing;"), InputError, "does not compile: a.c:6:.*nothing"),
        (in_c("int pin(void); r = pin();"), InputError, "undefined reference to .pin"),
        ("double controller_step(double r) { return r; }", InputError, "It must be float"),
        ("int main(void) { return 0; }", InputError, "must export float controller_step"),
        (None, InputError, "cannot read it"),
    ],
)
def test_a_fault_in_c_is_one_message(tmp_path, monkeypatch, source, error, message):
    monkeypatch.setattr(program, "PATIENCE", 1.0 if "hangs" in message else 20.0)
    with pytest.raises(error, match=message) as raised:
        run(tmp_path, "a.c", source)
    assert "a.c" in str(raised.value) and "\n" not in str(raised.value)
    assert not children()


def test_a_file_of_no_known_kind_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"not C source \(.c\), MicroPython"):
        run(tmp_path, "a.ino", "void loop() {}")


@pytest.mark.slow
def test_micropython_may_print_import_and_make_garbage(tmp_path):
    (tmp_path / "gains.py").write_text("KP = 2.0")
    source = """import gc, sys
from gains import KP
assert sys.implementation.name == "micropython"
recent = []
def step(r, y):
    global recent
    print("y", y, "\\0", end="")
    recent = recent[-50:] + [y]
    gc.collect()
    return KP * (r - max(recent)), y == 1
if __name__ == "__main__":
    while True:
        pass
"""
    assert run(tmp_path, "it's.py", source, 3000) == [(6.0 - 2 * y, y == 1) for y in range(3000)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("def step(r, y):\n return 1 / (y - 4), 0", FirmwareError, r"Zero.*line 2\) at tick 4 "),
        (
            "def step(r, y):\n while y == 2: print(y)\n return 0, 0",
            FirmwareError,
            "hangs at tick 2",
        ),
        ("def step(r, y):\n return r", InputError, r"must return \(output, sent\)"),
        ("x = 1\ndef step(r, y)\n pass", InputError, r"SyntaxError.*a.py, line \d"),
        ("import dht", InputError, "no module named 'dht'.*line 1"),
        ("x = 1", InputError, "must define step"),
    ],
)
def test_a_fault_in_micropython_is_one_message(tmp_path, monkeypatch, source, error, message):
    monkeypatch.setattr(program, "PATIENCE", 1.5 if "hangs" in message else 20.0)
    with pytest.raises(error, match=message):
        run(tmp_path, "a.py", source)
    assert not children()
