"""What `identify` and `replay` report."""

from collections.abc import Iterator
from pathlib import Path

from quietloop.display import render
from quietloop.display.render import Part, counted, number
from quietloop.logs.disagreement import rounded
from quietloop.logs.identifying import Identification
from quietloop.logs.replaying import Replay
from quietloop.verification.analysis.plants.identification import Step
from quietloop.verification.loops.loop import Loop


def _rows(result: Identification | Replay) -> str:
    return f"{result.rows}, below {counted(result.skipped_lines, 'line')} of title and header"


def identification(result: Identification) -> Iterator[Part]:
    def figure(key: str, value: float, unit: str = "", of_path: bool = False) -> str:
        width = (path if path and of_path else result).uncertainty.get(key)
        if width and width > 100 * max(abs(value), result.span if unit else 0):
            return f"{number(value, 4)} {unit}".rstrip() + ", which the log does not fix"
        return f"{number(value, 4)}{'' if width is None else f' ± {width:.2g}'} {unit}".rstrip()

    unit, start, path = result.time_unit, result.start, result.disturbance
    lags = [
        figure(f"time_constant_{n}", lag, unit) for n, lag in enumerate(result.time_constants, 1)
    ]
    if result.input_before is not None:
        start = f"at rest under an input of {figure('input_before', result.input_before)}"
    whole = ", whole log" if result.steps else ""
    rows = [
        ["gain", figure("gain", result.gain)],
        ["time constants", ", ".join(lags) or "-"],
        *([["damping ratio", figure("damping", result.damping)]] if result.damping else []),
        *([["lead (the zero)", figure("lead", result.lead, unit)]] if result.lead else []),
        ["delay", figure("delay", result.delay, unit)],
        ["start", start],
        ["operating point", f"input {result.rest[0]:.6g}, output {result.rest[1]:.6g}"],
        [f"RMSE{whole}", ", ".join(f"{e:.3g} {name}" for name, e in result.rmse_by_model.items())],
        ["to design for", str(result.shares)],
        ["noise", number(result.noise, 3)],
        [f"variance explained{whole}", f"{result.explained_percent:.2f} %"],
        ["rows", _rows(result)],
        ["span", f"{result.span:.6g} {unit}"],
    ]
    if result.changed_at is not None:
        rows.append(["fitted", f"up to {result.changed_at:.6g} {unit}, when the plant changed"])
    what = "Model of one step" if result.steps else "Poor model" if result.poor else "Model"
    yield render.table(f"{what}: {result.model} with dead time (± at 95 %)", None, rows)
    if path:
        own = enumerate(path.time_constants, 1)
        lags = [figure(f"time_constant_{n}", lag, unit, True) for n, lag in own]
        rows = [
            ["gain", figure("gain", path.gain, "", True)],
            ["time constants", ", ".join(lags) or "-"],
            ["delay", figure("delay", path.delay, unit, True)],
            ["operating point", f"{path.rest:.6g}"],
            ["cancelled by", f"{number(path.feedforward, 4)} of input for each unit"],
        ]
        yield render.table("From the disturbance to the output", None, rows)
    if result.steps:
        yield _steps(result.steps, unit)


def _steps(steps: list[Step], unit: str) -> Part:
    headers = [f"at, {unit}", "input", "output", "gain", f"lags, {unit}", f"delay, {unit}", "RMSE"]
    rows = [
        [
            number(step.time),
            " to ".join(number(value, 4) for value in step.inputs),
            " to ".join(map(rounded, step.outputs)),
            number(step.gain, 3),
            ", ".join(map(rounded, step.time_constants))
            + (f" (damping {step.damping:.2g})" if step.damping and step.damping < 1 else ""),
            rounded(step.delay),
            number(step.rmse, 2),
        ]
        for step in steps
    ]
    return render.table("A model for each step", headers, rows)


def after_identification(out: Path | None) -> Iterator[Part]:
    yield (
        f"Wrote {out}."
        if out
        else "Pass --out FILE for a loop file, and --plot FILE to see the fit."
    )


def replayed(loop: Loop, result: Replay) -> Iterator[Part]:
    packets, gaps = (
        result.events + result.heartbeats + result.repeats,
        (result.min_gap, result.mean_gap, result.max_gap),
    )
    rows = [
        [
            "packets",
            " and ".join(
                [counted(result.events, "event"), counted(result.heartbeats, "heartbeat")]
            ),
        ],
        *([["events sent again", str(result.repeats)]] if result.repeats else []),
        ["in all", f"{counted(packets, 'packet')} in {counted(result.ticks, 'tick')}"],
        ["largest hold error", number(result.max_hold_error, 4)],
        [
            "shortest, mean, longest gap",
            f"{', '.join(number(g, 4) for g in gaps)} {loop.time_unit}",
        ],
        ["rows", _rows(result)],
        ["span", f"{result.span:.6g} {loop.time_unit}"],
        ["ran on", result.where],
    ]
    pace = "one row a tick" if result.rows == result.ticks else "each row held until the next"
    yield render.table(f"{loop.name}, {pace}", None, rows)
