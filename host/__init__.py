"""Integer-only event-based controllers for sensor nodes, and their verifier.

    loop = quietloop.load_loop("acurex.toml")
    quietloop.analyze(loop).limit_cycles
    quietloop.verify(loop).verdict

These names are the public interface. They load on first use, so `--help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from quietloop.verification.analysis.result import Result as _Result

if TYPE_CHECKING:
    from quietloop.bindings.errors import FirmwareError as FirmwareError
    from quietloop.bindings.errors import InputError as InputError
    from quietloop.bindings.errors import TargetError as TargetError
    from quietloop.bindings.target import Node as Node
    from quietloop.bindings.targets.registry import open_target as open_target
    from quietloop.comparing.comparison import compare as compare
    from quietloop.jobs.analysis import analyze as analyze
    from quietloop.jobs.autotuning import autotune as autotune
    from quietloop.jobs.simulation import simulate as simulate
    from quietloop.jobs.vectors import check_vectors as check_vectors
    from quietloop.jobs.vectors import vectors as vectors
    from quietloop.jobs.verification import verify as verify
    from quietloop.logs.identifying import identify as identify
    from quietloop.logs.replaying import replay as replay
    from quietloop.loopfile.json_schema import schema as schema
    from quietloop.loopfile.reading import load_loop as load_loop
    from quietloop.loopfile.reading import make_loop as make_loop
    from quietloop.loopfile.starter import init as init
    from quietloop.nodes.building import build as build
    from quietloop.nodes.flashing import flash as flash
    from quietloop.nodes.keys import keygen as keygen
    from quietloop.nodes.operating.monitoring import monitor as monitor
    from quietloop.nodes.operating.setting import set_node as set_node
    from quietloop.sweeps.sweeping import sweep as sweep
    from quietloop.tuning.search import tune as tune
    from quietloop.verification.loops.loop import Loop as Loop

_HOMES = {
    "FirmwareError": "bindings.errors",
    "InputError": "bindings.errors",
    "Loop": "verification.loops.loop",
    "Node": "bindings.target",
    "TargetError": "bindings.errors",
    "analyze": "jobs.analysis",
    "autotune": "jobs.autotuning",
    "build": "nodes.building",
    "compare": "comparing.comparison",
    "flash": "nodes.flashing",
    "keygen": "nodes.keys",
    "monitor": "nodes.operating.monitoring",
    "set_node": "nodes.operating.setting",
    "identify": "logs.identifying",
    "replay": "logs.replaying",
    "init": "loopfile.starter",
    "load_loop": "loopfile.reading",
    "make_loop": "loopfile.reading",
    "open_target": "bindings.targets.registry",
    "schema": "loopfile.json_schema",
    "simulate": "jobs.simulation",
    "tune": "tuning.search",
    "verify": "jobs.verification",
    "sweep": "sweeps.sweeping",
    "vectors": "jobs.vectors",
    "check_vectors": "jobs.vectors",
}
__all__ = list(_HOMES)


def _as_html(result: _Result) -> str:
    from quietloop.reports.notebook import result_as_html

    return result_as_html(result)


_Result._as_html = _as_html

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'quietloop' has no attribute {name!r}")
        return getattr(import_module(f"quietloop.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
