"""The sliding-mode controller's predictions as tables, and where its other jobs are done."""

from collections.abc import Iterator

from quietloop.bindings.families import formula
from quietloop.bindings.families.event_smc import RIG
from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.families.event_smc import tuning
from quietloop.families.event_smc.plots import plot_run
from quietloop.families.event_smc.table import File, build_loop
from quietloop.families.family import Family
from quietloop.verification.analysis.smc.prediction import Bounds, SmcPrediction
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.families.event_smc.prediction import prediction_of
from quietloop.verification.families.event_smc.survey import over_plants


def _proved(loop: EventSmcLoop, found: SmcPrediction | Bounds) -> Iterator[list[str]]:
    tick, unit = loop.tick, loop.time_unit
    yield ["time between events", render.gap_bound(found.inter_event_bound, tick, unit)]
    if (smooth := found.inter_event_bound_between_steps) != found.inter_event_bound:
        yield ["the same, if the state fires", render.gap_bound(smooth, tick, unit)]
    yield ["the same, once calm", render.gap_bound(found.steady_inter_event_bound, tick, unit)]
    yield ["calm from", f"{number(found.calm_time, 4)} {unit}"]
    if found.mismatch is not None:
        verdict = "holds" if found.reaching_condition else "not proved"
        needs = f"{loop.controller.reaching_gain:g} against {number(found.mismatch, 4)}"
        yield ["reaching condition", f"{verdict}: {needs}"]
        yield ["band for sigma", f"+- {number(found.sigma_band, 4)}"]
        yield ["stays in the box", "proved" if found.stays_in_box else "not proved"]
    if found.error_bound is not None:
        yield ["output's error, once calm", f"<= {number(found.error_bound, 4)}"]


def _describe(loop: EventSmcLoop) -> Iterator[Part]:
    found = prediction_of(loop)
    yield render.table(
        "Equilibria with no input",
        None,
        (
            [
                ", ".join(number(x, 4) for x in rest.state),
                "marginal" if rest.marginal else "stable" if rest.stable else "unstable",
            ]
            for rest in found.equilibria
        ),
    )
    rows = [
        ["Lipschitz constant L", number(found.lipschitz, 4)],
        ["speed at an event, rho", f"<= {number(found.speed, 4)}"],
    ]
    yield render.table("Over the whole box", None, rows)
    rows = [["decay rate along the surface", number(found.sliding_decay_rate, 4)]]
    yield render.table("Over the states it can reach", None, [*rows, *_proved(loop, found)])
    if found.with_noise:
        yield render.table("With the noise", None, _proved(loop, found.with_noise))
    yield render.notes(found.notes)


FAMILY = Family(
    loop_type=EventSmcLoop,
    rigs=(RIG, formula.RIG),
    file=File,
    build=build_loop,
    describe=_describe,
    over_plants=over_plants,
    tune=tuning.tune,
    tunes_only_controller=True,
    plot_run=plot_run,
)
