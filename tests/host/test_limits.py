"""Both sides of each limit in docs/reference/limits.md. The log reader's are in logs/."""

import math
import tomllib

import numpy as np
import pytest

import quietloop
from quietloop import InputError
from quietloop.bindings.own import compiling, program, sources
from quietloop.jobs import vectors
from quietloop.loopfile.syntax import parse
from quietloop.nodes.keys import read_key
from quietloop.sweeps.grid import Grid
from quietloop.sweeps.maps import moving_axes
from quietloop.verification.analysis.multirate.common_pi import Model
from quietloop.verification.analysis.plants.equations import parsing
from quietloop.verification.runs import seeds_from
from support import EXAMPLES, ROOT, example_with

PAGE = (ROOT / "docs/reference/limits.md").read_text("utf-8")
ACUREX = (EXAMPLES / "acurex.toml").read_text("utf-8")
LAG = {"num": [1.0], "den": [1.0, 1.0]}
MODE = {"frequency": 1.0, "width": 0.1, "weight": 0.01}


def acurex(**changes):
    return example_with("acurex", **changes)


def with_top(**keys):
    tables = tomllib.loads(ACUREX) | keys
    return quietloop.make_loop({key: value for key, value in tables.items() if value is not None})


def multirate(rates, delay=0.0):
    rates = dict(zip(("error", "output", "p", "i", "d"), rates, strict=True))
    controller = {"kind": "multirate-pid", "kp": 0.1, "metaperiod": 1.0, "rates": rates}
    signals = {"measurement": [-2, 2], "output": [-2, 2]}
    tables = {"plant": LAG | {"delay": delay}, "controller": controller, "signals": signals}
    return quietloop.make_loop(tables)


def filtered(delay=0.0, modes=1):
    controller = {"kind": "filtered-pid", "kp": 0.1, "tick": 1 / 64}
    controller["filter"] = {"modes": [MODE] * modes}
    signals = {"measurement": [-2, 2], "output": [-2, 2]}
    tables = {"plant": LAG | {"delay": delay / 64}, "controller": controller, "signals": signals}
    return quietloop.make_loop(tables)


def constants(count):
    given = tomllib.loads((EXAMPLES / "pendulum.toml").read_text("utf-8"))["plant"]["constants"]
    more = {f"unused{n}": 1 for n in range(count - len(given))}
    return example_with("pendulum", plant={"constants": given | more})


def sliding(states):
    plant = {"a": -np.eye(states) + np.eye(states, k=1), "b": np.eye(states)[-1]}
    controller = {"kind": "event-smc", "surface": [1.0] * states, "reaching_gain": 1.0}
    controller |= {"threshold": {"m1": 0.05}, "tick": 0.01, "box": [[-1, 1]] * states}
    plant["c"] = np.eye(states)[0]
    tables = {"plant": plant, "controller": controller, "signals": {"output": [-9, 9]}}
    return quietloop.make_loop(
        tables | {"scenario": {"duration": 1.0, "setpoint": 0.0, "start": [0.1] * states}}
    )


def expression(text):
    return parsing.parse(text, 1, {})


def searched(lag, delay):
    """A lag is within 2 % after ln(50) time constants."""
    plant = acurex(plant={"den": [lag, 1.0], "delay": delay}).plant
    return Model(plant, 1.0, 0.02)


