"""What `tune` reports."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any

from quietloop.display import render
from quietloop.display.render import Part
from quietloop.reports.checks import check_tables
from quietloop.reports.limits import limits_table
from quietloop.tuning.search import Tuning


def tuning_json(result: Tuning) -> dict[str, Any]:
    checks = [asdict(check) for check in result.checks]
    return {
        "controller": result.controller,
        "node": result.node,
        "message": result.message,
        "checks": checks,
        "kept": result.kept,
        "confirmation": asdict(result.confirmation) if result.confirmation else None,
        "nearby": asdict(result.nearby) if result.nearby else None,
    } | result.more


def _as_written(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {item}" for key, item in value.items()) + " }"
    return str(value)


def key_tables(controller: dict[str, Any], node: dict[str, Any]) -> Iterator[Part]:
    for table, keys in (("controller", controller), ("node", node)):
        if keys:
            rows = [[key, _as_written(value)] for key, value in keys.items()]
            yield render.table(f"For [{table}]", None, rows)


def tuning(result: Tuning) -> Iterator[Part]:
    yield result.message
    if result.controller:
        yield from key_tables(result.changes, result.node)
    yield from limits_table(result.checks)
    failed = [check for check in result.checks if check.status == "fail"]
    for name, checks in groupby(failed, lambda check: check.loop):
        yield from check_tables(list(checks), f"What fails in {name}")


def next_step(result: Tuning, out: Path | None) -> Iterator[Part]:
    if result.controller:
        wrote = f"Wrote {out}. Run `quietloop verify` on it to see what the loop will do."
        yield wrote if out else "Pass --out FILE to write the tuned loop file."
