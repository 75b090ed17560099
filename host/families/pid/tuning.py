"""`tune` for the multirate PID: its proposals, and the plot of its search."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.display import plots, render
from quietloop.families.examined import examined
from quietloop.families.family import Proposals, Tunable, as_given
from quietloop.families.pid import common_pi
from quietloop.families.pid.table import File, TuneTable, build_loop
from quietloop.tables import node
from quietloop.tables.schema import RequireTable, read, variants
from quietloop.verification.analysis.multirate.model import MultiratePid, Rates
from quietloop.verification.analysis.multirate.prediction import margins
from quietloop.verification.analysis.multirate.tuning import Tuner
from quietloop.verification.analysis.plants.uncertain import NOMINAL
from quietloop.verification.families.pid import periodic
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.tuning import Gains, GainSearch, with_all_latency
from quietloop.verification.loops.plants import on_plant
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.validating import validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_PERIOD_FACTORS = (0.4, 0.7, 1.0, 1.4, 2.0)
_NAMES = ("kp", "ki", "kd")
_MOST_FROM_RULE = 12
_NO_CORNER_FITS = (
    "None was found that has them at one corner of [uncertainty], and no less at the others. "
    'Set tune.margins to "minimums".'
)
_ON_TARGET = 0.1  # dB or degrees


def tunable(tables: Mapping[str, Any], name: str) -> Tunable | None:
    """A budget is a matter of the period, which `tune` otherwise leaves alone. Limits that only
    this family has, and its own `[tune]`, call for its own search at the rates as written."""
    require = tables.get("require")
    if not isinstance(require, Mapping) or "max_packets_per_hour" not in require:
        return None
    if "plants" in tables or "tune" in tables or set(require) - set(RequireTable.model_fields):
        return None
    blank = node.attach(read(File, tables).loop(name), tables)
    return Tunable(blank, periodic.schemes, as_given(build_loop, tables, name))


def tune(tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
    loops = []
    for label, variant in variants(tables, name).items():
        file = read(File, variant)
        built, how = node.attach(file.loop(label), variant), file.tune or TuneTable()
        validate(built)
        loops.append(built)
    if "plants" in tables:
        progress("searching the (c, g) plane", 0.0)
        return common_pi.tune(loops, how.max_c)
    if how.omega_range and (how.omega or how.omega_range[0] <= 0):
        raise InputError("tune.omega_range must lie above 0, and cannot go with tune.omega")
    gain, phase = built.require.min_gain_margin_db, built.require.min_phase_margin_deg
    search, rule = GainSearch(built, how.structure, progress), None
    if gain is not None and phase is not None:
        for plant in built.uncertainty.corners or [NOMINAL]:  # until the margins hold on all
            loop = with_all_latency(on_plant(built, plant))
            rule = _by_rule(loop, how, gain, phase, progress)
            rule = _against_the_given(rule, search, loop, how)
            if how.margins == "targets" and not built.uncertainty:
                return rule
            if chosen := _first_to_hold(rule, search, or_to_pass=not built.uncertainty):
                return chosen
        if rule and how.margins == "targets":
            return replace(rule, keys=[], shortfall=lambda: (_NO_CORNER_FITS, {}))
    elif how.margins == "targets":
        raise InputError(
            "tune needs require.min_gain_margin_db and require.min_phase_margin_deg "
            'when tune.margins is "targets"'
        )
    progress("searching the gains", 0.0)
    best = search.find()

    def shortfall() -> tuple[str, dict[str, Any]]:
        why = "None was found." if best else "None was found that is usable and stable."
        return why, rule.shortfall()[1] if rule else {}

    proposals = Proposals(
        [dict(zip(_NAMES, best, strict=True))] if best else [],
        f"Searched for a {how.structure.upper()} that meets all of [require].",
        shortfall,
        partial(_plot_search, tried=search.tried, best=best),
    )
    return examined(proposals, search.accepted.get(best or ()))


def _first_to_hold(rule: Proposals, search: GainSearch, or_to_pass: bool) -> Proposals | None:
    """Without an `[uncertainty]`, the two margins stand for the plants near the model."""
    tried = []
    for keys in islice(rule.keys, _MOST_FROM_RULE):
        if search.holds(gains := tuple(keys.values())):
            return examined(replace(rule, keys=[keys]), search.accepted[gains])
        tried.append(keys)
    passing = (keys for keys in tried if or_to_pass and search.passes(tuple(keys.values())))
    return next((replace(rule, keys=[keys]) for keys in passing), None)


def _against_the_given(
    rule: Proposals, search: GainSearch, loop: MultiratePidLoop, how: TuneTable
) -> Proposals:
    """The file's own gains take their place among the rule's, if they are what is asked for."""
    pid = loop.controller
    own = dict(zip(_NAMES, (pid.kp, pid.ki, pid.kd), strict=True))
    has_structure = all(key[1] in how.structure for key, gain in own.items() if gain)
    if not (has_structure and search.passes(tuple(own.values()))):
        return rule
    if how.margins == "targets" and not _on_target(loop):
        return rule
    if how.omega or how.omega_range:  # nothing says that they meet the margin there
        return replace(rule, given=own)
    action = "kp" if how.structure == "pd" else "ki"
    stronger = takewhile(lambda keys: abs(keys[action]) > abs(own[action]), rule.keys)
    return replace(
        rule,
        keys=[*islice(stronger, _MOST_FROM_RULE - 1), own],
        aim=f"{rule.aim} The given gains pass, and are kept unless others have more.",
    )


def _on_target(loop: MultiratePidLoop) -> bool:
    found, require = margins(loop.plant, loop.controller), loop.require
    pairs = (
        (found.gain_db, require.min_gain_margin_db),
        (found.phase_deg, require.min_phase_margin_deg),
    )
    return all(has is not None and abs(has - (wanted or 0)) <= _ON_TARGET for has, wanted in pairs)


def _plot_search(figure: "Figure", tried: dict[Gains, float], best: Gains | None) -> None:
    figure.suptitle("stable controllers that were tried: the darker, the nearer to [require]")
    ranked = np.abs(sorted(tried, key=tried.__getitem__, reverse=True)).reshape(-1, 3)
    for index, axes in enumerate(figure.subplots(1, 2), start=1):
        axes.scatter(ranked[:, 0], ranked[:, index], c=range(len(ranked)), cmap="viridis_r", s=14)
        axes.set(xlabel="|kp|", ylabel=f"|{_NAMES[index]}|")
        if best:
            axes.plot(abs(best[0]), abs(best[index]), "*", color=plots.RED, ms=12, label="best")
            axes.legend()


def _by_rule(
    loop: MultiratePidLoop, how: TuneTable, gain: float, phase: float, progress: Progress
) -> Proposals:
    ends = how.omega_range or (how.omega and [how.omega] * 2)
    exact = how.margins == "targets"

    omega = (ends[0], ends[1]) if ends else None
    tuner = partial(_tuner, loop=loop, gain_db=gain, how=how, omega=omega)
    progress("placing the loci", 0.0)
    search = tuner(loop.controller)
    found = search.exactly(phase) if exact else search.at_least(phase)
    low, high = search.omega
    action = "proportional" if how.structure == "pd" else "integral"
    aim = (
        f"Looked for the {how.structure.upper()} with the most {action} action, with "
        f"{gain:g} dB and {phase:g} degrees as {how.margins}, at omega = "
        + (f"{low:.4g}." if low == high else f"{low:.4g} to {high:.4g}.")
    )

    def shortfall() -> tuple[str, dict[str, Any]]:
        reach = search.reachable()
        why = f"None was found with a gain margin of {gain:g} dB and a finite phase margin."
        if reach:
            why = f"None was found: {gain:g} dB goes with {reach[0]:.1f} to {reach[1]:.1f} degrees."
        why += " Change a margin, the rates or tune.omega_range."
        return why, {"reachable_phase_margin_deg": reach}

    gains = (dict(zip(_NAMES, map(render.short, c.gains), strict=True)) for c in found)
    return Proposals(gains, aim, shortfall, partial(_plot_reach, loop=loop, tuner=tuner))


def _tuner(
    pid: MultiratePid,
    loop: MultiratePidLoop,
    gain_db: float,
    how: TuneTable,
    omega: tuple[float, float] | None,
) -> Tuner:
    return Tuner(loop.plant, pid, gain_db, how.structure, omega, wide=how.margins != "targets")


def _plot_reach(
    figure: "Figure", loop: MultiratePidLoop, tuner: Callable[[MultiratePid], Tuner]
) -> None:
    pid, axes = loop.controller, figure.subplots()
    single = replace(pid, rates=Rates(*[pid.rates.error] * 5))
    periods = np.array(_PERIOD_FACTORS) * pid.metaperiod / pid.rates.error
    kinds = [("these rates", pid, plots.BLUE), ("single rate", single, plots.ORANGE)]
    for label, base, colour in kinds[: 1 + (single != pid)]:
        ranges = []
        for factor in _PERIOD_FACTORS:
            scaled = replace(base, metaperiod=base.metaperiod * factor)
            ranges.append(tuner(scaled).reachable(2) or (math.nan, math.nan))
        axes.fill_between(periods, *np.transpose(ranges), color=colour, alpha=0.25, label=label)
        axes.plot(periods, ranges, "o-", color=colour, markersize=3)
    wanted = pid.metaperiod / pid.rates.error, loop.require.min_phase_margin_deg or 0
    axes.plot(*wanted, "*", color=plots.RED, markersize=12, label="required")
    axes.set(xlabel=f"time between measurements, {loop.time_unit}", ylabel="phase margin, degrees")
    axes.set_title(
        f"reachable with a gain margin of {loop.require.min_gain_margin_db:g} dB", loc="left"
    )
    plots.legends(axes)
