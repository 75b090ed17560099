"""New loop files, from the shipped examples."""

from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.files import Kind, replacing

DEFAULT_EXAMPLE = "acurex"


def examples() -> dict[str, Path]:
    here = Path(__file__).resolve().parents[1]
    folder = here / "examples" if (here / "examples").is_dir() else here.parent / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def init(
    name: str | Path = DEFAULT_EXAMPLE, example: str | None = None, force: bool = False
) -> Path:
    """Write a commented loop file from one of the shipped examples.

    Parameters
    ----------
    name
        An example's name, or a file name of your own that ends in .toml. With `example`, any name.
    example
        The example to start from.
    force
        Whether to replace a file that is there already.

    Returns
    -------
    Path
        The file that was written, which ends in .toml.

    Raises
    ------
    InputError
        If there is no such example, or the file exists or cannot be written.
    """
    shipped, path = examples(), Path(name)
    own = path.suffix.lower() == ".toml"
    stem = (path.stem if own else path.name).lower().replace("_", "-")
    source = example or (DEFAULT_EXAMPLE if own and stem not in shipped else stem)
    if source not in shipped:
        raise InputError(
            f"there is no example {source!r}: choose from {', '.join(shipped)}. "
            f"For a name of your own: quietloop init NAME --example {DEFAULT_EXAMPLE}"
        )
    if not path.name:
        raise InputError(f"{str(name)!r} is not a file name")
    path = path if own else path.with_name(path.name + ".toml")
    if path.exists() and not force:
        raise InputError(f"{path}: it exists already. Choose another name, or pass --force")
    with replacing(path, Kind.LOOP) as file:
        file.write(shipped[source].read_bytes())
    return path
