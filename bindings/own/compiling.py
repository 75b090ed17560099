"""A user's C or C++, with the libraries that it includes, compiled into one shared library."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from quietloop.bindings.errors import InputError
from quietloop.bindings.own.sources import as_utf8, gather
from quietloop.bindings.remote.toolchains import require, require_working_cc


class Language(NamedTuple):
    name: str
    variable: str
    """Of the environment, which may name another compiler."""
    compiler: str
    flags: tuple[str, ...]

    @property
    def command(self) -> list[str]:
        return shlex.split(os.environ.get(self.variable, "")) or [self.compiler]


_C = Language("C", "CC", "cc", ("-Werror=implicit-function-declaration", "-xc"))
_CPP = Language("C++", "CXX", "c++", ("-xc++",))
LANGUAGES = {".c": _C, ".cpp": _CPP, ".cc": _CPP, ".cxx": _CPP}

_COMPILE_SECONDS = 60
_FLAGS = ("-O1", "-fPIC", "-ffp-contract=off")
_ARDUINO = Path(__file__).with_name("arduino")
_LIBRARIES = ("src", "include", "lib/*", "lib/*/src", "libraries/*", "libraries/*/src")
_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)[">]', re.MULTILINE)
_STEP = "float controller_step(float setpoint, float measurement, int *sent)"
# Seen ahead of each source, so that another signature is an error and not a wrong number, and so
# that C++ exports both functions by their plain names.
_PROTOTYPES = f"""#ifdef __cplusplus
#include <stdint.h>
extern "C" void controller_init(void);
extern "C"
#endif
{_STEP};
"""
_AS_C = '#ifdef __cplusplus\nextern "C" {{\n#endif\n#line 1\n{}\n\n#ifdef __cplusplus\n}}\n#endif\n'


class Compiled(NamedTuple):
    library: Path
    others: list[Path]
    """The sources that were compiled beside the main one."""


def compile_library(name: str, main: Path, scratch: Path) -> Compiled:
    """`main`, with whatever it needs from the source of each header that it uses."""
    build = _Build(name, main, scratch)
    if said := build.compile(main):
        raise build.error(said)
    # One that does not compile, such as a driver, matters only if the others are not enough.
    errors = {source: build.compile(source) for source in build.others}
    others = [source for source, error in errors.items() if not error]
    if said := build.link(others):
        raise build.error(next(filter(None, errors.values()), said))
    return Compiled(build.library, others)


class _Build:
    """`compile` and `link` return what the compiler said if it failed, and otherwise nothing."""

    def __init__(self, name: str, main: Path, scratch: Path) -> None:
        self._name, self._main, self._scratch = name, main, scratch
        self.library, self._prototypes = scratch / "controller.so", scratch / "quietloop.h"
        self._prototypes.write_text(_PROTOTYPES, "utf-8")
        named = filter(None, os.environ.get("CPATH", "").split(os.pathsep))
        near = (path for pattern in _LIBRARIES for path in sorted(main.parent.glob(pattern)))
        self._folders = [main.parent, *(Path(each).resolve() for each in named), *near]
        texts = gather(main, self._headers_and_their_sources)
        included = {path for each in texts.items() for path in self._headers(*each)}
        self._sources = [main, *(p for p in texts if _language(p) and p not in {main, *included})]
        self.others = self._sources[1:]
        if _CPP in map(_language, self._sources):
            texts |= self._c_headers_for_cpp()
        self._place = as_utf8(texts, scratch / "sources")

    def _headers(self, source: Path, text: str) -> Iterator[Path]:
        for name in _INCLUDE.findall(text):
            places = (folder / name for folder in (source.parent, *self._folders))
            if found := next(filter(os.path.isfile, places), None):
                yield Path(os.path.normpath(found))

    def _headers_and_their_sources(self, source: Path, text: str) -> Iterator[Path]:
        for header in self._headers(source, text):
            yield header
            for folder in (header.parent, header.parent.parent / "src"):
                yield from (folder / f"{header.stem}{suffix}" for suffix in LANGUAGES)

    def _c_headers_for_cpp(self) -> dict[Path, str]:
        """What a C source includes is declared as C, unless it has seen to that itself."""
        return {
            path: _AS_C.format(text)
            for source in self._sources
            if _language(source) is _C
            for path, text in gather(source, self._headers).items()
            if not _language(path) and "__cplusplus" not in text
        }

    def _object(self, source: Path) -> str:
        return str(self._scratch / f"{self._sources.index(source)}.o")

    def compile(self, source: Path) -> str:
        language = LANGUAGES[source.suffix.lower()]
        # These come after the system's, so a library's "math.h" hides nothing. Ours is last.
        folders = dict.fromkeys([*map(self._place, self._folders), *self._folders, _ARDUINO])
        headers = ["-include", str(self._prototypes)]
        for folder in (self._place(self._main.parent), self._main.parent):
            headers += ["-iquote", str(folder)]
        headers += [word for folder in folders for word in ("-idirafter", str(folder))]
        files = ["-c", str(self._place(source)), "-o", self._object(source)]
        return self._run([*language.command, *_FLAGS, *headers, *language.flags, *files])

    def link(self, others: Sequence[Path]) -> str:
        """From an archive, the linker takes only those that are needed."""
        archive = [str(self._scratch / "others.a")] if others else []
        if others and (said := self._run(["ar", "rcs", *archive, *map(self._object, others)])):
            return said
        # Its own functions come first: the C library has a `step` too.
        linking = ["-Wl,-Bsymbolic,--no-undefined"] if sys.platform == "linux" else []
        files = [self._object(self._main), *archive, "-o", str(self.library), "-lm"]
        language = _CPP if _CPP in map(_language, (self._main, *others)) else _C
        return self._run([*language.command, "-shared", *linking, *files])

    def _run(self, command: list[str]) -> str:
        require(command[0])
        try:
            done = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_COMPILE_SECONDS,
                env=os.environ | {"CPATH": ""},  # its folders are given, with their copies first
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{self._name} did not compile in {_COMPILE_SECONDS} s") from None
        if done.returncode and command[0] == "cc":
            require_working_cc()
        said = done.stderr.decode(errors="replace").strip() or "the compiler gave no reason"
        return said if done.returncode else ""

    def error(self, said: str) -> InputError:
        for folder in (self._place(self._main.parent), self._main.parent):
            said = said.replace(f"{folder}{os.sep}", "")
        said = said.replace(str(self._scratch / "sources"), "")
        return InputError(f"{self._name} does not compile: {_first_error(said)}")


def _language(path: Path) -> Language | None:
    return LANGUAGES.get(path.suffix.lower())


def _first_error(said: str) -> str:
    if missing := re.search(r"undefined reference to .*", said):
        return (
            f"{missing[0]}. Define it in the file, or in a source with the name of a header that "
            "is included, or build a shared library and give that"
        )
    lines = said.splitlines()
    first = next((line for line in lines if "error" in line), lines[-1])
    if re.search(r"No such file|file not found", first):
        return f"{first}. Put the library beside the file or in libraries/, or its folder in CPATH"
    if re.search(r"\b(pinMode|(analog|digital)(Read|Write)|delay)\b", first):
        return f"{first}. There are no pins and no waiting here: give only the controller"
    return f"{first}. It must be {_STEP}" if "controller_step" in first else first