# The start of its row in the manual, the limit, what to make of a size, and the refusal.
LIMITS = [
    ("Parts of a dotted key", 16, lambda n: parse("a." * (n - 1) + "a = 1", "a"), "limit of 16"),
    ("Parts of a dotted key", 16, lambda n: parse(f"a = {'[' * n}{']' * n}", "a"), "limit of 16"),
    ("Characters of `time_unit`", 16, lambda n: with_top(time_unit="s" * n), "has 17 characters"),
    ("Characters of `node.host`", 253, lambda n: acurex(node={"host": "a" * n}), "limit is 253"),
    ("Plant order", 12, lambda n: acurex(plant={"den": np.poly([-1] * n)}), "limit is 12"),
    (
        "`[[plants]]`",
        32,
        lambda n: with_top(plant=None, plants=[tomllib.loads(ACUREX)["plant"]] * n),
        "1 to 32",
    ),
    ("Ticks in a run", 10**8, lambda n: acurex(scenario={"duration": n}), "limit is 100,000,000"),
    ("Ticks of delay", 10**6, lambda n: acurex(plant={"delay": n}), "limit is 1,000,000"),
    (
        "Steps in a schedule",
        1000,
        lambda n: acurex(scenario={"setpoint": [[t, 251] for t in range(n)]}),
        "limit is 1000",
    ),
    (
        "`scenario.faults`",
        100,
        lambda n: acurex(
            scenario={"faults": [{"at": 9 + t, "kind": "open", "duration": 1} for t in range(n)]}
        ),
        r"^scenario\.faults has 101 entries, and the limit is 100\. Shorten it$",
    ),
    ("Bits of a converter", 16, lambda n: acurex(signals={"output_bits": n}), "equal to 16"),
    (
        "`node.repeats`",
        8,
        lambda n: acurex(node={"repeats": list(range(1, n + 1))}),
        "has 9 entries",
    ),
    ("Ticks of latency", 4095, lambda n: acurex(network={"delay": n}), "limit of 4095"),
    (
        "Ticks in a relay's window",
        65535,
        lambda n: acurex(node={"relay": {"window": n}}),
        "to 65535",
    ),
    ("Ticks of `node.stall_time`", 2**30 - 1, lambda n: acurex(node={"stall_time": n}), r"2\^30"),
    ("Levels in a cycle", 64, lambda n: with_top(analysis={"max_levels": n}), "equal to 64"),
    ("A rate", 100, lambda n: multirate([n] * 5), "equal to 100"),
    (
        "The rates' least",
        1000,
        lambda n: multirate([7, 11, 13, 1, 1] if n > 1000 else [9, 11, 10, 1, 1]),
        "limit is 1000",
    ),
    ("Output periods of delay", 1000, lambda n: multirate([1] * 5, n), "limit of 1000"),
    ("Ticks of `plant.delay` and", 1000, filtered, "limit of 1000"),
    ("Modes of the filter", 4, lambda n: filtered(modes=n), "modes has 5 entries"),
    ("States", 4, sliding, "at most 4"),
    ("`plant.constants`", 64, constants, "constants has 65 entries"),
    ("Characters in an equation", 400, lambda n: expression("x1".ljust(n)), "limit is 400"),
    ("Operations in an equation", 100, lambda n: expression("x1" + "+x1" * n), "limit of 100"),
    (
        "Levels of nesting",
        20,
        lambda n: expression("(" * (n - 1) + "x1" + ")" * (n - 1)),
        "limit of 20",
    ),
    ("A constant exponent", 16, lambda n: expression(f"x1^{n}"), "limit of 16"),
    ("Points of a sweep", 100_000, lambda n: Grid({}, [f"kp=0:1:{n}"]), "100,000"),
    ("`verify --runs`", 10_000, lambda n: seeds_from(0, n), "10,000"),
    (
        "Axes of a sweep",
        2,
        lambda n: moving_axes({str(k): [0, 1] for k in range(n)}),
        "one key or two",
    ),
    (
        "Ticks of `controller.min_interval`",
        65_536,
        lambda n: example_with("pendulum", controller={"min_interval": n * 0.002}),
        "65,536",
    ),
    (
        "Steps of `scenario.load`",
        100_000,
        lambda n: acurex(scenario={"load": {"size": 1, "every": 1}, "duration": n}),
        "limit of 100,000",
    ),
    ("A plant's states and", 40, lambda n: searched(1.0, n - 1), "at most 40"),
    ("Periods that such", 2000, lambda n: searched((n - 0.5) / math.log(50), 0), "within 2000"),
]


def is_stated(row, limit):
    return any(line.startswith(f"| {row}") and f"| {limit:,}" in line for line in PAGE.split("\n"))


@pytest.mark.parametrize(("row", "limit", "make", "refusal"), LIMITS, ids=[n[0] for n in LIMITS])
def test_a_limit_is_stated_allowed_and_not_exceeded(row, limit, make, refusal):
    assert is_stated(row, limit)
    make(limit)
    with pytest.raises(ValueError, match=refusal):
        make(limit + 1)


