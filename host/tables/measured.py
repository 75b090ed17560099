"""The `[disturbance]` table, and the two keys of `[controller]` that feed it forward."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Scale
from quietloop.bindings.spec.feedforward import Feedforward
from quietloop.tables.schema import (
    Interval,
    NotNegative,
    Number,
    Positive,
    Steps,
    Table,
    as_pair,
    read,
)
from quietloop.tables.world import LoadsTable
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.scenario import Schedule
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import AnyLoop
from quietloop.verification.loops.measured import Measured

FEEDING_KINDS = ("sod-pi", "pid", "multirate-pid")


class DisturbanceTable(LoadsTable):
    num: list[float]
    """The numerator of the path from the disturbance to the measurement."""
    den: list[float]
    """The denominator of that path, which may be stable or integrate."""
    delay: NotNegative = 0.0
    """The dead time of that path. Unit: time."""
    operating_point: Number = 0.0
    """The disturbance at the plant's operating point. Unit: disturbance."""
    range: Interval | None = None
    """`[low, high]`: what its probe reads at count 0 and at full scale. Feedforward needs it.
    Unit: disturbance."""
    valid: Interval | None = None
    """`[low, high]`: a reading outside it means a broken probe. Unit: disturbance. Default: all but
    2 % at each end."""
    max_step: Positive | None = None
    """A larger change in one tick means a broken probe. Unit: disturbance. Default: any."""
    steps: Steps | None = None
    """The values that it takes in a run, as `[[time, value], ...]`. Unit: disturbance."""
    noise: NotNegative = 0.0
    """The standard deviation of its probe's noise. Unit: disturbance."""

    def measured(self) -> Measured:
        try:
            path = LinearPlant.transfer(self.num, self.den, self.delay)
        except ValueError as error:
            raise InputError(f"disturbance.{error}".replace("the plant", "the path")) from None
        if path.decay <= 0:
            raise InputError("disturbance.den gives a path that never settles. Check its signs")
        rest = self.operating_point
        steps = Schedule.of(0.0, [(time, value - rest) for time, value in self.steps or ()])
        return Measured(path, rest, steps, self.loads(), self.noise)


class FeedingTable(Table):
    """The `[controller]` of a family that can feed forward derives from this."""

    feedforward: Number = 0.0
    """The feedforward gain. With 0, the node does not read the disturbance.
    Unit: output/disturbance."""
    feedforward_lag: NotNegative = 0.0
    """The time constant of a first-order filter on the disturbance's reading. Unit: time."""


FEEDING_KEYS = frozenset(FeedingTable.model_fields)


def refuse_other_kinds(tables: Mapping[str, Any]) -> None:
    kind = tables["controller"]["kind"]
    if FEEDING_KEYS & set(tables["controller"]) and kind not in FEEDING_KINDS:
        raise InputError(
            f'controller.kind = "{kind}" cannot take controller.feedforward. Leave that out, or '
            f"choose from {', '.join(FEEDING_KINDS)}"
        )


def with_measured(loop: AnyLoop, tables: Mapping[str, Any]) -> AnyLoop:
    controller = tables["controller"]
    feeding = read(
        FeedingTable, {key: controller[key] for key in FEEDING_KEYS & set(controller)}, "controller"
    )
    if tables.get("disturbance") is None:
        if feeding.feedforward:
            raise InputError(
                "controller.feedforward needs a [disturbance] table, which says what is measured. "
                "`quietloop identify --disturbance` writes one"
            )
        return loop
    if not isinstance(loop, LinearLoop):
        raise InputError(
            f'[disturbance] is not for controller.kind = "{controller["kind"]}". '
            "Use scenario.disturbance, which that feeds forward"
        )
    keys = read(DisturbanceTable, tables["disturbance"], "disturbance")
    bits = tables["signals"].get("measurement_bits") if loop.probe else None
    return replace(
        loop,
        measured=keys.measured(),
        loads=replace(loop.loads, beside_measured=True),
        feedforward=_feedforward(loop, keys, feeding, bits) if feeding.feedforward else None,
    )


def _feedforward(
    loop: LinearLoop, keys: DisturbanceTable, feeding: FeedingTable, converter_bits: int | None
) -> Feedforward:
    if not keys.range:
        raise InputError(
            "disturbance.range is missing, and controller.feedforward needs it. "
            "Give what the probe reads at 0 and at full scale"
        )
    probe = Scale(keys.range[0], keys.range[1], loop.signals.measurement.bits)
    if keys.valid and not all(map(probe.holds, keys.valid)):
        raise InputError("disturbance.valid must lie inside disturbance.range")
    return Feedforward(
        feeding.feedforward,
        feeding.feedforward_lag,
        probe,
        keys.operating_point,
        as_pair(keys.valid),
        keys.max_step,
        converter_bits,
    )
