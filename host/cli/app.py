"""The command line. Heavy modules are imported inside the commands that need them."""

from typing import Annotated

import typer

from quietloop.cli import autotuning, logs, loops, nodes, operating, process, tuning, verifying
from quietloop.cli.parsing import Command, Commands

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


# In the order that --help lists them.
for _command in (
    loops.init,
    loops.analyze,
    loops.simulate,
    verifying.verify,
    tuning.tune,
    tuning.compare,
    operating.keygen,
    nodes.build,
    nodes.flash,
    operating.monitor,
    operating.set_node,
    autotuning.autotune,
    logs.identify,
    logs.replay,
    tuning.sweep,
    verifying.vectors,
    loops.schema,
):
    app.command("set" if _command is operating.set_node else None, cls=Command)(_command)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"quietloop {version('quietloop')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Predict what an event-based control loop will do, and hold its firmware to that.

    Exit status: 0 done or passed, 1 a check failed, 2 bad input, 3 a tool or device is missing.
    """


def main() -> None:
    process.run(lambda: app(prog_name="quietloop"))
