"""Integer-only event-based controllers for sensor nodes, and their verifier.

    loop = quietloop.load_loop("acurex.toml")
    quietloop.analyze(loop).limit_cycles
    quietloop.verify(loop).verdict

These names are the public interface. They load on first use, so `--help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quietloop.api import analyze as analyze
    from quietloop.api import simulate as simulate
    from quietloop.api import verify as verify
    from quietloop.bindings.errors import FirmwareError as FirmwareError
    from quietloop.bindings.errors import InputError as InputError
    from quietloop.bindings.errors import TargetError as TargetError
    from quietloop.bindings.target import Node as Node
    from quietloop.bindings.targets import open_target as open_target
    from quietloop.building import build as build
    from quietloop.flashing import flash as flash
    from quietloop.identifying import identify as identify
    from quietloop.loopfile import load_loop as load_loop
    from quietloop.loopfile import make_loop as make_loop
    from quietloop.replaying import replay as replay
    from quietloop.starter import init as init
    from quietloop.sweeping import sweep as sweep
    from quietloop.tuning import tune as tune
    from quietloop.vector_files import check_vectors as check_vectors
    from quietloop.vector_files import vectors as vectors
    from quietloop.verification.loop import Loop as Loop

_HOMES = {
    "FirmwareError": "bindings.errors",
    "InputError": "bindings.errors",
    "Loop": "verification.loop",
    "Node": "bindings.target",
    "TargetError": "bindings.errors",
    "analyze": "api",
    "build": "building",
    "flash": "flashing",
    "identify": "identifying",
    "replay": "replaying",
    "init": "starter",
    "load_loop": "loopfile",
    "make_loop": "loopfile",
    "open_target": "bindings.targets",
    "simulate": "api",
    "tune": "tuning",
    "verify": "api",
    "sweep": "sweeping",
    "vectors": "vector_files",
    "check_vectors": "vector_files",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'quietloop' has no attribute {name!r}")
        return getattr(import_module(f"quietloop.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
