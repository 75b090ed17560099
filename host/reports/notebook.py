"""Any result in a notebook: the tables that its command prints, as HTML."""

from collections.abc import Iterable

from quietloop.autotuning.result import Autotuning
from quietloop.comparing.result import Comparison
from quietloop.display import render
from quietloop.display.markup import as_html
from quietloop.display.render import Part
from quietloop.logs.identifying import Identification
from quietloop.logs.replaying import Replay
from quietloop.nodes.building import Build
from quietloop.nodes.operating.monitoring import Monitored
from quietloop.nodes.operating.setting import NodeSet
from quietloop.reports.analysis import analysis
from quietloop.reports.autotuning import autotuning
from quietloop.reports.comparison import comparison
from quietloop.reports.logs import identification, replayed
from quietloop.reports.nodes import built
from quietloop.reports.operating import monitored, node_set
from quietloop.reports.simulation import simulation
from quietloop.reports.sweep import swept
from quietloop.reports.tuning import tuning
from quietloop.reports.verification import verification
from quietloop.sweeps.sweeping import Sweep
from quietloop.tuning.search import Tuning
from quietloop.verification.analysis.result import Result
from quietloop.verification.loops.loop import predict
from quietloop.verification.simulator import Simulation
from quietloop.verification.verifier import Verification


def result_as_html(result: Result) -> str:
    return as_html(_parts(result))


def _parts(result: Result) -> Iterable[Part]:
    match result, result._loops:
        case Simulation() as run, [loop]:
            return simulation(loop, run)
        case Verification() as checked, loops if loops:
            return verification(loops, checked)
        case Replay() as replay, [loop]:
            return replayed(loop, replay)
        case Tuning() as tuned, _:
            return tuning(tuned)
        case Autotuning() as tested, _:
            return autotuning(tested)
        case Comparison() as compared, _:
            return comparison(compared)
        case Identification() as model, _:
            return identification(model)
        case Sweep() as grid, _:
            return swept(grid)
        case Build() as build, _:
            return built(build)
        case Monitored() as watched, _:
            return monitored(watched)
        case NodeSet() as changed, _:
            return node_set(changed)
        case _, [loop] if isinstance(result, type(predict(loop))):
            return analysis(loop)
    rows = [[name, str(value)] for name, value in vars(result).items() if name[0] != "_"]
    return [render.table(type(result).__name__, None, rows)]
