"""The predictor's predictions as tables."""

import math
from collections.abc import Iterator

from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.verification.families.predictor.bounds import miss_of
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.families.predictor.prediction import (
    Bounded,
    PredictorPrediction,
    prediction_of,
)

_CAUSES = {"losses": "lost frames"}


def describe(loop: PredictorLoop) -> Iterator[Part]:
    prediction = prediction_of(loop)
    yield _model(loop)
    yield _continuous(prediction)
    yield _bounds(prediction, loop)
    if prediction.notes:
        yield render.notes(prediction.notes)


def _model(loop: PredictorLoop) -> Part:
    model, unit, gains = loop.model, loop.time_unit, miss_of(loop).gains
    if model.lag == math.inf:
        rows = [["an integrator", f"{number(model.rate, 4)} per {unit}"]]
    else:
        rows = [["gain", number(model.rate * model.lag, 4)]]
        rows.append(["lag", f"{number(model.lag, 4)} {unit}"])
    if model.second_lag:
        rows.append(["second lag", f"{number(model.second_lag, 4)} {unit}"])
    rows.append(["dead time", f"{number(gains.delay * loop.tick, 4)} {unit}"])
    if model.misfit:
        rows.append(["misses [plant] by", f"{100 * model.misfit:.2g} % of a step"])
    return render.table("The model that both nodes run", None, rows)


def _continuous(prediction: PredictorPrediction) -> Part:
    margins, rows = prediction.margins, [["stable", "yes" if prediction.stable else "NO"]]
    if prediction.stable:
        rows.append(["gain margin", f"{number(margins.gain_db, 3)} dB"])
        rows.append(["phase margin", f"{number(margins.phase_deg, 3)} degrees"])
    return render.table("With a frame on every tick", None, rows)


def _bounds(prediction: PredictorPrediction, loop: PredictorLoop) -> Part:
    cases: dict[str, Bounded] = {"no frame lost": prediction}
    cases |= {f"{each.losses_in_a_row} lost in a row": each for each in prediction.with_loss}
    found = list(cases.values())

    def gap(bound: float | None) -> str:
        if bound and bound <= loop.tick:
            return "only a tick"
        return render.gap_bound(bound, loop.tick, loop.time_unit)

    errors = [each.error_bound for each in found]
    rows = [
        ["time between events", *(gap(each.inter_event_bound) for each in found)],
        ["  once settled", *(gap(each.steady_inter_event_bound) for each in found)],
        ["error, once settled", *(f"<= {number(e, 4)}" if e else "no bound" for e in errors)],
    ]
    for cause in prediction.error_shares:
        shares = [each.error_shares.get(cause) for each in found]
        if any(shares):
            rows.append([f"  from {_CAUSES.get(cause, cause)}", *(number(s, 3) for s in shares)])
    headers = ["", *cases] if prediction.with_loss else None
    return render.table("Bounds for every trajectory", headers, rows)
