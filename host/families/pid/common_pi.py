"""`tune` for `[[plants]]`: one single-rate PI that meets `[require]` on every model."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.families.family import Proposals
from quietloop.verification.analysis.multirate import common_pi
from quietloop.verification.analysis.multirate.common_pi import Model, Search, Specification
from quietloop.verification.analysis.plants.uncertain import NOMINAL
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.tuning import with_all_latency
from quietloop.verification.loops.plants import corners

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tune(loops: Sequence[MultiratePidLoop], most_c: float | None) -> Proposals:
    pid, require = loops[0].controller, loops[0].require
    if len(set(pid.rates)) > 1:
        raise InputError("tuning for [[plants]] gives a single-rate PI: make all five rates equal")
    limits = (
        require.min_settling_gain_percent,
        require.max_overshoot_percent,
        require.max_pole_growth_percent,
    )
    if limits[0] is None:
        raise InputError("tuning for [[plants]] needs require.min_settling_gain_percent")
    shares = (None if limit is None else limit / 100 for limit in limits)
    spec = Specification(require.settling_band_percent / 100, *shares)
    labels = [loop.name.rpartition("[")[2].rstrip("]") for loop in loops]
    names, models = [], []
    for label, loop in zip(labels, loops, strict=True):
        for plant, corner in corners(loop).items():
            names.append(name := label if plant == NOMINAL else f"{label} ({plant})")
            try:
                models.append(Model(with_all_latency(corner).plant, pid.tick, spec.band))
            except ValueError as error:
                raise InputError(f"the search cannot use the plant {name}: {error}") from None
    most_c = most_c or 5 / max(abs(model.gain) for model in models)
    own = (pid.kp + pid.ki * pid.tick, -pid.kp) if pid.ki and not pid.kd else None
    found = common_pi.search(models, spec, most_c, own)
    (c, g), slack = found.best, float(found.slack.min())
    draw = partial(_plot, models=models, names=names, spec=spec, found=found)

    def shortfall() -> tuple[str, dict[str, Any]]:
        worst = np.argwhere(found.slack < min(slack * 0.9, 0))
        blocked = [{"plant": names[i], "requirement": common_pi.REQUIREMENTS[j]} for i, j in worst]
        why = " and ".join(f"{item['plant']}'s {item['requirement']}" for item in blocked)
        text = f"None was found. The nearest, c = {c:.5g} and g = {g:.5g}, is blocked by {why}."
        if lonely := [name for name, alone in zip(names, found.alone, strict=True) if not alone]:
            text += f" No PI fits {', '.join(lonely)} even alone."
        return text, {"blocked_by": blocked}

    plants = ", ".join(labels) + (" and their corners" if loops[0].uncertainty else "")
    aim = f"Looked for the PI with the most slack on {plants}, with |c| up to {most_c:.4g}."
    given = {"kp": pid.kp, "ki": pid.ki, "kd": 0.0} if own else None
    if slack < 0:
        return Proposals([], aim, shortfall, draw, given=given)
    gains = {"kp": float(f"{-g:.7g}"), "ki": float(f"{(c + g) / pid.tick:.7g}"), "kd": 0.0}
    return Proposals(
        [gains],
        f"{aim} Found c = {c:.5g}, g = {g:.5g}, with {slack:.2%} to spare.",
        shortfall,
        draw,
        given=given,
    )


def _plot(
    figure: "Figure", models: list[Model], names: list[str], spec: Specification, found: Search
) -> None:
    colours = [plots.BLUE, plots.ORANGE, plots.GREEN, "purple", "brown", "0.4"] * len(models)
    centre = np.array([found.best[0], sum(found.best)])
    for axes, reach in zip(figure.subplots(1, 2), (0.9, 0.08), strict=True):
        c, integral = np.meshgrid(*(x * (1 + np.linspace(-reach, reach, 120)) for x in centre))
        each = common_pi.slacks(models, c.ravel(), (integral - c).ravel(), spec).min(axis=1)
        regions = [*zip(names, each, colours, strict=False), ("all", each.min(axis=0), plots.RED)]
        for index, (name, slack, colour) in enumerate(regions):
            alpha = 0.9 if index == len(models) else 0.25
            axes.contourf(c, integral, slack.reshape(c.shape), [0, 2], colors=[colour], alpha=alpha)
            axes.fill([], [], color=colour, alpha=alpha, label=name)
        axes.plot(*centre, "k+")
        axes.set(xlabel="c", ylabel="c + g")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper right", ncols=7, frameon=False
    )
