"""Writing a loop file, so that it loads and so that the one it replaces is not lost."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.files import atomic, keep_beside
from quietloop.loopfile.leniency import mend_structure
from quietloop.loopfile.reading import make_loop, parse

Changes = Mapping[str, Mapping[str, Any] | None]
"""New values by table and key. None drops a key, or a whole table."""


def write_loop_file(path: str | Path, text: str) -> Path | None:
    """Returns where the old file was kept, if there was one with other contents."""
    path, content = Path(path), text.encode(errors="replace")
    try:
        make_loop(parse(content.decode(), path))
    except InputError as error:
        raise InputError(f"{path}: not written, because it would not load: {error}") from None
    with atomic(path) as file:
        file.write(content)
        file.flush()  # so that a full disk shows before anything else is done
        differs = path.is_file() and path.read_bytes() != content
        return keep_beside(path) if differs else None


def changed(tables: Mapping[str, Any], changes: Changes) -> dict[str, Any]:
    new = dict(tables)
    for table, keys in changes.items():
        if keys is None:
            new.pop(table, None)
        else:
            merged = {**(new.get(table) or {}), **keys}
            new[table] = {key: value for key, value in merged.items() if value is not None}
    return new


def with_keys(text: str, changes: Changes) -> str:
    """The file with these changes. Comments and layout stay where they can."""
    import tomlkit

    wanted = changed(parse(text, "the loop file"), changes)
    # A table of its own cannot go among dotted keys or inside an inline table, so try both forms.
    for form in (_as_it_is, _inline):
        with suppress(ValueError):
            document: Any = tomlkit.parse(mend_structure(text))
            for table, keys in changes.items():
                if keys is None:
                    document.pop(table, None)
                for key, value in (keys or {}).items():
                    if value is None:
                        document.get(table, {}).pop(key, None)
                    else:
                        document.setdefault(table, {})[key] = form(value)
            if parse(edited := tomlkit.dumps(document), "the new file") == wanted:
                return edited
    return tomlkit.dumps(wanted)


def _as_it_is(value: object) -> object:
    return value


def _inline(value: object) -> object:
    import tomlkit

    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value