def test_the_size_of_a_number():
    for allowed, refused in (1e30, 1.01e30), (1e-30, 0.99e-30):
        acurex(require={"max_error": allowed})
        with pytest.raises(InputError, match="between 1e-30 and 1e30"):
            acurex(require={"max_error": refused})


def test_the_size_of_each_kind_of_file(tmp_path, monkeypatch):
    assert is_stated("A file of vectors", vectors._MAX_BYTES)
    assert is_stated("A source file", sources.MAX_BYTES)
    assert is_stated("A loop file", 2**20) and is_stated("A key file", 4096)
    pinned = min((ROOT / "tests/vectors").glob("*.json"), key=lambda path: path.stat().st_size)
    monkeypatch.setattr(vectors, "_MAX_BYTES", 10**6)
    monkeypatch.setattr(sources, "MAX_BYTES", 100)
    quietloop.keygen(path := tmp_path / "a.c")
    for read, content, limit in (
        (read_key, path.read_bytes(), 4096),
        (quietloop.load_loop, ACUREX.encode(), 2**20),
        (quietloop.check_vectors, pinned.read_bytes(), 10**6),
        (lambda path: sources.gather(path, lambda *_: ()), b"int x;", 100),
    ):
        path.write_bytes(content.ljust(limit))
        read(path)
        path.write_bytes(content.ljust(limit + 1))
        with pytest.raises(InputError, match=f"limit of {limit:,} bytes"):
            read(path)


def test_the_ticks_of_a_replay(tmp_path):
    """The first report of progress shows that it was accepted, and stops it."""

    def replay(ticks):
        (tmp_path / "log.csv").write_text(f"t,y\n0,250\n{ticks // 2},251\n{ticks - 1},252\n")
        quietloop.replay(acurex(), tmp_path / "log.csv", "y", time="t", progress=stop)

    def stop(job, share):
        raise KeyboardInterrupt

    assert is_stated("Ticks in a replay", 20_000_000)
    with pytest.raises(KeyboardInterrupt):
        replay(20_000_000)
    with pytest.raises(InputError, match="limit of 20,000,000 ticks"):
        replay(20_000_001)


def test_the_steps_and_tables_of_a_formula():
    def pendulum_with(terms):
        return example_with("pendulum", plant={"f": ["x2", " + ".join(terms)]})

    curves = ["sin(x1)", "sin(x2)", "sin(x1 + x2)", "sin(x1 - x2)"]
    products = ["x1*x2", "sin(x1)*x2"]
    assert "| 6 and 4 |" in PAGE
    pendulum_with(curves + products)
    with pytest.raises(InputError, match="7 steps and 4 tables, and it holds 6 and 4"):
        pendulum_with([*curves, *products, "x1*sin(x2)"])
    with pytest.raises(InputError, match="5 steps and 5 tables, and it holds 6 and 4"):
        pendulum_with([*curves, "sin(x1 + 2*x2)"])


def test_the_fewest_rows_to_identify(tmp_path):
    def identified(rows):
        lines = [f"{t},{int(t >= 2)},{1 - math.exp(-max(t - 2, 0) / 2):.5f}\n" for t in range(rows)]
        (tmp_path / "log.csv").write_text("t,u,y\n" + "".join(lines))
        return quietloop.identify(tmp_path / "log.csv", "t", "u", "y", model="first-order")

    assert "at least 10 rows" in PAGE
    assert identified(10).time_constants == pytest.approx([2], rel=1e-3)
    with pytest.raises(InputError, match="9 rows are too few"):
        identified(9)


def test_the_time_that_own_firmware_gets(tmp_path, monkeypatch):
    """A step that hangs is tested with that firmware."""
    assert is_stated("Time to compile", compiling._COMPILE_SECONDS)
    assert f"more than {program.PATIENCE:g} s" in PAGE
    monkeypatch.setattr(compiling, "_COMPILE_SECONDS", 0)
    (tmp_path / "mine.c").write_text("")
    with pytest.raises(InputError, match="did not compile in 0 s"):
        program.Program(tmp_path / "mine.c")
