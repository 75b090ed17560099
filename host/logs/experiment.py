"""The time, input and output of a test, each from its column or from what the user says."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs.reading import Log, read_log


def read_experiment(
    log: str | Path,
    time: str | None,
    input: str | None,
    output: str | None,
    *,
    others: Sequence[str] = (),
    period: float | None = None,
    input_value: float | None = None,
    input_before: float | None = None,
    where: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    skip_bad_rows: bool = False,
) -> Log:
    """The columns come back as the time, the input, any `others`, and the output.

    The others may have gaps, which are NaN."""
    if output is None:
        raise InputError("give the output's column with --output")
    if (time is None) == (period is None):
        raise InputError(
            "give either the time's column with --time, or the time between rows with --period"
        )
    _check_input(input, input_value, input_before)
    names = [str(name) for name in (time, input, *others, output) if name is not None]
    timed = time is not None
    no_input = "If the input was not logged, give --input-value and --input-before instead"
    data = read_log(
        log,
        names,
        timed,
        where,
        decimal,
        time_unit,
        skip_bad_rows,
        sampled_last=True,
        period=period,
        sparse=others,
        remedies={str(input): no_input} if input is not None else None,
    )
    if input_value is None:
        return data
    times, *signals = data.columns
    return replace(data, columns=[times, np.full(len(times), float(input_value)), *signals])


def _check_input(column: str | None, value: float | None, before: float | None) -> None:
    if (column is None) == (value is None):
        raise InputError(
            "give either the input's column with --input, "
            "or its value from the first row on with --input-value"
        )
    for option, number in (("--input-value", value), ("--input-before", before)):
        if number is not None and not math.isfinite(number):
            raise InputError(f"{option} must be a finite number")
    if value is not None and before in (None, value):
        raise InputError(
            "--input-value needs --input-before, the other value that the input had "
            "before the first row. For a heater that was off, that is 0"
        )
