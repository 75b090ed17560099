"""`tune` for the ordinary PID: its proposal, and the plot of what that does."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.families.examined import examined
from quietloop.families.family import Proposals
from quietloop.families.pid.plain_table import File, TuneTable
from quietloop.tables import node
from quietloop.tables.schema import read
from quietloop.verification.analysis.multirate.model import LinearRun, Metaperiod
from quietloop.verification.analysis.multirate.plain_pid import PlainPid
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.families.pid.plain_search import PlainSearch
from quietloop.verification.families.pid.tuning import with_all_latency
from quietloop.verification.loops.budget import hour_of
from quietloop.verification.loops.plants import corners
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.validating import validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTTED = 50_000  # ticks


def tune(tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
    if "plants" in tables:
        raise InputError('tuning for [[plants]] needs controller.kind = "multirate-pid"')
    how, loop = read(File, tables).tune or TuneTable(), _loop(tables, name)
    slower = _for_the_budget(loop)
    loop = _loop({**tables, **{key: {**tables[key], **new} for key, new in slower.items()}}, name)
    progress("designing", 0.0)
    search = PlainSearch(loop, how.structure, how.max_control_noise, progress)
    best = search.find()
    pid = search.pid_of(best) if best else None
    aim = (
        f"Designed the {'PID or PI' if how.structure == 'pid' else 'PI'} that rejects a load best, "
        f"with a peak sensitivity of at most {search.peak:g}"
        f"{' over [uncertainty]' if loop.uncertainty else ''} and a noise of about "
        f"{search.control_noise:.2g} or less in the control."
    )
    if slower:
        aim += f" It takes a tick of {loop.tick:g} to keep to max_packets_per_hour."
    if pid and best and search.passes(best):
        aim += _how_it_came_about(pid, search, loop, how)
    why = (
        "There is none. Shorten controller.tick, narrow [uncertainty], or raise "
        "require.max_peak_sensitivity or tune.max_control_noise."
    )
    proposals = Proposals(
        [slower.get("controller", {}) | pid.keys] if pid else [],
        aim,
        lambda: (why, {}),
        partial(_plot, plants=_plants(loop), pid=pid, time_unit=loop.time_unit),
        node=slower.get("node", {}),
    )
    return examined(proposals, search.accepted.get(best or ()))


def _how_it_came_about(
    pid: PlainPid, search: PlainSearch, loop: PlainPidLoop, how: TuneTable
) -> str:
    if search.first and pid == search.first.pid:
        is_needless = how.structure == "pid" and not pid.kd
        return " A derivative would earn less than a tenth, so it is a PI." * is_needless
    cause = "That one fails a check" if search.first else "There is none"
    cure = "the given gains are kept" if pid == loop.controller else "another was taken"
    tuned = replace(loop, controller=pid)
    peak = max(tuned.margins_on(plant).peak_sensitivity or math.inf for plant in _plants(loop))
    return f" {cause}, so {cure}, with a peak sensitivity of {peak:.3g}."


def _plants(loop: PlainPidLoop) -> list[LinearPlant]:
    return [with_all_latency(each).plant for each in corners(loop).values()]


def _loop(tables: Mapping[str, Any], name: str) -> PlainPidLoop:
    loop = node.attach(read(File, tables).loop(name), tables)
    validate(loop)
    return loop


def _for_the_budget(loop: PlainPidLoop) -> dict[str, dict[str, float]]:
    """The keys of a longer tick, if one is needed. The sensor sends a packet on each."""
    most, hour = loop.require.max_packets_per_hour, hour_of(loop)
    times = math.ceil(hour / loop.tick / most - 1e-9) if most and hour else 1
    if times <= 1:
        return {}
    keys = {"controller": {"tick": float(f"{times * loop.tick:.12g}")}}
    if seconds := loop.node.tick_seconds:
        keys["node"] = {"tick_seconds": float(f"{times * seconds:.12g}")}
    return keys


def _plot(
    figure: "Figure", plants: list[LinearPlant], pid: PlainPid | None, time_unit: str
) -> None:
    if pid is None:
        figure.suptitle("no controller was found")
        return
    models = [Metaperiod(plant, pid) for plant in plants]
    slowest = -math.log(min(max(models[0].spectral_radius, 0.5), 1 - 1e-9))
    ticks = min(math.ceil(6 / slowest + 3 * plants[0].delay / pid.tick), _MOST_PLOTTED)
    step, none = np.array([[0.0], [1.0]]), np.zeros((2, 0))
    columns = {
        "a unit step of the set-point": (step, none),
        "a unit step of the load": (none, step),
    }
    panels = figure.subplots(2, 2, sharex=True)
    for column, (title, inputs) in zip(panels.T, columns.items(), strict=True):
        for index, model in enumerate(models):
            label = {0: "the model", 1: "corners of [uncertainty]"}.get(index)
            style = {"color": "0.7", "linewidth": 0.7, "zorder": 1} if index else plots.SIGNAL
            for axes, signal in zip(column, LinearRun(model, *inputs).take(ticks).T, strict=True):
                axes.plot(np.arange(ticks) * pid.tick, signal, label=label, **style)
        column[0].set_title(f"{title}, with no limits", loc="left")
        column[1].set_xlabel(f"time, {time_unit}")
    panels[0, 0].set_ylabel("measurement")
    panels[1, 0].set_ylabel("output")
    panels[0, 0].legend(frameon=False)
