"""What `monitor` and `set` report."""

from collections.abc import Iterator

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part
from quietloop.nodes.operating.monitoring import Monitored
from quietloop.nodes.operating.readings import FAULTS, Reading
from quietloop.nodes.operating.setting import NodeSet


def _signals(reading: Reading) -> dict[str, str]:
    def several(values: tuple[float, ...] | None) -> str:
        return ", ".join(map(render.number, values or [None]))

    held = f" at {render.number(reading.manual_output)}" if reading.mode == "manual" else ""
    if reading.manual_left is not None:
        held += f", {reading.manual_left:.10g} s left"
    goal = "" if reading.goal is None else f", on its way to {render.number(reading.goal)}"
    return {
        "measurement": several(reading.measurement),
        "set-point": several(reading.setpoint) + goal,
        "output": render.number(reading.output),
        "mode": (reading.mode or "-") + held,
    } | ({"profile": str(reading.profile)} if reading.profile else {})


def _counters(reading: Reading) -> list[str]:
    return [f"{name} {count}" for name, count in reading.counters.items()]


def _faults(reading: Reading) -> str:
    return "+".join(reading.faults) or "none"


def as_line(reading: Reading) -> str:
    signals = (f"{name} {value}" for name, value in _signals(reading).items())
    faults = f"faults {_faults(reading)}"
    pair = [f"pair {reading.pair}"] if reading.pair else []
    return "  ".join([f"{reading.time:.10g} s", *signals, faults, *pair, *_counters(reading)])


def as_table(reading: Reading) -> Part:
    faults = "\n".join(f"{name}: {FAULTS[name]}" for name in reading.faults)
    rows: list[list[str | Text]] = [[name, value] for name, value in _signals(reading).items()]
    rows.append(["faults", Text(faults, "red") if faults else Text("none", "green")])
    if reading.pair == "unchecked":
        why = "a node is from an earlier release, so nothing checks that their scales agree"
        rows.append(["pair", Text(f"unchecked: {why}", "yellow")])
    elif reading.pair:
        rows.append(["pair", reading.pair])
    rows.append(["link", ", ".join(_counters(reading))])
    return render.table(f"At {reading.time:.10g} s", None, rows)


def monitored(result: Monitored) -> Iterator[Part]:
    if result.last:
        yield as_table(result.last)
    logged = f", logged to {result.csv}" if result.csv else ""
    yield f"{result.rows:,} readings over {result.seconds:.10g} s{logged}."


def node_set(result: NodeSet) -> Iterator[Part]:
    before, after = (
        _signals(each) | {"faults": _faults(each)} for each in (result.before, result.after)
    )
    rows = [[name, before[name], after.get(name, "-")] for name in before]
    yield render.table("Changed, and read back", ["", "before", "now"], rows)
