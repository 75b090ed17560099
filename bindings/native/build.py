"""Describes the cffi extension: the firmware's own C sources, plus the desktop closed loop."""

import os
import re
import sys
from pathlib import Path

from cffi import FFI

_FLAGS = [
    "-O2",
    "-ffp-contract=off",  # no fused multiply-add, so that a run is the same on every desktop
    "-fvisibility=hidden",  # so that the firmware's functions call one another directly
]
_BY_HAND = """
uint16_t ql_shift_pi(const ql_stage_t *controller, int32_t *owed);
uint16_t ql_shift_smoothed_pi(const ql_stage_t *controller, int32_t *owed);
uint16_t ql_shift_multirate_pid(const ql_stage_t *controller, int32_t *owed);
typedef struct { ...; } ql_script_storage_t;
typedef struct {
    size_t size; uint8_t arguments; uint8_t outputs; uint8_t words; uint8_t saved_size;
    bool (*configure)(void *node, const int32_t *words, bool linked, ql_stages_t *stages);
    ...;
} ql_family_t;
typedef struct { ...; } ql_rig_t;
void ql_rig_open(ql_rig_t *rig, const ql_family_t *family, void *node);
void ql_rig_apply(ql_rig_t *rig, const int32_t *rows, int32_t *records, size_t count);
bool ql_curve_read(const ql_curve_t *curve, uint16_t code, uint16_t *reading);
uint32_t ql_core_skip(ql_core_t *core, const ql_core_config_t *config, uint32_t ticks);
bool ql_core_set_setpoint(ql_core_t *core, const ql_core_config_t *config, const uint16_t *values);
bool ql_core_set_manual(ql_core_t *core, const ql_core_config_t *config, uint16_t output);
bool ql_core_set_manual_for(ql_core_t *core, const ql_core_config_t *config, uint16_t output,
                            uint32_t ticks);
bool ql_core_start_profile(ql_core_t *core, const ql_core_config_t *config);
bool ql_core_stop_profile(ql_core_t *core, const ql_core_config_t *config);
ql_progress_t ql_core_progress(const ql_core_config_t *config);
bool ql_core_set_automatic(ql_core_t *core, const ql_core_config_t *config);
uint8_t ql_core_hear(ql_core_t *core, const ql_core_config_t *config, ql_port_t *port, uint8_t byte,
                     uint8_t *reply);
"""
_TYPE = re.compile(r"^typedef (?:struct|enum) \{.*?\} \w+;", re.DOTALL | re.MULTILINE)
_MARKED = re.compile(r"/\* cffi: begin \*/(.*)/\* cffi: end \*/", re.DOTALL)
_NAMED_LENGTH = re.compile(r"\[[^]]*QL_[^]]*\]")
_EXPORTED = ("loop", "equations", "flow", "line", "simulated", "nodes")


def _types(name: str, headers: dict[str, Path]) -> str:
    """Those of a header, after those of the ones that it includes. It takes them from `headers`."""
    if name not in headers:
        return ""
    text = headers.pop(name).read_text("utf-8")
    included = [_types(each, headers) for each in re.findall(r'#include "(.*)"', text)]
    return "\n".join([*included, *_TYPE.findall(text)])


def builder(module: str, firmware: Path, native: Path) -> FFI:
    """An API-mode build of the C under `firmware`. Each `rig/ql_NAME_rig.c` is a family."""
    rigs = sorted((firmware / "rig").glob("ql_*_rig.c"))
    families = "".join(f"extern const ql_family_t {r.stem[:-4]}_family;\n" for r in rigs)
    headers = [native / f"ql_{name}.h" for name in _EXPORTED]
    exported = "".join(part for h in headers for part in _MARKED.findall(h.read_text("utf-8")))
    found = {path.name: path for path in firmware.rglob("*.h")}
    core = _types("ql_core.h", found) + _types("ql_curve.h", found)
    desktop = native.parents[1] / "firmware/boards/desktop"
    folders = [firmware, firmware / "node", firmware / "rig", native, desktop]
    ffi = FFI()
    ffi.cdef(_NAMED_LENGTH.sub("[...]", core + _BY_HAND + families + exported))
    ffi.set_source(
        module,
        "".join(f'#include "{header.name}"\n' for header in headers) + families,
        sources=[str(p) for p in sorted([*firmware.rglob("*.c"), *native.glob("*.c")])],
        depends=[str(path) for folder in folders for path in sorted(folder.glob("*.h"))],
        include_dirs=[str(folder) for folder in folders],
        libraries=[] if sys.platform == "win32" else ["m"],
        extra_compile_args=[] if sys.platform == "win32" else _FLAGS,
    )
    return ffi


def package() -> FFI:
    """The build that `setup.py` asks for, from the root of the source tree."""
    root = Path(os.curdir)
    return builder("quietloop.bindings._native", root / "firmware/c", root / "bindings/native")
